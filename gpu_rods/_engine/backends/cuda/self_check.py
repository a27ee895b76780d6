"""Compare a GPU with the CPU on a small piece of the job that it is about to run."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from gpu_rods._base.arrays import Array, Integers
from gpu_rods._base.c_structs import constants
from gpu_rods._engine.plan import FIRST_TRIAL, Plan, make_plan
from gpu_rods._engine.plan.cost import work_of_realization
from gpu_rods._engine.steps.random_numbers import DeviceGenerator
from gpu_rods._observables.config import Config
from gpu_rods._observables.probes.products import Products
from gpu_rods._observables.probes.states import planes_of
from gpu_rods._observables.states import StatesAlone

from .. import host_backend
from ..base import Backend, require_same_bits

# In the units of `work`: a few tenths of a second of the CPU's time for each realization.
_WORK_EACH = 2**25
_MAX_KICKS, _MIN_TIMES, _MAX_COLLISIONS = 64, 3, 2**14
_MIN_RODS = 40_000  # a thinned gas still takes the kernels, and several blocks, of a large one


def self_check(plan: Plan, open_narrow: Callable[[Plan], Backend]) -> None:
    trial = open_narrow(_thinned(plan))
    judge = host_backend(trial.plan, threads=None)
    # More realizations than run at once, so that shared memory and scratch are used again.
    count = trial.width + (3 if getattr(trial, "regime", "") == "warp" else 1)
    found, expected = outputs_of(trial, count), outputs_of(judge, count)
    if plan.has_code_on_device:
        found, expected = found + random_numbers_of(trial), expected + random_numbers_of(judge)
    require_same_bits(trial, judge, found, expected)


def random_numbers_of(backend: Backend) -> list[Array]:
    with (machine := backend.machine).current():
        rng = DeviceGenerator(machine, 2**64 - 3)
        return [machine.get(draw(size=2100)) for draw in (rng.random, rng.normal, rng.exponential)]


def outputs_of(backend: Backend, realizations: int) -> list[Array]:
    """The sums, and every centre, velocity and label if the plan asks for them."""
    plan = backend.plan
    start = FIRST_TRIAL if plan.supply else 0
    if not plan.probes.state_slot:
        return [backend.tally(start, start + realizations).words]
    count = min(realizations, plan.batch_limit)
    records = np.zeros((count, plan.probes.record_size), np.int64)
    backend.advance(start, start + count, records)
    return [backend.collect(), *comparable(plan, records)[1:]]  # the sums show the probes


def comparable(plan: Plan, records: Integers) -> list[Array]:
    """The probes' slots, and then the states without their padding, which may hold anything."""
    copies, first = sorted({0, plan.probes.unkicked_slot}), constants()["STATE_SLOTS"]
    rows = np.hstack([plan.rows_of(records, k) for k in copies])
    if not (slot := plan.probes.state_slot):
        return [rows]
    columns = np.tile(np.arange(plan.capacity), planes_of(plan.requests.setup))
    exists = columns < rows[..., slot + constants()["STATE_RODS"], None]
    return [rows[..., :slot], rows[..., slot : slot + first], rows[..., slot + first :] * exists]


def _thinned(plan: Plan) -> Plan:
    """The same job with fewer kicks, times and rods, until the CPU is quick about it."""
    plan = replace(plan, supply=plan.supply and plan.supply.for_check())
    short = _with_fewer_kicks(plan)
    if (excess := work_of_realization(short) / _WORK_EACH) > 1 and plan.times > _MIN_TIMES:
        short = _with_fewer_kicks(_with_fewer_times(plan, int(plan.times / excess)))
    excess = min(work_of_realization(short) / _WORK_EACH, plan.capacity / _MIN_RODS)
    if plan.takes_loop:  # chaos soon turns any other rounding into other digits
        horizon = short.moments[-1] * min(_MAX_COLLISIONS / (plan.collisions + 1), 1)
        return replace(short, moments=tuple(min(time, horizon) for time in short.moments))
    return _with_fewer_rods(short, int(excess)) if excess >= 2 and not plan.supply else short


def _with_fewer_kicks(plan: Plan) -> Plan:
    snapshots, initial = plan.schedule.snapshots.copy(), plan.schedule.initial.copy()
    for entry in (snapshots, initial):
        entry["kicks"] = np.minimum(entry["kicks"], _MAX_KICKS)
    return replace(
        plan,
        kicks=replace(
            plan.kicks, times=plan.kicks.times[:_MAX_KICKS], which=plan.kicks.which[:_MAX_KICKS]
        ),
        schedule=plan.schedule.replace(snapshots=snapshots, initial=initial),
        kicking=plan.kicking.replace(kicks=plan.kicking.kicks[:_MAX_KICKS]),
    )


def _with_fewer_times(plan: Plan, count: int) -> Plan:
    config = cast(Config, plan.requests.setup)
    kept = set(np.linspace(0, plan.times - 1, max(count, _MIN_TIMES)).astype(int).tolist())
    for item in plan.requests.reductions.values():
        kept.update(item.origins if isinstance(item, Products) else ())
    fewer = config.model_copy(update={"times": tuple(config.times[k] for k in sorted(kept))})
    return make_plan(fewer, [StatesAlone()] if plan.probes.state_slot else [], supply=plan.supply)


def _with_fewer_rods(plan: Plan, factor: int) -> Plan:
    sources, tagged = plan.sampling.sources.copy(), plan.probes.tagged_rods.copy()
    sources["min_count"] //= factor
    sources["thresholds"] = 0
    # The walk of a Gibbs state ends when it has reached the capacity.
    rods = int(sources["min_count"].sum())
    tagged["rank"] = np.clip(tagged["rank"], -rods, rods - 1)
    return replace(
        plan,
        sampling=plan.sampling.replace(sources=sources, capacity=rods),
        probes=plan.probes.replace(tagged_rods=tagged),
        mean_rods=rods,
    )
