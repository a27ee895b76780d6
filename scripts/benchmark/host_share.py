"""The most that a card could gain over one core, if its kernels took no time.

Each job runs on the emulation, and the clock stops while that stands in for the card. Each call of
CuPy is charged a guess at its real cost, and each byte that crosses a guess at the bus's.

The emulation is too slow for a batch that fills a card. So a job is run at two small sizes. If its
calls and bytes are the same for both, its host time is spread over a full batch. Otherwise that
time belongs to the realizations that were run.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from gpu_rods import on_device
from gpu_rods._engine.backends import open_backend
from gpu_rods._engine.backends.cuda import device, open_on
from gpu_rods._engine.plan import Plan, make_plan
from gpu_rods._running.loading import load_run

from .timing import HERE, heading, row, seconds

_CALL_SECONDS, _BYTES_PER_SECOND, _MEMORY = 1e-5, 12e9, 2**32
_RODS, _FEW, _ON_A_CORE = 256, 16, 256
_REGION = {
    "start": -64,
    "stop": 64,
    "density": 2,
    "velocity": {"kind": "maxwell", "temperature": 1},
}
_GAS = {
    "rod_length": 0.2,
    "realizations": 2**30,
    "times": [0, 4, 8, 12],
    "ensemble": "canonical",
    "cells": {"start": -100, "stop": 100, "width": 2},
    "region": [_REGION],
}
_KICKS = {"kick": [{"times": {"start": 0.5, "stop": 10, "step": 0.5}, "function": "flip"}]}


def _lattice(rng: Any, size: int) -> tuple[Any, Any]:
    places = 0.5 * getattr(rng, "xp", np).arange(_RODS) - 64
    return places + rng.uniform(0, 0.3, (size, _RODS)), rng.normal(size=(size, _RODS))


def _flip(rods: Any) -> Any:
    return rods.xp.where(rods.rng.random(rods.v.shape) < 0.05, -rods.v, rods.v)


# Changes to the config, a sampler, and the kicks.
_JOBS: dict[str, tuple[dict[str, Any], Any, Any]] = {
    "equal rods": ({}, None, None),
    "unequal lengths": ({"region": [_REGION | {"lengths": [0.1, 0.3]}]}, None, None),
    "unequal masses": ({"region": [_REGION | {"masses": [1, 3]}]}, None, None),
    "the trap": ({"trap": {"frequency": 0.02}}, None, None),
    "an `on_device` sampler": ({}, on_device(_lattice), None),
    "an `on_device` kick": (_KICKS, None, {"flip": on_device(_flip)}),
    "an ordinary sampler": ({}, _lattice, None),
    "an ordinary kick": (_KICKS, None, {"flip": _flip}),
}


class _Card:
    """Counts the calls of the emulation, and the time spent inside them."""

    def __init__(self) -> None:
        self.calls, self.seconds, self._is_inside = 0, 0.0, False

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            if self._is_inside:
                return function(*arguments, **named)
            self._is_inside, started = True, time.perf_counter()
            try:
                return function(*arguments, **named)
            finally:
                self.calls, self._is_inside = self.calls + 1, False
                self.seconds += time.perf_counter() - started

        return call


@contextmanager
def _emulated(card: _Card) -> Iterator[Any]:
    sys.path.append(str(HERE.parents[1]))
    from tests.emulation import cupy

    methods = {
        cupy.RawKernel: "__call__",
        cupy.DeviceArray: "__getitem__ __setitem__ __array_ufunc__ get",
        cupy.EmulatedCupy: "empty zeros asarray ascontiguousarray",
    }
    with ExitStack() as stack:
        for kind, names in methods.items():
            for name in names.split():
                stack.enter_context(patch.object(kind, name, card.timed(getattr(kind, name))))
        lifted, gpu = cupy._lifted, cupy.EmulatedCupy(totalGlobalMem=_MEMORY)
        stack.enter_context(patch.object(cupy, "_lifted", lambda *own: card.timed(lifted(*own))))
        stack.enter_context(patch.object(device, "import_cupy", lambda: gpu))
        yield gpu


def _host_costs(plan: Plan, card: _Card, gpu: Any) -> tuple[float, float, float]:
    """For each realization: the seconds that were measured, the calls, and the bytes."""
    backend: Any = open_on(device.Device(0), plan)

    def costs(count: int, turn: int) -> tuple[float, int, int]:
        gpu.uploads.clear(), gpu.downloads.clear()
        card.calls, card.seconds = 0, 0.0
        taken = seconds(partial(backend.advance, turn * count, (turn + 1) * count))
        return taken - card.seconds, card.calls, sum(gpu.uploads) + sum(gpu.downloads)

    full = (
        backend.given_at_once // plan.capacity if plan.takes_loop or plan.supply else backend.step
    )
    for blocks in plan.supply.blocks if plan.supply else ():
        full = min(full, blocks.size)
    if plan.supply and not plan.supply.has_code_on_device:
        return tuple(cost / full for cost in min(costs(full, turn) for turn in range(2)))
    costs(_FEW // 2, 1)  # the first batch also loads the kernels
    few, more = costs(_FEW, 1), costs(2 * _FEW, 1)
    each = full if few[1:] == more[1:] else 2 * _FEW
    return min(few[0], more[0]) / each, more[1] / each, more[2] / each


def host_share() -> None:
    heading(
        "for each realization",
        "one core, µs",
        "outside the kernels, µs",
        "bytes that cross",
        "most gain",
    )
    with _emulated(card := _Card()) as gpu:
        for name, (changes, initial, kicks) in _JOBS.items():
            config, supply = load_run(_GAS | changes, initial, kicks)
            plan = make_plan(config, supply=supply)
            core = open_backend(plan, "cpu", 1, None)
            spans = [(k * _ON_A_CORE, 2 * k * _ON_A_CORE) for k in (1, 2, 4)]
            on_a_core = min(seconds(partial(core.tally, a, b)) / (b - a) for a, b in spans)
            measured, calls, crossing = _host_costs(plan, card, gpu)
            outside = measured + calls * _CALL_SECONDS
            gain = on_a_core / (outside + crossing / _BYTES_PER_SECOND)
            cells = (
                f"{float(f'{value:.2g}'):,g}"
                for value in (1e6 * on_a_core, 1e6 * outside, crossing, gain)
            )
            row(name, next(cells), next(cells), next(cells), f"{next(cells)}×")
