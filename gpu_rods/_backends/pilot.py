"""The few realizations on which the errors of products are centred."""

from dataclasses import replace

from .._plan import Plan
from .._sums.tally import Tally
from .base import Backend, Unavailable
from .cpu import CpuBackend
from .reference import ReferenceBackend

# These are part of the store's format: every shard and seed of a config must find the same pilot.
_ROD_SNAPSHOTS, _LEAST, _MOST = 2_000_000, 2, 4096
_FIRST = 2**62  # no run reaches it


def run_pilot(plan: Plan) -> Tally:
    work = plan.capacity * plan.stops + plan.reductions.power_sum_count + 1
    count = min(max(_ROD_SNAPSHOTS // work, _LEAST), _MOST)
    plan = replace(plan, sampling=plan.sampling.replace(seed_low=0, seed_high=0))
    return host_backend(plan).tally(_FIRST, _FIRST + count)


def host_backend(plan: Plan) -> Backend:
    """The quickest that needs no GPU, for small jobs."""
    try:
        return CpuBackend(plan, threads=1)
    except Unavailable:
        return ReferenceBackend(plan)
