"""What work costs, in plain rod-snapshots. A core does some 400 million of them in a second, and
a fast card may do ten billion. Batches, launches and the choice of a backend all go by this."""

from collections.abc import Iterator
from itertools import groupby

from gpu_rods._model.input.setup import has_sampler

from . import Plan

# Each of these visits every rod. A wave is some sixty float64 operations, slow on most cards.
_BIN_PROBE, _WAVE, _STATES, _ALL_TAGGED, _KICK = 1.0, 6.0, 2.0, 2.0, 1.5
_TRACER, _SLOT, _POWER_SUM, _PRODUCT = 4.0, 0.25, 0.5, 0.01
# The driver may end a launch that holds a display's GPU for seconds, and a stop waits for one.
WORK_PER_LAUNCH = 2**28


_COLLISION, _LOOP = 8.0, 2.0  # and the loop over time, against the fused kernels
_CALL, _COPY, _REPLICA = 3.0, 1.5, 100.0  # for each rod: of users' code, given arrays, rare events
_SECONDS_EACH = 2.5e-9
# A card takes seconds to start. One of its threads is so many times slower than a core.
SHORT_SECONDS, _THREAD_SLOWNESS, _LEAST_GAIN = 5.0, 30, 2


def rod_snapshots(plan: Plan) -> float:
    """In one realization, as a run reports them. A kick counts as a time."""
    return plan.mean_rods * (plan.times * (2 if plan.probes.unkicked_slot else 1) + len(plan.kicks))


def work_on_a_core(plan: Plan) -> float:
    """Of one realization, if it has few probes."""
    return rod_snapshots(plan) + _COLLISION * plan.collisions


def why_no_gpu(plan: Plan, realizations: int, cores: int) -> str:
    """Empty if a GPU would be quicker than the cores."""
    config, supply, rods = plan.requests.setup, plan.supply, plan.mean_rods
    engine = work_of_realization(plan) * (_LOOP if plan.takes_loop else 1)
    engine += _COLLISION * plan.collisions + work_of_reductions(plan)
    host = {
        "your functions run": _CALL
        * rods
        * plan.times
        * len(plan.requests.host_forms.keys() - plan.requests.forms_on_device)
    }
    if supply and supply.states and not supply.states.on_device:
        host["your states are made"] = rods * (_COPY + 2 * _CALL * has_sampler(config))
    if supply and supply.kicks and not supply.kicks.on_device:
        host["your kicks run"] = _CALL * rods * len(plan.kicks)
    host["rare states are made"] = _REPLICA * engine * bool(plan.rare)
    whole = engine + sum(host.values())
    if (seconds := realizations * whole * _SECONDS_EACH / cores) < SHORT_SECONDS:
        return f"it needs about {max(seconds, 0.1):.1g} s, which is less than a GPU takes to start"
    # One core feeds a GPU, where the cpu backend would have them all.
    if whole / cores < _LEAST_GAIN * sum(host.values()) / (1 if cores > 4 else cores):
        return f"{max(host, key=host.__getitem__)} on the host, so a GPU would mostly wait"
    is_serial = _COLLISION * plan.collisions > engine / 2 or (
        plan.sampling.piece_count and plan.times < 8
    )
    if realizations < cores * (_LEAST_GAIN * _THREAD_SLOWNESS if is_serial else plan.takes_loop):
        return "a GPU needs more realizations to keep its threads busy"
    return ""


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
    return copies * plan.rows * work_of_snapshot(plan) + len(plan.kicks) * work_of_kick(plan)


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
