"""Collisions on the device. The bodies stay there from one output or kick to the next."""

from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.ordered_rods import OrderedRods, Space
from gpu_rods._engine.old_collisions import Colliding, PythonCollider, Trap
from gpu_rods._engine.plan import Plan
from gpu_rods._model.input.dynamics import needs_collisions

from ..base import Backend, WrongBits
from ..cpu import best_library
from ..ordered import OrderedBackend
from .device import Device
from .geometry import WARP, ceil_div
from .memory import arguments

_KERNEL, _RODS_AT_ONCE = "collide_rods", 2**21
# The collisions of a thread, and of all threads, in one launch. A stop waits for a launch.
_EACH, _IN_ALL = 2**14, 2**26


class DeviceCollider:
    def __init__(self, device: Device) -> None:
        self._device = device

    def load(self, arrays: dict[str, Array]) -> None:
        self._like = {name: (array.dtype, array.shape) for name, array in arrays.items()}
        with self._device.current():
            self._arrays = {name: self._device.upload(array) for name, array in arrays.items()}

    def run(self, numbers: dict[str, Any]) -> Array:
        rows = numbers["realizations"]
        packed = arguments(
            "Collisions", self._arrays, **numbers, budget=min(_IN_ALL // rows + 1, _EACH)
        )
        with self._device.current():
            self._device.launch(_KERNEL, ceil_div(rows, WARP), WARP, 0, packed)
        return self._fetched("clocks")

    def fetch(self) -> tuple[Array, Array]:
        return self._fetched("bodies"), self._fetched("labels")

    def _fetched(self, name: str) -> Array:
        kind, shape = self._like[name]
        with self._device.current():
            return np.reshape(self._arrays[name].get().view(kind), shape)


def ordered_backend(plan: Plan, device: Device) -> Backend:
    """The host still draws and measures the rods, and moves those that have a mapping."""
    if not needs_collisions(plan.requests.setup):
        backend = OrderedBackend(plan, best_library(), threads=None)
        backend.name, backend.description = "cuda", "cuda (unequal lengths move on the host)"
        return backend
    with device.current():
        device.compile([[_KERNEL]])
    _self_check(device)
    backend = OrderedBackend(plan, best_library(), 1, partial(DeviceCollider, device))
    backend.given_at_once = _RODS_AT_ONCE
    backend.width = min(
        _RODS_AT_ONCE // max(plan.capacity, 1) + 1, 128 * device.limits.multiprocessors
    )
    backend.name, backend.description = "cuda", f"cuda ({device.name}, collision kernel)"
    return backend


def _self_check(device: Device) -> None:
    """Chaos turns any other rounding into other digits."""
    ranks = np.arange(3 * 9).reshape(3, 9)
    x, v, mass = ranks % 9 + 0.5, ranks * 7 % 11 / 3 - 1.7, 1 + ranks % 3 / 2
    rods = OrderedRods.at_start(
        0, np.array([9, 7, 8]), x.astype(float), v.astype(float), 0.3, mass, 0
    )
    for space, trap in ((Space("box", 0, 9), None), (Space("line", 0, 9), Trap(1.1, 4))):
        found, expected = (
            Colliding(rods, space, trap, collider, lambda *_: None).after(20)
            for collider in (DeviceCollider(device), PythonCollider())
        )
        if not np.array_equal(found.x[rods.exists], expected.x[rods.exists]):
            raise WrongBits(
                f"collisions on {device.name} differ from those on the CPU, so it was not used. "
                "Please report this as a bug, with the output of `gpu-rods check` and "
                "`nvidia-smi`. Meanwhile, use --backend cpu"
            )
