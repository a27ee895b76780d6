"""Put given rods in order, and refuse those that cannot be."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.errors import InputError
from gpu_rods._engine.backends.library import sorting_order
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import extent

from .state import Arrays

# Rods may touch. They may seem to overlap by this share of the largest coordinate.
_ROUNDING = 1e-12
_LARGEST = 1e29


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
    min_distance: float  # between two neighbours in a row
    top_speed: float
    came_in_order: bool = True
    length: Floats | None = None
    mass: Floats | None = None


def in_order(config: Setup, arrays: Arrays) -> Ordered:
    """Every pass over the arrays costs a tenth of a run, so none is made that is not needed."""
    given = x = np.ascontiguousarray(arrays.x, float)
    v, component, order = np.ascontiguousarray(arrays.v, float), arrays.component, None
    count, has_holes = np.full(len(x), x.shape[1]), False
    distance, top_speed = _min_distance(x, np.minimum), _largest_size(v, np.maximum, np.minimum)
    if not (abs(distance) < np.inf and top_speed <= _LARGEST and x.shape[1] > 1):
        padding = np.isnan(x)
        _check_padding(x, v, padding, has_own_padding=all(arrays.v.strides))
        count -= padding.sum(axis=1, dtype=np.int32)
        has_holes = bool((padding[:, :-1] > padding[:, 1:]).any())
        distance, top_speed = _min_distance(x, np.fmin), _checked_size("v", v)
    is_sorted = distance >= 0 and not has_holes
    ends = _ends(x, count) if is_sorted else x
    if (size := _largest_size(ends, np.fmax, np.fmin)) > _LARGEST:
        _checked_size("x", x)
    start, stop = extent(config)
    if config.boundary == "ring" and ((ends < start) | (ends >= stop)).any():
        x = np.where((x < start) | (x >= stop), start + (x - start) % (stop - start), x)
        is_sorted = False
    if not is_sorted:
        order = sorting_order(x)
        x, v = x.take(order), v.take(order)
        component = None if component is None else component.take(order)
        distance = _min_distance(x, np.fmin)
    length, mass = (_own_sizes(name, arrays, given, order) for name in ("length", "mass"))
    rods = Ordered(x, v, component, count, distance, top_speed, is_sorted, length, mass)
    _check_room(config, rods, _ROUNDING * max(size, abs(start), abs(stop)), given, order)
    return rods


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


def _own_sizes(name: str, arrays: Arrays, x: Floats, order: Integers | None) -> Floats | None:
    """The lengths or the masses, in order, with NaN for the padding."""
    if (given := getattr(arrays, name)) is None:
        return None
    values = np.where(np.isnan(x), np.nan, np.asarray(given, float))
    is_fine = (values <= _LARGEST) & (values >= (0 if name == "length" else 1 / _LARGEST))
    for row, rod in np.argwhere(is_fine < ~np.isnan(x))[:1].tolist():
        cure = "give finite numbers " + ("of 0 or more" if name == "length" else "above 0")
        raise BadState(row, f"rod {rod} has the {name} {values[row, rod]:g}; {cure}")
    return values if order is None else values.take(order)


def _ends(x: Floats, count: Integers) -> Floats:
    """The first and the last centre of each row; NaN if it has none."""
    if not x.size:
        return np.full((2, len(x)), np.nan)
    return np.array([x[:, 0], x[np.arange(len(x)), count - 1]])


def _min_distance(x: Floats, minimum: np.ufunc) -> float:
    if not x.size:
        return np.inf
    flat = x.reshape(-1)
    with np.errstate(invalid="ignore"):
        distances = flat[1:] - flat[:-1]
    distances[x.shape[1] - 1 :: x.shape[1]] = np.inf
    return float(minimum.reduce(distances, initial=np.inf))


def _largest_size(values: Floats, maximum: np.ufunc, minimum: np.ufunc) -> float:
    highest, lowest = (one.reduce(values, None, initial=0) for one in (maximum, minimum))
    return float(max(highest, -lowest))


def _checked_size(name: str, values: Floats) -> float:
    if (size := _largest_size(values, np.fmax, np.fmin)) > _LARGEST:
        row, rod = np.argwhere(np.abs(values) > _LARGEST)[0].tolist()
        cure = f"give finite numbers below {_LARGEST:g}"
        raise BadState(row, f"rod {rod} has {name} = {values[row, rod]:g}; {cure}")
    return size


def _check_padding(x: Floats, v: Floats, padding: Array, has_own_padding: bool) -> None:
    """A `v` that was broadcast cannot be padded, so there `x` alone says which rods exist."""
    mismatched = np.isnan(v) != padding if has_own_padding else np.isnan(v) > padding
    if mismatched.any():
        row, rod = np.argwhere(mismatched)[0].tolist()
        raise BadState(
            row,
            f"rod {rod} has x = {x[row, rod]:g} and v = {v[row, rod]:g}; give finite numbers, or "
            "make both NaN where there is no rod",
        )


def _check_room(
    config: Setup, rods: Ordered, slack: float, given: Floats, order: Integers | None
) -> None:
    a, (start, stop), count = config.rod_length, extent(config), rods.count

    def refuse(row: int, ranks: Sequence[int], problem: str) -> BadState:
        places = sorted(int(k if order is None else order[row, k] % given.shape[1]) for k in ranks)
        which = f"{'rods' if places[1:] else 'rod'} {' and '.join(map(str, places))}"
        centres = " and ".join(f"{given[row, place]:.12g}" for place in places)
        return BadState(row, f"{which}, at x = {centres}, {problem}")

    apart = f"keep centres at least rod_length = {a:g} apart"
    contacts, half_ends, packed = np.array(a), np.full((2, len(count)), a / 2), a * count
    if rods.length is not None:
        apart = "keep two centres at least their mean length apart"
        contacts = (rods.length[:, 1:] + rods.length[:, :-1]) / 2
        half_ends, packed = _ends(rods.length, count) / 2, np.nansum(rods.length, axis=1)
    if rods.min_distance < np.nanmax(contacts, initial=0) - slack:
        for row, rank in np.argwhere(np.diff(rods.x) < contacts - slack)[:1].tolist():
            raise refuse(row, [rank, rank + 1], f"overlap; {apart}")
    if config.boundary == "line":
        return
    first, last = _ends(rods.x, count)
    if config.boundary == "ring":
        overlaps = first + stop - start - last < half_ends.sum(axis=0) - slack
        for row in np.flatnonzero((count > 1) & overlaps).tolist():
            raise refuse(row, [0, count[row] - 1], f"overlap round the ring; {apart}")
    else:
        is_low, is_high = first < start + half_ends[0] - slack, last > stop - half_ends[1] + slack
        for row in np.flatnonzero(is_low | is_high).tolist():
            rank, half = (
                (0, half_ends[0, row]) if is_low[row] else (count[row] - 1, half_ends[1, row])
            )
            cure = f"keep centres from {start + half:.12g} to {stop - half:.12g}"
            raise refuse(row, [rank], f"reaches outside the box; {cure}")
    for row in np.flatnonzero(stop - start - packed <= slack).tolist():
        raise BadState(row, f"its {count[row]} rods fill the {config.boundary}; leave some room")
