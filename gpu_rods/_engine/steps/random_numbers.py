"""The engine's own generator, for users' code that is `on_device`.

Each call has a stream of Philox blocks to itself, and fills its array from the start of it. So the
numbers are the same on every backend, and those of some rows can be drawn without the others.
"""

import math
from typing import Any

import numpy as np

from gpu_rods._base.c_structs import constants
from gpu_rods._model.gas import exact_math

from ..reference.philox import philox, unit_interval
from ..reference.probes import cosine_and_sine
from .machine import Machine, step

_PAIRS_IN_A_ROW = 1024


class DeviceGenerator:
    """Random numbers as arrays of `xp`. Its methods are called as those of NumPy's Generator."""

    def __init__(self, machine: Machine, key: int, rows: slice | None = None) -> None:
        """With `rows`, the code has been given only those of its block."""
        self.xp, self._machine, self._key, self._rows = machine.xp, machine, key, rows
        self.shapes: list[tuple[int, ...]] = []  # of its draws so far

    def random(self, size: Any = None, dtype: Any = np.float64) -> Any:
        values = self._draw("UNIFORM", size)
        if np.dtype(dtype) == np.float32:  # rounding up could give 1
            return (self.xp.floor(values * 2**24) * 2.0**-24).astype(dtype)
        return values

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        low, high = self._here(low), self._here(high)
        return self._draw("UNIFORM", size, low, high - low)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64) -> Any:
        return self._draw("NORMAL", size).astype(dtype, copy=False)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("NORMAL", size, self._here(loc), self._width(scale))

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("EXPONENTIAL", size, 0.0, self._width(scale))

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        low, high = map(self._here, (0, low) if high is None else (low, high))
        choices = high - low + endpoint
        if self._any(choices < 1) or self._any(choices > 2**52):
            raise ValueError("integers needs from 1 to 2**52 values between low and high")
        steps = self.xp.floor(self._draw("UNIFORM", size, 0.0, 1.0 * choices)).astype(np.int64)
        return (steps + low).astype(dtype, copy=False)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"the generator of code that is on_device has no {name!r}; it has random, uniform, "
            "normal, standard_normal, exponential, integers and xp"
        )

    def _here(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        return value if isinstance(value, int | float) else self.xp.asarray(value)

    def _any(self, flags: Any) -> bool:
        return flags if isinstance(flags, bool) else bool(flags.any())

    def _width(self, scale: Any) -> Any:
        if self._any((scale := self._here(scale)) < 0):
            raise ValueError("scale < 0")
        return scale

    def _draw(self, law: str, size: Any, offset: Any = 0.0, scale: Any = 1.0) -> Any:
        least = np.broadcast_shapes(*(getattr(own, "shape", ()) for own in (offset, scale)))
        shape = least if size is None else np.broadcast_shapes(size)
        if np.broadcast_shapes(shape, least) != shape:
            raise ValueError(f"parameters of the shape {least} do not fit the size {shape}")
        count, first, key = math.prod(shape), 0, self._key
        if (rows := self._rows) and shape[:1] == (rows.stop - rows.start,):
            first = rows.start * math.prod(shape[1:])
        elif rows:  # it has no row for each realization, so these rows need numbers of their own
            key ^= rows.start * 0x9E3779B97F4A7C15 % 2**64
        are_plain = all(isinstance(own, int | float) for own in (offset, scale))
        pairs = (first % 2 + count + 1) // 2
        values = self._machine.empty((2 * max(pairs, 1),))
        self._machine.run(
            draw_numbers,
            None,
            values=values,
            offset=float(offset) if are_plain else 0.0,
            scale=float(scale) if are_plain else 1.0,
            first_pair=first // 2,
            pairs=pairs,
            key_low=key % 2**32,
            key_high=key >> 32,
            call=len(self.shapes),
            law=constants()[law],
            rows=pairs // _PAIRS_IN_A_ROW + 1,
            width=_PAIRS_IN_A_ROW,
        )
        self.shapes.append(shape)
        values = values[first % 2 :][:count].reshape(shape)
        return values[()] if are_plain else offset + scale * values


@step("RandomNumbers")
def draw_numbers(_: Any, __: None, own: Any) -> None:
    pair = own.first_pair + np.arange(own.pairs, dtype=np.uint64)
    words = philox([pair & 0xFFFFFFFF, pair >> 32, own.call, 0], (own.key_low, own.key_high))
    numbers = np.array([unit_interval(words[:2]), unit_interval(words[2:])])
    if own.law == constants()["EXPONENTIAL"]:
        numbers = -exact_math.log(1 - numbers)
    elif own.law == constants()["NORMAL"]:  # by Box and Muller
        cosine, sine = cosine_and_sine(numbers[1])
        numbers = np.sqrt(-2 * exact_math.log(1 - numbers[0])) * np.array([cosine, -sine])
    own.values[: 2 * own.pairs] = own.offset + own.scale * numbers.T.ravel()
