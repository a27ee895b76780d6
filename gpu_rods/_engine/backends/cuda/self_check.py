"""Compare a GPU with the CPU on a small piece of the job that it is about to run."""

from dataclasses import replace
from typing import cast

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import constants
from gpu_rods._base.version import __version__
from gpu_rods._engine.plan import FIRST_TRIAL, Plan, make_plan
from gpu_rods._engine.plan.cost import work_of_realization
from gpu_rods._observables.config import Config
from gpu_rods._observables.probes.products import Products
from gpu_rods._observables.states import StatesAlone

from ..base import Backend, WrongBits
from ..pilot import host_backend
from .backend import CudaBackend
from .device import Device

# In the units of `work`: a few tenths of a second of the CPU's time for each realization.
_WORK_EACH = 2**25
_MAX_KICKS, _MIN_TIMES = 64, 3
_MIN_RODS = 40_000  # a thinned gas still takes the kernels, and several blocks, of a large one


def self_check(plan: Plan, device: Device) -> None:
    trial = CudaBackend(_thinned(plan), device, is_narrow=True)
    judge = host_backend(trial.plan, threads=None)
    # More realizations than run at once, so that shared memory and scratch are used again.
    count = trial.width + (3 if trial.regime == "warp" else 1)
    if wrong := count_differences(outputs_of(trial, count), outputs_of(judge, count)):
        raise WrongBits(
            f"{trial.description} differs from {judge.description} in {wrong} words of a trial, "
            "so it was not used. Please report this as a bug, with your config, the output of "
            f"`gpu-rods check` and `nvidia-smi`, and these facts: gpu-rods {__version__}, "
            f"sm_{device.architecture}, {trial.shape}. Meanwhile, use --backend cpu"
        )


def outputs_of(backend: Backend, realizations: int) -> list[Array]:
    """The sums, and every centre, velocity and label if the plan asks for them."""
    plan = backend.plan
    start = FIRST_TRIAL if plan.supply else 0
    if not plan.probes.state_slot:
        return [backend.tally(start, start + realizations).words]
    count, first = min(realizations, plan.batch_limit), constants()["STATE_SLOTS"]
    records = np.zeros((count, plan.probes.record_size), np.int64)
    backend.advance(start, start + count, records)
    copies = sorted({0, plan.probes.unkicked_slot})
    rows = np.hstack([plan.rows_of(records, k)[..., plan.probes.state_slot :] for k in copies])
    exists = np.tile(np.arange(plan.capacity), 3) < rows[..., constants()["STATE_RODS"], None]
    return [
        backend.collect(),
        rows[..., :first],
        rows[..., first:][..., : 3 * plan.capacity] * exists,
    ]


def count_differences(found: list[Array], expected: list[Array]) -> int:
    return sum(int(np.count_nonzero(a != b)) for a, b in zip(found, expected, strict=True))


def _thinned(plan: Plan) -> Plan:
    """The same job with fewer kicks, times and rods, until the CPU is quick about it."""
    short = _with_fewer_kicks(plan)
    if (excess := work_of_realization(short) / _WORK_EACH) > 1 and plan.times > _MIN_TIMES:
        short = _with_fewer_kicks(_with_fewer_times(plan, int(plan.times / excess)))
    excess = min(work_of_realization(short) / _WORK_EACH, plan.capacity / _MIN_RODS)
    return _with_fewer_rods(short, int(excess)) if excess >= 2 and not plan.supply else short


def _with_fewer_kicks(plan: Plan) -> Plan:
    snapshots, initial = plan.schedule.snapshots.copy(), plan.schedule.initial.copy()
    for entry in (snapshots, initial):
        entry["kicks"] = np.minimum(entry["kicks"], _MAX_KICKS)
    return replace(
        plan,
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
