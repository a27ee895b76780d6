"""Verify the backends on this machine, or compile the kernels for a GPU that is elsewhere."""

import platform
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import InputError, RunError
from gpu_rods._base.memory import gigabytes
from gpu_rods._base.version import __version__
from gpu_rods._observables import OBSERVABLES
from gpu_rods._observables.config import Config
from gpu_rods._observables.states import StatesAlone

from ..plan import Plan, Supply, make_plan
from ..reference import ReferenceBackend
from . import open_backend
from .base import Backend, Unavailable
from .cpu import CpuBackend, best_instruction_set, usable_cores
from .cuda.backend import CudaBackend
from .cuda.cross_compile import compile_for
from .cuda.device import Device, device_count
from .cuda.self_check import count_differences, outputs_of
from .ordered import OrderedBackend
from .pilot import run_pilot

Line = tuple[str, bool]
Loader = Callable[..., tuple[Config, Supply | None]]  # of a config, `initial` and `kicks`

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
    "line with a kick function": {
        "kick": [{"times": [0.5, 2], "function": "reverse"}],
        "transfer": {"positions": [0]},
    },
}
# With further keys for the left region.
_ORDERED_VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "ring with unequal lengths": (
        {"boundary": "ring", "ensemble": "canonical"},
        {"lengths": [0.1, 0.2]},
    ),
    "box with unequal masses": ({"boundary": "box"}, {"masses": [1, 3]}),
    "trap": ({"trap": {"frequency": 1}}, {}),
}
_ORDERED_RODS, _ORDERED_COUNT = 20, 40


def verify_backends(load_run: Loader) -> Iterator[Line]:
    yield f"gpu-rods {__version__}, Python {platform.python_version()}, {platform.platform()}", True
    openers: dict[str, Callable[[Plan], Backend]] = {}
    try:
        yield f"cpu: {usable_cores()} cores, {best_instruction_set()}", True
        openers["cpu"] = partial(CpuBackend, threads=None)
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
        openers[f"cuda {index}"] = partial(CudaBackend, device=device, is_narrow=True)

    for rods, count in _SIZES.items() if openers else ():
        for variant, changes in _VARIANTS.items():
            plan = _plan(load_run, rods, changes)
            expected = outputs_of(ReferenceBackend(plan), count)
            for name, open_for in openers.items():
                verdict, same = _compared(partial(open_for, plan), count, expected)
                yield f"{name}, {rods:>6,} rods, {variant + ':':<27}{verdict}", same
    for variant, (changes, sizes) in _ORDERED_VARIANTS.items() if openers else ():
        plan = _plan(load_run, _ORDERED_RODS, changes, sizes)
        expected = outputs_of(OrderedBackend(plan, None), _ORDERED_COUNT)
        for name in openers:
            kind, _, number = name.partition(" ")
            opener = partial(open_backend, plan, kind, None, int(number) if number else None)
            verdict, same = _compared(opener, _ORDERED_COUNT, expected)
            yield f"{name}, {_ORDERED_RODS:>6,} rods, {variant + ':':<27}{verdict}", same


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


def _plan(load_run: Loader, rods: int, changes: dict[str, Any], sizes: Any = ()) -> Plan:
    density, maxwell = rods / 7.5, {"kind": "maxwell", "temperature": 0.5}
    mixture = {"kind": "mixture", "parts": [maxwell, {"kind": "discrete", "values": [-1, 0.3]}]}
    config = {
        "rod_length": 0.4 / density,
        "realizations": 1,
        "times": [0, 1, 9],
        "cells": {"start": -8, "stop": 8, "width": 0.25},
        "region": [
            {"start": -5, "stop": 0, "density": density, "velocity": maxwell, **dict(sizes)},
            {"start": 0, "stop": 5, "density": density / 2, "velocity": mixture},
        ],
    }
    has_function = any("function" in kick for kick in changes.get("kick", ()))
    kicks = {"reverse": lambda rods: -rods.v} if has_function else None
    loaded, supply = load_run(config | changes, None, kicks)
    states = [StatesAlone()] if "response" in changes else []
    return make_plan(loaded, states, run_pilot, supply=supply)
