"""Verify the backends on this machine, or compile the kernels for a GPU that is elsewhere."""

import platform
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import InputError, RunError
from gpu_rods._base.memory import gigabytes
from gpu_rods._base.resource_limits import usable_cores
from gpu_rods._base.version import __version__
from gpu_rods._observables import OBSERVABLES
from gpu_rods._observables.config import Config
from gpu_rods._observables.states import StatesAlone

from ..plan import Plan, Supply, make_plan
from . import open_backend
from .base import Backend, Unavailable, count_differences
from .cuda import open_on
from .cuda.cross_compile import compile_for
from .cuda.device import Device, device_count
from .cuda.self_check import outputs_of
from .library import best_instruction_set
from .pilot import run_pilot

Line = tuple[str, bool]
Loader = Callable[..., tuple[Config, Supply | None]]  # of a config, `initial` and `kicks`
Decorator = Callable[[Callable[..., Any]], Any]

# Rods that reach each regime of each backend, and more realizations than a narrow GPU runs at once.
_SIZES = {20: 300, 55: 70, 1500: 5, 50_000: 3}
_PHASE = {"velocity_cells": {"start": -2, "stop": 2, "width": 0.5}}
_KICK = {"times": [0, 0.5, 0.51], "profile": {"x": [-3, 1, 1], "dv": [0.5, -1, 0]}}
_VARIANTS: dict[str, dict[str, Any]] = {
    "line": {},
    "box": _PHASE | {"boundary": "box"},
    "ring with all observables": {"boundary": "ring"}
    | {o.key: o.check_section for o in OBSERVABLES if o.check_section},
    "ring in local equilibrium": {"boundary": "ring", "ensemble": "gibbs"},
    "box with kicks and states": {"boundary": "box", "kick": [_KICK], "response": {}},
}
# These take the loop over time. "sizes" has further keys for the left region.
_TRANSFER = {"transfer": {"positions": [-1, 2]}}
_FLIPS = {"kick": [{"times": [0.5, 2], "function": "flip"}, _KICK]} | _TRANSFER
_LENGTHS, _MASSES = (
    {"sizes": {"lengths": [0.001, 0.002], "shuffle": True}},
    {"sizes": {"masses": [1, 3]}},
)
_LOOP_VARIANTS: dict[str, dict[str, Any]] = {
    "ring with a kick function": _FLIPS | {"boundary": "ring", "tagged_rods": {"ranks": "all"}},
    "ring with unequal lengths": _LENGTHS | _FLIPS | {"boundary": "ring", "ensemble": "canonical"},
    "box with unequal masses": _MASSES | _FLIPS | _PHASE | {"boundary": "box", "response": {}},
    "trap": _TRANSFER | {"trap": {"frequency": 1}},
    "line with a sampler": {"sampler": True},
    "ring in local equilibrium": _FLIPS | {"boundary": "ring", "ensemble": "gibbs"},
}
_LOOP_SIZES = {20: 40, 200: 5}


def verify_backends(load_run: Loader, on_device: Decorator) -> Iterator[Line]:
    yield f"gpu-rods {__version__}, Python {platform.python_version()}, {platform.platform()}", True
    openers: dict[str, Callable[[Plan], Backend]] = {}
    try:
        yield f"cpu: {usable_cores()} cores, {best_instruction_set()}", True
        openers["cpu"] = partial(open_backend, name="cpu", threads=None, device=None)
    except Unavailable as error:
        yield f"cpu: not available: {error}", True
    try:
        devices = device_count()
    except Unavailable as error:
        devices = 0
        yield f"cuda: not available: {error}", True
    for index in range(devices):
        try:
            device = Device(index)
        except Unavailable as error:
            yield f"cuda {index}: not available: {error}", True
            continue
        memory = gigabytes(device.total_memory)
        yield f"cuda {index}: {device.name}, sm_{device.architecture}, {memory}", True
        openers[f"cuda {index}"] = partial(open_on, device, is_narrow=True)

    cases = [
        *product(_SIZES.items(), _VARIANTS.items()),
        *product(_LOOP_SIZES.items(), _LOOP_VARIANTS.items()),
    ]
    for (rods, count), (variant, changes) in cases if openers else ():
        plan = _plan(load_run, on_device, rods, changes)
        expected = outputs_of(open_backend(plan, "reference", None, None), count)
        for name, open_for in openers.items():
            verdict, same = _compared(partial(open_for, plan), count, expected)
            yield f"{name}, {rods:>6,} rods, {variant + ':':<27}{verdict}", same


def _compared(opener: Callable[[], Backend], count: int, expected: list[Array]) -> Line:
    try:
        backend = opener()
        same = not count_differences(outputs_of(backend, count), expected)
    except (Unavailable, InputError, RunError) as error:
        return f"FAILED: {error}", False
    return f"{'same bits' if same else 'DIFFERENT'} on {backend.description}", same


def compile_kernels(architecture: str) -> Iterator[Line]:
    digits = architecture.lower().removeprefix("sm_").replace(".", "")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 5):
        raise InputError(f"--arch: cannot read {architecture!r}; give a number such as 80")
    kernels = compile_for(int(digits))[1]
    yield f"{'kernel':<18}registers  spilled bytes", True
    for name, used in sorted(kernels.items()):
        yield f"{name:<18}{used.registers:>9}{used.spill_bytes:>15}", True
    spills = any(used.spill_bytes for used in kernels.values())
    summary = (
        f"compiled {len(kernels)} kernels for sm_{digits}, with {'' if spills else 'no '}spills"
    )
    yield f"{summary}; none was run", bool(kernels) and not spills


def _plan(load_run: Loader, on_device: Decorator, rods: int, changes: dict[str, Any]) -> Plan:
    def sampler(rng: Any, size: int) -> tuple[Array, Array]:
        return rng.uniform(-5, 5, (size, rods)), rng.normal(size=(size, rods))

    def flip(given: Any) -> Array:
        return given.xp.where(given.rng.exponential(size=given.v.shape) < 1, -given.v, given.v)

    changes = dict(changes)
    sizes, initial = (
        changes.pop("sizes", {}),
        on_device(sampler) if changes.pop("sampler", 0) else None,
    )
    density, maxwell = rods / 7.5, {"kind": "maxwell", "temperature": 0.5}
    mixture = {"kind": "mixture", "parts": [maxwell, {"kind": "discrete", "values": [-1, 0.3]}]}
    config = {
        "rod_length": 0 if initial else 0.4 / density,
        "realizations": 1,
        "times": [0, 1, 9],
        "cells": {"start": -8, "stop": 8, "width": 0.25},
        "region": [
            {"start": -5, "stop": 0, "density": density, "velocity": maxwell, **sizes},
            {"start": 0, "stop": 5, "density": density / 2, "velocity": mixture},
        ],
    }
    has_function = any("function" in kick for kick in changes.get("kick", ()))
    kicks = {"flip": on_device(flip)} if has_function else None
    loaded, supply = load_run(config | changes, initial, kicks)
    states = [StatesAlone()] if "response" in changes else []
    return make_plan(loaded, states, run_pilot, supply=supply)
