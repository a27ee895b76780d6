"""The random numbers of users' code. How they are keyed is part of the store's format."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from gpu_rods._engine.backends.machines import host_machine
from gpu_rods._engine.steps import Machine
from gpu_rods._engine.steps.random_numbers import DeviceGenerator

from .options import options_of


def generator(
    seed: int, first: int, name: str, time: float, repeat: int = 0
) -> np.random.Generator:
    """For the block from the realization `first` on. Rounding in the time changes nothing."""
    key: Any = _Key(f"{seed} {first} {time:.12g} {repeat} {name}")
    return np.random.Generator(np.random.SFC64(key))


def device_generator(
    machine: Machine | None,
    seed: int,
    first: int,
    name: str,
    time: float,
    repeat: int = 0,
    rows: slice | None = None,
) -> DeviceGenerator:
    """The same for code that is on_device. With no machine, its arrays are NumPy's."""
    key = _Key(f"{seed} {first} {time:.12g} {repeat} {name}").generate_state(1, np.uint64)
    return DeviceGenerator(machine or host_machine(), int(key[0]), rows)


def generator_for(
    function: Callable[..., Any], machine: Machine | None = None
) -> Callable[..., Any]:
    """One of the two, as the function expects."""
    return partial(device_generator, machine) if options_of(function).on_device else generator


class _Key(ISpawnableSeedSequence):
    """NumPy's own SeedSequence would cost a sixth of a kick."""

    def __init__(self, text: str) -> None:
        self._text, self._children = text, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        kind = np.dtype(dtype).newbyteorder("<")
        data = hashlib.shake_128(self._text.encode()).digest(n_words * kind.itemsize)
        return np.frombuffer(data, kind).astype(dtype)

    def spawn(self, n_children: int) -> list["_Key"]:
        numbers = range(self._children, self._children + n_children)
        self._children = numbers.stop
        return [_Key(f"{self._text}/{number}") for number in numbers]
