"""No sum overflows up to the stated limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_rods import Config
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.spans import OverlapError, Span, join, without
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends.reference import ReferenceBackend

from ..configs import MODES, estimates, plan_of, wall

SIGNED = st.integers(-(2**150), 2**150)


@given(SIGNED, st.integers(-(2**127), 2**127 - 1))
def test_wide_integers_add_as_python_s_do(total, term):
    words = wide.from_ints(np.array([total], object), 3)
    wide.add_into(words, wide.from_ints(np.array([term], object), 2))
    assert wide.to_ints(words)[0] == total + term


def test_1e15_realizations_keep_their_means():
    config = Config.load(wall(**MODES))
    plan = plan_of(config)
    tally = Tally.empty(plan.layout)
    tally.add(ReferenceBackend(plan).tally(0, 64))
    before = estimates(plan, tally)
    for _ in range(44):
        size = tally.realizations
        tally.add(Tally(tally.layout, tally.words.copy(), [Span(config.seed, size, 2 * size)]))
    after = estimates(plan, tally)
    assert tally.realizations > 10**15
    for name in ("density", "momentum", "energy", "tracer_mean", "transfer_histogram"):
        np.testing.assert_allclose(after[name].values, before[name].values, rtol=1e-12)
        shrunk = before[f"{name}_sem"].values * np.sqrt(63 / (tally.realizations - 1))
        np.testing.assert_allclose(after[f"{name}_sem"].values, shrunk, rtol=1e-9)


@pytest.mark.parametrize("rods", [10**8, 9 * 10**8])
def test_a_batch_of_the_most_rods_fits_its_words(rods):
    plan = plan_of(wall(rods))
    assert plan.batch_limit * plan.capacity * 2**plan.binning.charge_bits < 2**63
    assert plan.batch_limit * plan.capacity**2 < 2**63


def test_spans_join_and_subtract():
    done = join([Span(1, 5, 9), Span(1, 0, 2), Span(1, 2, 3), Span(2, 0, 9)])
    assert done == [Span(1, 0, 3), Span(1, 5, 9), Span(2, 0, 9)]
    assert without([Span(1, 0, 10)], done) == [Span(1, 3, 5), Span(1, 9, 10)]
    with pytest.raises(OverlapError):
        join([*done, Span(1, 8, 12)])
