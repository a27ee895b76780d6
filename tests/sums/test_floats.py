from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpu_rods._base.sums.floats import FloatSums, statistics_of


def summed(*batches):
    sums = FloatSums(1)
    for batch in batches:
        sums.add(np.array(batch, float).reshape(-1, 1))
    return sums.words()


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=30))
def test_any_floats_sum_exactly_in_any_order(values):
    words = summed(values)
    for found, expected in zip(summed(values[:0:-1], values[:1]), words, strict=True):
        np.testing.assert_array_equal(found, expected)
    mean = statistics_of(*words, len(values))[0]
    assert mean.item() == float(sum(map(Fraction, values)) / len(values))


def test_a_small_spread_survives_a_large_mean():
    mean, error, variance = statistics_of(*summed([2.0**52, 2.0**52 + 2]), 2)
    assert (mean.item(), error.item(), variance.item()) == (2.0**52 + 1, 1, 2)
