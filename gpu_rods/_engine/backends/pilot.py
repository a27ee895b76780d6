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

from ..plan import FIRST_TRIAL, Plan
from ..plan.cost import work_of_realization
from ..plan.frozen import pilot_size
from . import host_backend
from .base import Backend

_LONG_WORK = 5e8  # some seconds of one core, for the least pilot


def run_pilot(plan: Plan, open_backend: Callable[[Plan], Backend] = host_backend) -> Tally:
    # Each wave is computed afresh, as it was for the stores that new shards must merge with.
    waves = plan.probes.waves.copy()
    waves["power"] = 1
    sampling = plan.sampling.replace(seed_low=0, seed_high=0)
    plan = replace(plan, sampling=sampling, probes=plan.probes.replace(waves=waves))
    return open_backend(plan).tally(FIRST_TRIAL, FIRST_TRIAL + pilot_size(plan))


def is_a_long_pilot(plan: Plan) -> bool:
    """Whether it is worth starting a GPU for. Two realizations' collisions never are."""
    return not plan.collisions and work_of_realization(plan) > _LONG_WORK
