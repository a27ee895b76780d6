"""Put given rods in order, and refuse those that cannot be."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._base.arrays import Array, Floats, Integers
from .._base.errors import InputError
from .._input import Setup
from .._input.setup import extent
from .._input.types import MAX_MAGNITUDE
from .state import Arrays

# Rods may touch. They may seem to overlap by this share of the largest coordinate.
_ROUNDING = 1e-12


class BadState(InputError):
    """`row` is the first realization of the arrays that was found wrong."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Ordered:
    """Shaped (realization, rod), from left to right, with the padding last."""

    x: Floats
    v: Floats
    component: Array | None
    count: Integers


def in_order(config: Setup, arrays: Arrays, checks: bool = True) -> Ordered:
    """Each step is skipped where it would change nothing, since this is paid for every rod."""
    given = x = np.ascontiguousarray(arrays.x, float)
    v, component, order = np.ascontiguousarray(arrays.v, float), arrays.component, None
    padding = np.isnan(x)
    is_padded = bool(padding.any())
    if checks:
        _check_finite(x, v, padding, has_own_padding=all(arrays.v.strides))
    if config.boundary == "ring":
        start, stop = extent(config)
        if (is_beyond := (x < start) | (x >= stop)).any():
            x = np.where(is_beyond, start + (x - start) % (stop - start), x)
    has_holes = is_padded and (padding[:, :-1] > padding[:, 1:]).any()
    if has_holes or (x[:, 1:] < x[:, :-1]).any():
        order = _sorting_order(x, padding)
        x, v = x.take(order), v.take(order)
        component = None if component is None else component.take(order)
    count = np.full(len(x), x.shape[1])
    if is_padded:
        count -= np.count_nonzero(padding, axis=1)
    if checks:
        _check_room(config, x, count, given, order)
    return Ordered(x, v, component, count)


def component_numbers(config: Setup, rods: Ordered, names: Sequence[str]) -> Array:
    """Each rod's place among `names`, and `len(names)` for the padding."""
    if rods.component is None:
        named = [region for region in config.region if region.component is not None]
        cuts = [(left.stop + right.start) / 2 for left, right in pairwise(named)]
        of_region = np.array([names.index(region.component or "") for region in named], np.int16)
        numbers = of_region[np.searchsorted(cuts, rods.x, side="right")]
    else:
        numbers = np.full(rods.x.shape, len(names), np.int16)
        for number, name in enumerate(names):
            numbers[rods.component == name] = number
    numbers[np.isnan(rods.x)] = len(names)
    return numbers


def _sorting_order(x: Floats, padding: Array) -> Integers:
    """Into the flattened array. Equal centres keep their order, whichever sort NumPy has."""
    offsets = x.shape[1] * np.arange(len(x))[:, None]
    keys = np.where(padding, np.inf, x) if padding.any() else x  # NaN takes a far slower sort
    order = np.argsort(keys, axis=1) + offsets
    ordered = x.take(order)
    if (ordered[:, 1:] == ordered[:, :-1]).any():
        return np.argsort(keys, axis=1, kind="stable") + offsets
    return order


def _check_finite(x: Floats, v: Floats, padding: Array, has_own_padding: bool) -> None:
    """A `v` that was broadcast cannot be padded, so there `x` alone says which rods exist."""
    mismatched = np.isnan(v) != padding if has_own_padding else np.isnan(v) > padding
    if mismatched.any():
        row, rod = np.argwhere(mismatched)[0].tolist()
        raise BadState(
            row,
            f"rod {rod} has x = {x[row, rod]:g} and v = {v[row, rod]:g}; give finite numbers, or "
            "make both NaN where there is no rod",
        )
    for name, values in (("x", x), ("v", v)):
        if largest_size(values) > MAX_MAGNITUDE:
            row, rod = np.argwhere(np.abs(values) > MAX_MAGNITUDE)[0].tolist()
            cure = f"give finite numbers below {MAX_MAGNITUDE:g}"
            raise BadState(row, f"rod {rod} has {name} = {values[row, rod]:g}; {cure}")


def largest_size(values: Floats) -> float:
    """NaN does not count."""
    return float(
        max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))
    )


def _check_room(
    config: Setup, x: Floats, count: Integers, given: Floats, order: Integers | None
) -> None:
    if not x.size:
        return
    a, (start, stop) = config.rod_length, extent(config)
    lasts = np.maximum(count - 1, 0)
    first, last = x[:, 0], x[np.arange(len(x)), lasts]
    sizes = np.abs([first, last, given[:, 0], given[np.arange(len(x)), lasts]])
    slack = _ROUNDING * np.fmax.reduce(sizes, initial=max(abs(start), abs(stop)))

    def refuse(row: int, ranks: Sequence[int], problem: str) -> BadState:
        rods = sorted(int(k if order is None else order[row, k] % x.shape[1]) for k in ranks)
        which = f"{'rods' if rods[1:] else 'rod'} {' and '.join(map(str, rods))}"
        centres = " and ".join(f"{given[row, rod]:.12g}" for rod in rods)
        return BadState(row, f"{which}, at x = {centres}, {problem}")

    apart = f"keep centres at least rod_length = {a:g} apart"
    if (overlaps := np.diff(x) < (a - slack)[:, None]).any():
        row, rank = np.argwhere(overlaps)[0].tolist()
        raise refuse(row, [rank, rank + 1], f"overlap; {apart}")
    if config.boundary == "line":
        return
    if config.boundary == "ring":
        for row in np.flatnonzero(
            (count > 1) & (first + (stop - start) - last < a - slack)
        ).tolist():
            raise refuse(row, [0, lasts[row]], f"overlap round the ring; {apart}")
    else:
        low, high = start + a / 2, stop - a / 2
        for row in np.flatnonzero((first < low - slack) | (last > high + slack)).tolist():
            rank = 0 if first[row] < low - slack[row] else lasts[row]
            cure = f"keep centres from {low:.12g} to {high:.12g}"
            raise refuse(row, [rank], f"reaches outside the box; {cure}")
    for row in np.flatnonzero(stop - start - a * count <= slack).tolist():
        raise BadState(row, f"its {count[row]} rods fill the {config.boundary}; leave some room")
