"""Call a user's function, and explain what it does wrong."""

import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, Lines, shortened
from .._base.masks import mask_of
from .rods import Reader, Rods

Function = Callable[[Rods], Any]
Functions = Mapping[str, Function]


class FunctionError(InputError):
    """A user's function has failed. The realizations before `realization` were fine."""

    realization: int = 0


def call(
    name: str,
    function: Function,
    read: Reader,
    *,
    row: int,
    time: float,
    members: slice,
    width: int,
    first: int,
    shape: tuple[int, ...] | None,
) -> Floats:
    """`first` numbers the block's first realization, and `shape` is what earlier calls gave."""

    def failure(member: int, problem: str, *details: str) -> FunctionError:
        place = f"for realization {first + member:,} at t = {time:g}"
        error = FunctionError(Lines.of(f"the function {name!r}, {place}, {problem}", *details))
        error.realization = first + member
        return error

    size = members.stop - members.start
    try:
        output = function(Rods(read, row, time, members, width))
    except (Exception, SystemExit) as error:
        member = _first_to_fail(function, read, row, time, members, width)
        raise failure(member, "raised an error; mend it:", *users_traceback(error)) from error
    if (mask := mask_of(output)) is not None:
        member = (
            int(np.argwhere(np.atleast_1d(mask))[0, 0]) if len(np.atleast_1d(mask)) == size else 0
        )
        cure = (
            "give every realization a value, as with .filled(0). For a mean over some of them, "
            "return also 1 where the value counts, and divide the two means"
        )
        raise failure(members.start + member, f"returned a masked value; {cure}", *_place(function))
    try:
        values = np.asarray(output)
        kind = values.dtype.kind
    except (ValueError, TypeError):
        kind = "O"
    if kind not in "biuf":
        cure = (
            "return the real and imaginary parts along an axis"
            if kind == "c"
            else "return an array of real numbers"
        )
        raise failure(
            members.start,
            f"returned {shortened(' '.join(repr(output).split()))}; {cure}",
            *_place(function),
        )
    if values.shape[:1] != (size,) or not values.size or shape not in (None, values.shape[1:]):
        wanted = f"({size}, ...)" if shape is None else str((size, *shape))
        cure = "return one entry for each realization, of one shape whatever the number of rods"
        raise failure(
            members.start,
            f"returned the shape {values.shape}, not {wanted}; {cure}",
            *_place(function),
        )
    values = values.astype(float, copy=False)
    if not np.isfinite(values).all():
        member, *index = np.argwhere(~np.isfinite(values))[0].tolist()
        found = f"{values[member, *index]}" + (f" at the index {index}" if index else "")
        cure = "return finite numbers, and mind the NaN that pads x and v"
        raise failure(members.start + member, f"returned {found}; {cure}", *_place(function))
    return values


def users_traceback(error: BaseException) -> list[str]:
    """Without our own frame."""
    frames = error.__traceback__ and error.__traceback__.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).splitlines()


def _first_to_fail(
    function: Function, read: Reader, row: int, time: float, members: slice, width: int
) -> int:
    for member in range(members.start, members.stop):
        try:
            function(Rods(read, row, time, slice(member, member + 1), width))
        except (Exception, SystemExit):
            return member
    return members.start


def _place(function: Function) -> list[str]:
    code = getattr(function, "__code__", None)
    return (
        [f'  File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}']
        if code
        else []
    )
