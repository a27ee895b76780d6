"""Every backend gives the reference's bits, however the work is divided."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from gpu_rods._base.interruption import Cancelled
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends.cuda import geometry
from gpu_rods._engine.backends.reference import ReferenceBackend

from ..configs import MODES, maxwell, plan_of, region, wall
from .cases import CASES, SIZES


def tally_in_pieces(backend, cuts):
    total = Tally.empty(backend.plan.layout)
    for start, stop in pairwise(cuts):
        total.add(backend.tally(start, stop))
    return total.words


@cache
def expected(name):
    plan = plan_of(CASES[name])
    count = 70 if plan.capacity < 100 else 5 if plan.capacity < 2000 else 2
    return plan, count, tally_in_pieces(ReferenceBackend(plan), [0, count])


def by_case(names):
    """A case stays on one worker, so that its expected result is computed once."""
    cases = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
    return pytest.mark.parametrize("name", cases)


@pytest.mark.kernels_only
@by_case(CASES)
def test_the_bits_are_the_reference_s(engine, name, monkeypatch):
    if name.startswith("thousands"):  # several small blocks, which are also quicker to emulate
        monkeypatch.setattr(geometry, "GRID_THREADS", 128)
    plan, count, words = expected(name)
    assert words.any() or not plan.capacity
    np.testing.assert_array_equal(tally_in_pieces(engine.open(plan), [0, 1, count]), words)


@by_case(name for name in CASES if name.startswith("tens"))
def test_the_reference_has_its_own_bits_in_pieces(name):
    plan, count, words = expected(name)
    np.testing.assert_array_equal(tally_in_pieces(ReferenceBackend(plan), [0, 1, count]), words)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("changes", [{}, MODES], ids=["fields", "records"])
def test_threads_and_batches_change_nothing(engine, threads, changes):
    plan, words = long_run(tuple(changes))
    backend = engine.open(plan, threads)
    np.testing.assert_array_equal(tally_in_pieces(backend, [0, 7, 8, count_for(changes)]), words)


def count_for(changes):
    return 700 if changes else 4500  # past the cpu's flush of its narrow sums


@cache
def long_run(keys):
    plan = plan_of(wall(**{key: MODES[key] for key in keys}, rods=16, times=[0, 2]))
    return plan, tally_in_pieces(ReferenceBackend(plan), [0, count_for(keys)])


@pytest.mark.parametrize("rods", SIZES.values())
@pytest.mark.parametrize("start", [2**32 - 1, 10**15 - 2])
def test_late_realizations_have_their_own_numbers(engine, rods, start):
    plan = plan_of(wall(rods))
    found = engine.open(plan).sums(start, start + 2)
    np.testing.assert_array_equal(found, ReferenceBackend(plan).sums(start, start + 2))
    low = (start + 1) % 2**32
    assert (
        engine.open(plan).sums(start + 1, start + 2) != engine.open(plan).sums(low, low + 1)
    ).any()


def test_a_cancelled_batch_yields_nothing(engine):
    backend = engine.open(plan_of(wall(700)))
    backend.cancel()
    with pytest.raises(Cancelled):
        backend.tally(0, 50)


@pytest.mark.kernels_only
def test_narrow_totals_are_widened_in_time(engine):
    plan = plan_of(wall(110, times=[2], region=[region(-5, 5, 11, maxwell(0.01, drift=1))]))
    np.testing.assert_array_equal(
        engine.open(plan, 1).sums(0, 600), ReferenceBackend(plan).sums(0, 600)
    )
