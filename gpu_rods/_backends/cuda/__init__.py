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
_TRIAL_RODS = 200_000


def open_checked(plan: Plan, index: int) -> Backend:
    """Return the backend once it has matched the CPU, bit for bit, on a piece of the same job."""
    device = Device(index)
    backend = CudaBackend(plan, device) if plan.capacity <= 10 * _TRIAL_RODS else None
    trial = backend or CudaBackend(_thinned(plan), device)
    count = int(min(max(1, _TRIAL_ROD_SNAPSHOTS // (plan.rod_snapshots + 1)), _TRIAL_REALIZATIONS))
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
    """The same job with fewer rods: one whole realization would keep the CPU for long."""
    sources = plan.sampling.sources.copy()
    sources["least_count"] //= plan.capacity // _TRIAL_RODS
    sources["thresholds"] = 0
    rods = int(sources["least_count"].sum())
    return replace(
        plan, sampling=plan.sampling.replace(sources=sources, capacity=rods), mean_rods=rods
    )
