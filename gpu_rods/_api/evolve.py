"""Exact time evolution of given rods."""

from types import SimpleNamespace
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError, suggestion
from gpu_rods._base.masks import mask_of
from gpu_rods._engine.backends.machines import ReferenceMachine
from gpu_rods._engine.motions.lengths import LengthMapping
from gpu_rods._engine.plan import Boundary, Plan
from gpu_rods._engine.steps.batch import Batch, shifts_of, wrapped


def evolve(
    x: ArrayLike,
    v: ArrayLike,
    rod_length: ArrayLike,
    t: float,
    *,
    boundary: Literal["line", "box", "ring"] = "line",
    extent: tuple[float, float] | None = None,
) -> tuple[Floats, Floats]:
    """Move given rods exactly, by x(t) = sort(y + v t) + the prefix sum of their lengths.

    Here y is each centre less the lengths on its left, and half its own.

    Args:
        x: The centres, shaped (..., rod). Leading axes are independent configurations.
        v: The velocities, shaped as `x`.
        rod_length: One length, or one for each rod.
        t: The time.
        boundary: "line", "box" or "ring".
        extent: `(start, stop)` of a box or ring. Centres on a ring come back inside it.

    Returns:
        The centres and velocities at t, shaped as `x`. Entry k is the rod that entry k was, since
        rods never pass each other, and exchange velocities when they collide.

    Raises:
        InputError: If rods overlap or reach through a wall, or a value is not finite.

    Examples:
        >>> evolve([0.0, 3.0], [1.0, -1.0], rod_length=1.0, t=2.0)
        (array([0., 3.]), array([-1.,  1.]))
    """
    x, v, lengths = _checked_arrays(x, v, rod_length)
    if _finite("t", t).ndim:
        raise InputError("t must be one number; call evolve once for each time")
    start, length = _checked_extent(boundary, extent)
    if x.size == 0:
        return x.copy(), v.copy()
    if boundary == "ring":
        x = start + (x - start) % length

    places = np.argsort(x, axis=-1, kind="stable")
    x, v, lengths = (np.take_along_axis(array, places, -1) for array in (x, v, lengths))
    shifts = shifts_of(lengths)
    _check_room(x - shifts - start, x, boundary, length - (shifts + lengths / 2)[..., -1:])

    shape = x.shape
    x, v, lengths = (np.ascontiguousarray(a.reshape(-1, shape[-1])) for a in (x, v, lengths))
    kind, counts = Boundary[boundary.upper()], np.full(len(x), shape[-1])
    space = SimpleNamespace(
        boundary=kind, start=start, length=0.0 if boundary == "line" else length
    )
    machine = ReferenceMachine(cast(Plan, SimpleNamespace(space=space)))
    rods = Batch(machine, 0, np.zeros(0), counts, x, v, np.zeros(x.shape, np.int32), lengths)
    LengthMapping.of(rods).advance(float(t))

    new_x, new_v = np.empty((2, *shape))
    np.put_along_axis(new_x, places, wrapped(space, rods.x, False)[0].reshape(shape), -1)
    np.put_along_axis(new_v, places, rods.v.reshape(shape), -1)
    return new_x, new_v


def _finite(name: str, values: ArrayLike) -> Floats:
    if mask_of(values) is not None:
        raise InputError(f"{name} has masked entries; leave those rods out")
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers; give real numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers")
    return array


def _checked_arrays(x: ArrayLike, v: ArrayLike, rod_length: ArrayLike) -> tuple[Floats, ...]:
    x, v, lengths = _finite("x", x), _finite("v", v), _finite("rod_length", rod_length)
    if x.ndim == 0 or x.shape != v.shape:
        raise InputError(f"x has shape {x.shape} and v has {v.shape}; make both (..., rods)")
    if (lengths < 0).any():
        raise InputError("rod_length is negative; make it 0 or more")
    try:
        return x, v, np.broadcast_to(lengths, x.shape)
    except ValueError:
        raise InputError(
            f"rod_length has shape {lengths.shape} and x has {x.shape}; "
            "give one length, or one for each rod"
        ) from None


def _checked_extent(boundary: str, extent: tuple[float, float] | None) -> tuple[float, float]:
    if boundary not in (choices := ("line", "box", "ring")):
        raise InputError(f"boundary is {boundary!r}; {suggestion(str(boundary), choices)}")
    if boundary == "line":
        if extent is not None:
            raise InputError('extent is given on the line; add boundary="box" or "ring"')
        return 0.0, np.inf
    ends = _finite("extent", () if extent is None else extent)
    if ends.shape != (2,) or ends[1] <= ends[0]:
        raise InputError(f"a {boundary} needs its ends; give extent=(start, stop), start < stop")
    return ends[0], ends[1] - ends[0]


def _check_room(y: Floats, x: Floats, boundary: str, free_length: Floats) -> None:
    slack = 1e-12 * np.maximum(np.abs(x), np.abs(y - x)).max(axis=-1, keepdims=True)
    if (overlap := np.diff(y, axis=-1) < -slack).any():
        raise InputError(
            f"x: the rods at {x[..., :-1][overlap][0]:g} and {x[..., 1:][overlap][0]:g} overlap; "
            "keep centres at least their mean rod_length apart"
        )
    first, last = y[..., :1], y[..., -1:]
    if boundary == "box" and ((first < -slack) | (last > free_length + slack)).any():
        raise InputError("x: a rod reaches through a wall; keep whole rods inside extent")
    if boundary == "ring" and (last - first > free_length + slack).any():
        raise InputError("x: the first and last rods overlap round the ring; move them apart")
    if (free_length <= 0).any():
        raise InputError(f"rod_length: the rods fill the {boundary}; widen extent")
