"""CUDA kernels, compiled by NVRTC through CuPy. docs/gpu.md explains them."""

from functools import partial

from gpu_rods._engine.motions import has_shortcut
from gpu_rods._engine.plan import Plan

from ..base import Backend
from .backend import CudaBackend
from .device import Device
from .looping import CudaLoopBackend
from .self_check import self_check


def open_checked(plan: Plan, index: int) -> Backend:
    """Return the backend once it has matched the CPU, bit for bit, on a piece of the same job."""
    device = Device(index)
    self_check(plan, partial(open_on, device, is_narrow=True))
    return open_on(device, plan)


def open_on(device: Device, plan: Plan, is_narrow: bool = False) -> Backend:
    if not has_shortcut(plan):
        return CudaLoopBackend(plan, device, partial(open_on, device), is_narrow)
    return CudaBackend(plan, device, is_narrow)
