"""CUDA kernels, compiled by NVRTC through CuPy. docs/gpu.md explains them."""

from gpu_rods._engine.plan import Plan
from gpu_rods._model.input.dynamics import is_ordered

from ..base import Backend
from .backend import CudaBackend
from .collisions import ordered_backend
from .device import Device
from .self_check import self_check


def open_checked(plan: Plan, index: int) -> Backend:
    """Return the backend once it has matched the CPU, bit for bit, on a piece of the same job."""
    device = Device(index)
    if is_ordered(plan.requests.setup):
        return ordered_backend(plan, device)
    self_check(plan, device)
    return CudaBackend(plan, device)
