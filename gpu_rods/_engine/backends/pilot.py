"""The pilot: a short preliminary run, on whose means the errors of covariances are centred.

The error of a covariance needs Σ (a − ⟨a⟩)² (b − ⟨b⟩)², but the means are known only when the
run ends, and sums must add up in any order. So the means of a few other realizations stand in
for them. These have the seed 0 and numbers that no run reaches. Every shard, seed and backend
of a config therefore finds the same pilot, and their sums may be added.

A rough pilot makes an error bar a little too wide, and never changes a covariance. So it is kept
to a few hundredths of a second of work, but takes two realizations at least, for a variance.
"""

from collections.abc import Callable
from dataclasses import replace

from gpu_rods._base.sums.tally import Tally
from gpu_rods._model.input.dynamics import is_ordered

from ..plan import FIRST_TRIAL, Plan
from ..plan.cost import work_of_realization
from ..reference import ReferenceBackend
from .base import Backend, Unavailable
from .cpu import CpuBackend, best_library
from .ordered import OrderedBackend

_LONG_WORK = 1e9  # some seconds of one core
# These are part of the store's format: every shard and seed of a config must find the same pilot.
_ROD_SNAPSHOTS, _LEAST, _MOST = 2_000_000, 2, 4096


def host_backend(plan: Plan, threads: int | None = 1) -> Backend:
    """The quickest that needs no GPU, for small jobs."""
    if is_ordered(plan.requests.setup):
        return OrderedBackend(plan, best_library(), threads)
    try:
        return CpuBackend(plan, threads)
    except Unavailable:
        return ReferenceBackend(plan)


def run_pilot(plan: Plan, open_backend: Callable[[Plan], Backend] = host_backend) -> Tally:
    work = (
        plan.capacity * (plan.ranking_passes + plan.host_kicks)
        + plan.reductions.power_sum_count
        + 1
        + int(plan.collisions)
    )
    count = min(max(_ROD_SNAPSHOTS // work, _LEAST), _MOST)
    # Each wave is computed afresh, as it was for the stores that new shards must merge with.
    waves = plan.probes.waves.copy()
    waves["power"] = 1
    sampling = plan.sampling.replace(seed_low=0, seed_high=0)
    plan = replace(plan, sampling=sampling, probes=plan.probes.replace(waves=waves))
    return open_backend(plan).tally(FIRST_TRIAL, FIRST_TRIAL + count)


def is_a_long_pilot(plan: Plan) -> bool:
    """Whether it is worth starting a GPU for."""
    return _LEAST * work_of_realization(plan) > _LONG_WORK
