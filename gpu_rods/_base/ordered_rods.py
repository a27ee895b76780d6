"""Realizations as rods in their order, for the ways of moving that need more than free points."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Floats, Integers


class Space(NamedTuple):
    boundary: str
    start: float
    length: float


@dataclass(frozen=True)
class OrderedRods:
    """Shaped (realization, rod), from left to right. The padding is finite, and means nothing.

    `length`, `mass` and `component` may be views of one row for all.
    """

    first: int
    count: Integers
    x: Floats  # on a ring, with its whole turns
    v: Floats
    length: Floats
    mass: Floats
    label: Array  # int32: the starting rank of the velocity that the rod carries
    component: Array  # int32: of each label

    @property
    def stop(self) -> int:
        return self.first + len(self.count)

    @property
    def exists(self) -> Array:
        return np.arange(self.x.shape[1]) < self.count[:, None]

    def rows(self, start: int, stop: int) -> "OrderedRods":
        """Those of these realizations that it holds."""
        if start <= self.first and self.stop <= stop:
            return self
        start = max(start, self.first)
        own = slice(start - self.first, stop - self.first)
        arrays: Any = {field.name: getattr(self, field.name)[own] for field in fields(self)[1:]}
        return replace(self, first=start, **arrays)

    @classmethod
    def at_start(
        cls,
        first: int,
        count: Integers,
        x: Floats,
        v: Floats,
        length: Any,
        mass: Any,
        component: Any,
    ) -> "OrderedRods":
        """The last three may be numbers, or one row for all."""
        label = np.tile(np.arange(x.shape[1], dtype=np.int32), (len(x), 1))
        length, mass = (_as_rows(own, float, x.shape) for own in (length, mass))
        return cls(first, count, x, v, length, mass, label, _as_rows(component, np.int32, x.shape))


def _as_rows(values: Any, kind: Any, shape: tuple[int, ...]) -> Array:
    rows = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (1, shape[1])))
    return np.broadcast_to(np.ascontiguousarray(rows, kind), shape)


def distinct_rows(array: Array) -> Array:
    """One row, if it is a view of one row for all."""
    return array[:1] if array.strides[0] == 0 else array


def stride_of(array: Array) -> int:
    return array.strides[0] // array.itemsize


def wrapped(x: Floats, space: Space) -> Floats:
    if space.boundary != "ring":
        return x
    inside = x - space.length * np.floor((x - space.start) / space.length)
    return np.clip(inside, space.start, space.start + space.length - space.length * 2.0**-46)
