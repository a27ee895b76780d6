"""What a launch costs, in plain rod-snapshots. A fast card does ten billion of them a second."""

from collections.abc import Iterator
from itertools import groupby

from . import Plan

# Each of these visits every rod. A wave is some sixty float64 operations, slow on most cards.
_BIN_PROBE, _WAVE, _STATES, _ALL_TAGGED, _KICK = 1.0, 6.0, 2.0, 2.0, 1.5
_TRACER, _SLOT, _POWER_SUM, _PRODUCT = 4.0, 0.25, 0.5, 0.01
# The driver may end a launch that holds a display's GPU for seconds, and a stop waits for one.
WORK_PER_LAUNCH = 2**28


def work_of_snapshot(plan: Plan) -> float:
    """Of one realization at one time."""
    probes = plan.probes
    visits = _BIN_PROBE * (probes.bin_count + probes.cell_probe_count) + _WAVE * probes.wave_count
    visits += _ALL_TAGGED if probes.all_tagged_slot else 0
    visits += (_STATES if probes.state_slot else 0) + probes.tracer_start_count / plan.times
    return (
        max(plan.capacity, 32) * (1 + visits)
        + _TRACER * (probes.tracer_count + probes.tagged_rod_count)
        + _SLOT * probes.summed_slots
    )


def work_of_kick(plan: Plan) -> float:
    visits = 2 * _BIN_PROBE * plan.probes.bin_count if plan.probes.injected_slot else 0
    return max(plan.capacity, 32) * (_KICK + visits)


def work_of_realization(plan: Plan) -> float:
    copies = 2 if plan.probes.unkicked_slot else 1
    return copies * plan.rows * work_of_snapshot(plan) + plan.kicking.kick_count * work_of_kick(
        plan
    )


def stages(plan: Plan, is_kicked: bool) -> Iterator[tuple[range, range]]:
    """In turn: some kicks, and the snapshots before the next one. Snapshot -1 is t = 0."""
    before = [int(plan.schedule.initial["kicks"])] * plan.probes.first_row
    kick, snapshot = 0, -plan.probes.first_row
    for done, group in groupby(
        count if is_kicked else 0 for count in [*before, *plan.schedule.snapshots["kicks"].tolist()]
    ):
        yield range(kick, kick := done), range(snapshot, snapshot := snapshot + len(list(group)))


def work_of_reductions(plan: Plan) -> float:
    """Of one realization."""
    products = float((plan.reductions.matrices["size"].astype(float) ** 2).sum())
    return _POWER_SUM * plan.reductions.power_sum_count + _PRODUCT * products
