"""What a user hands over, as plain arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Array
from gpu_rods._base.errors import InputError
from gpu_rods._base.masks import mask_of


@dataclass(frozen=True, eq=False)
class State:
    """Rods at t = 0, for when the pair `(x, v)` is not enough.

    Each argument is shaped (realization, rod), or broadcasts to that. The rods may come in any
    order. A realization with fewer rods is padded with NaN, in both `x` and `v`.

    Args:
        x: The centres.
        v: The velocities.
        component: The name of each rod's component. By default, that of the nearest region.
        length: Each rod's length. By default `rod_length`.
        mass: Each rod's mass. By default 1. With it, collisions are taken one by one.

    Examples:
        >>> import gpu_rods
        >>> state = State([[0, 1, 2]], [1, 0, -1], component=["hot", "cold", "hot"])
        >>> config = dict(rod_length=0.5, times=[0], cells=dict(start=-1, stop=3, width=4))
        >>> gpu_rods.run(config, initial=state).component.values.tolist()
        ['hot', 'cold']
    """

    x: ArrayLike
    v: ArrayLike
    component: ArrayLike | None = None
    length: ArrayLike | None = None
    mass: ArrayLike | None = None


class Arrays(NamedTuple):
    """Views shaped (realization, rod). They may be of any real type, and on disk."""

    x: Array
    v: Array
    component: Array | None
    length: Array | None = None
    mass: Array | None = None

    def rows(self, which: slice | Array) -> "Arrays":
        others = (None if array is None else array[which] for array in self[2:])
        return Arrays(self.x[which], self.v[which], *others)


def arrays_of(given: Any, rows: int | None = None, xp: Any = np) -> Arrays:
    """`rows` is the number of realizations, if it is known. Errors leave out who gave them.

    Arrays of `xp` stay where they are.
    """
    if isinstance(given, tuple | list) and len(given) == 2:
        given = State(*given)
    if not isinstance(given, State):
        raise InputError(f"is of type {type(given).__name__}; give (x, v) or a gpu_rods.State")
    named = {"x": _real("x", given.x, xp), "v": _real("v", given.v, xp)}
    if given.component is not None:
        named["component"] = _names(given.component)
    for name in ("length", "mass"):
        if (values := getattr(given, name)) is not None:
            named[name] = _real(name, values, xp)
    shapes = ", ".join(f"{name} has the shape {array.shape}" for name, array in named.items())
    wanted = f"({rows or 'realization'}, rod)"
    try:
        shape = np.broadcast_shapes((rows or 1, 1), *(array.shape for array in named.values()))
    except ValueError:
        shape = ()
    has_all_rods = named["x"].shape[-1:] == shape[-1:]
    if len(shape) != 2 or not shape[0] or not has_all_rods or rows not in (None, shape[0]):
        hint = ", as with .sel(time=0)" if len(shape) == 3 else ""
        raise InputError(f"{shapes}; make each {wanted}{hint}")
    whole = {
        name: np.broadcast_to(array, shape)
        if xp is np or name == "component"
        else xp.broadcast_to(xp.asarray(array), shape)
        for name, array in named.items()
    }
    return Arrays(whole["x"], whole["v"], *map(whole.get, Arrays._fields[2:]))


def _plain(name: str, values: Any) -> Array:
    if "rod" in getattr(values, "dims", ()):
        values = values.transpose(..., "rod")
    if mask_of(values) is not None:
        raise InputError(f"{name} has masked entries; fill them, as with .filled(np.nan)")
    try:
        return np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} has rows of unequal lengths; pad them with NaN") from None


def _real(name: str, values: Any, xp: Any) -> Array:
    array = values if xp is not np and isinstance(values, xp.ndarray) else _plain(name, values)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} holds values of type {array.dtype}; give real numbers")
    return array


def _names(values: Any) -> Array:
    array = _plain("component", values)
    if array.dtype.kind not in "UOT":
        raise InputError(f'component holds values of type {array.dtype}; give names, such as "hot"')
    return array
