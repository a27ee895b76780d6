"""Call a user's function, and explain what it does wrong."""

import traceback
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from gpu_rods._base.errors import InputError, Lines, RunError
from gpu_rods._engine.plan import FIRST_TRIAL

from .form import Misfit
from .options import plain
from .rods import Call, Rods
from .surroundings import users_errors, users_turn

Function = Callable[[Rods], Any]
Functions = Mapping[str, Function]
Converted = TypeVar("Converted")
_CUDA_LIBRARIES = ("cublas", "cufft", "curand", "cusolver", "cusparse")


class FunctionError(InputError):
    """Users' code has failed. The realizations before `realization` were fine."""

    realization: int = 0


def failure(who: str, realization: int, when: str, problem: str, *details: str) -> FunctionError:
    """As in "the kick 'flip', for realization 3 at t = 2, returned nan"."""
    which = "a trial realization" if realization >= FIRST_TRIAL else f"realization {realization:,}"
    error = FunctionError(Lines.of(f"{who}, for {which} {when}, {problem}", *details))
    error.realization = realization
    return error


def call(
    who: str, function: Function, batch: Call, convert: Callable[[Any, int], Converted]
) -> Converted:
    """`convert` takes what was returned and the size of the batch, and may raise a Misfit.

    It has to copy what it keeps, since another thread's call may follow.
    """
    assert isinstance(batch.members, slice)
    start, size = batch.members.start, batch.members.stop - batch.members.start
    when = f"at t = {batch.time:g}" if isinstance(batch.time, float) else "and its trajectory"
    with users_turn():
        try:
            with users_errors():
                returned = function(Rods(batch))
        except (Exception, SystemExit) as error:
            if batch.read.xp is not np and isinstance(error, MemoryError):
                raise  # the backend tries fewer realizations at once
            number = batch.read.first + _first_to_fail(function, batch, range(start, start + size))
            raise failure(who, number, when, *raised(error)) from error
        try:
            return convert(returned, size)
        except Misfit as misfit:
            number = batch.read.first + start + misfit.member
            raise failure(who, number, when, str(misfit), *place_of(function)) from None


def in_parts_that_fit(
    who: str, work: Callable[[slice], None], members: slice, at_once: dict[str, int], xp: Any
) -> None:
    """Where a GPU runs out of memory, the code gets half as many. `at_once` remembers that."""
    start, stop = members.start, members.stop
    while start < stop:
        end = min(start + at_once.get(who, stop), stop)
        try:
            work(slice(start, end))
            start = end
        except MemoryError as error:
            if xp is np:
                raise
            if end == start + 1:
                raise RunError(
                    f"{who} runs out of device memory for one realization ({error}); let it use "
                    "less, or remove on_device"
                ) from None
            at_once[who] = (end - start) // 2


def raised(error: BaseException) -> list[str]:
    """The problem, and its details. CuPy loads each of CUDA's libraries at its first use."""
    lines = users_traceback(error)
    is_of_loading = isinstance(error, ImportError | OSError | RuntimeError)
    for library in _CUDA_LIBRARIES if is_of_loading else ():
        if library in "".join(lines[-3:]).lower():
            problem = (
                f"needs CUDA's library {library}, which does not load; install it with "
                f"`pip install nvidia-{library}-cu12`, or nvidia-{library} for CUDA 13:"
            )
            return [problem, *lines]
    return ["raised an error; mend it:", *lines]


def users_traceback(error: BaseException) -> list[str]:
    """Without our own frame."""
    frames = error.__traceback__ and error.__traceback__.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).splitlines()


def place_of(function: Callable[..., Any]) -> list[str]:
    code = getattr(plain(function), "__code__", None)
    return (
        [f'  File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}']
        if code
        else []
    )


def _first_to_fail(function: Function, batch: Call, members: range) -> int:
    for member in members:
        try:
            with users_errors():
                function(Rods(batch._replace(members=slice(member, member + 1))))
        except (Exception, SystemExit):
            return member
    return members.start
