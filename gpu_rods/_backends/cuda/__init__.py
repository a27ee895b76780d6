"""CUDA kernels, compiled by NVRTC through CuPy. docs/gpu.md explains them."""

from dataclasses import replace

import numpy as np

from ..._base.errors import RunError
from ..._base.version import __version__
from ..._plan import Plan
from ..base import Backend
from ..pilot import host_backend
from .backend import CudaBackend
from .device import Device

_TRIAL_ROD_SNAPSHOTS = 200_000
_TRIAL_REALIZATIONS = 64
_TRIAL_RODS, _TRIAL_KICKS = 200_000, 64


def open_checked(plan: Plan, index: int) -> Backend:
    """Return the backend once it has matched the CPU, bit for bit, on a piece of the same job."""
    device = Device(index)
    is_short = plan.capacity <= 10 * _TRIAL_RODS and plan.kicking.kick_count <= _TRIAL_KICKS
    backend = CudaBackend(plan, device) if is_short else None
    trial = backend or CudaBackend(_thinned(plan), device)
    count = int(
        min(max(1, _TRIAL_ROD_SNAPSHOTS // (trial.plan.rod_snapshots + 1)), _TRIAL_REALIZATIONS)
    )
    count = min(count, plan.batch_limit)
    judge = host_backend(trial.plan)
    wrong = np.count_nonzero(trial.sums(0, count) != judge.sums(0, count))
    if plan.probes.state_slot and trial is backend:
        found, expected = (np.nan_to_num(one.states(0, count).x(-1)) for one in (trial, judge))
        wrong += np.count_nonzero(found != expected) if found.shape == expected.shape else 1
    if wrong:
        raise RunError(
            f"{trial.description} differs from {judge.description} in {wrong} words of a trial, "
            "so it was not used. Please report this as a bug, with your config, the output of "
            f"`gpu-rods check` and `nvidia-smi`, and these facts: gpu-rods {__version__}, "
            f"sm_{device.architecture}, {trial.shape}. Meanwhile, use --backend cpu"
        )
    del trial  # its device memory goes to the real job
    return backend or CudaBackend(plan, device)


def _thinned(plan: Plan) -> Plan:
    """The same job with fewer rods and kicks: one whole realization would keep the CPU for long."""
    snapshots, initial = plan.schedule.snapshots.copy(), plan.schedule.initial.copy()
    for entry in (snapshots, initial):
        entry["kicks"] = np.minimum(entry["kicks"], _TRIAL_KICKS)
    plan = replace(
        plan,
        schedule=plan.schedule.replace(snapshots=snapshots, initial=initial),
        kicking=plan.kicking.replace(kicks=plan.kicking.kicks[:_TRIAL_KICKS]),
    )
    if plan.capacity <= 10 * _TRIAL_RODS:
        return plan
    sources, followed = plan.sampling.sources.copy(), plan.probes.followed_rods.copy()
    sources["least_count"] //= plan.capacity // _TRIAL_RODS
    sources["thresholds"] = 0
    rods = int(sources["least_count"].sum())
    followed["rank"] = np.clip(followed["rank"], -rods, rods - 1)
    return replace(
        plan,
        sampling=plan.sampling.replace(sources=sources, capacity=rods),
        probes=plan.probes.replace(followed_rods=followed),
        mean_rods=rods,
    )
