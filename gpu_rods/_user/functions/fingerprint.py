"""Hashes of a function's code, and of what it uses.

They miss some edits and report some that are none, so they decide only where there are no trial
values, as in stores of format 2. Names, comments, docstrings and places in the file do not count.
"""

import bisect
import dis
import functools
import hashlib
import os
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_CODE, _PYTHON = "its code", "the version of Python"
# gpu-rods is one too, even where it is installed as a checkout.
LIBRARIES = (
    *{sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")},
    f"{Path(__file__).parents[2]}{os.sep}",
)
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "clear"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_MAX_DEPTH = 40


def fingerprint(function: Any) -> dict[str, str]:
    """A hash for each thing that a user could recognise."""
    parts = {_CODE: function}
    if isinstance(function, FunctionType):
        parts = {_CODE: function.__code__} | {f"`{name}`": used for name, used in _uses(function)}
    hashes = {
        name: _hash(value, (id(function),) * (value is not function))
        for name, value in parts.items()
    }
    return hashes | {_PYTHON: "{}.{}".format(*sys.version_info)}


def are_comparable(new: Mapping[str, str], old: Mapping[str, str]) -> bool:
    """Each minor version of Python has its own bytecode."""
    return new[_PYTHON] == old[_PYTHON]


def is_rewritten(new: Mapping[str, str], old: Mapping[str, str]) -> bool:
    return new[_CODE] != old[_CODE]


def changes(new: Mapping[str, str], old: Mapping[str, str]) -> str:
    if is_rewritten(new, old):
        return f"{_CODE} changed"
    changed = [name for name in {**new, **old} if new.get(name) != old.get(name)]
    return f"{' and '.join(changed)} changed" if changed else ""


def _hash(value: Any, within: tuple[int, ...]) -> str:
    if id(value) in within or len(within) > _MAX_DEPTH:
        return "again"
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(
            part if isinstance(part, bytes) else _hash(part, (*within, id(value))).encode()
        )
    return digest.hexdigest()[:16]


def _parts(value: Any) -> Iterator[Any]:
    """Bytes, and further values to hash."""
    if isinstance(value, _PLAIN):
        yield (hex(value) if isinstance(value, int) else repr(value)).encode()
    elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, list | tuple):
        yield from (b"[", *value)
    elif isinstance(value, set | frozenset):
        yield from sorted(_hash(item, ()) for item in value)
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, CodeType):
        yield from (value.co_argcount, value.co_kwonlyargcount, *_instructions(value))
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, FunctionType) and not value.__code__.co_filename.startswith(LIBRARIES):
        yield from (value.__code__, *_uses(value))
    elif hasattr(value, "__wrapped__"):
        yield from (type(value).__name__, value.__wrapped__)
    elif isinstance(value, type) and not _is_of_a_library(value):
        methods = {
            k: getattr(v, "fget", v)
            for k, v in vars(value).items()
            if k[:2] != "__" or k == "__call__"
        }
        yield from (methods, value.__bases__)
    elif isinstance(value, FunctionType | BuiltinFunctionType | type | np.ufunc):
        yield value.__name__
    elif not _is_of_a_library(type(value)):
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        yield from (type(value), getattr(value, "__dict__", slots))
    else:
        yield from _state_of(value)


def _state_of(value: Any) -> Iterator[Any]:
    """Of a library's object: its data if it is an array, and else what pickling would keep."""
    yield type(value).__name__
    try:
        state = (
            np.asarray(value).tolist() if hasattr(value, "__array__") else value.__reduce_ex__(2)
        )
        yield state if isinstance(state, str | list | float | int) else list(state[1:3])
    except (TypeError, ValueError, pickle.PicklingError):
        return


def _is_of_a_library(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if module is None or kind.__module__ == "__main__":
        return False
    return (getattr(module, "__file__", None) or LIBRARIES[0]).startswith(LIBRARIES)


def _instructions(code: CodeType) -> Iterator[Any]:
    """Constants are given by value, so that a docstring among them makes no difference."""
    # The same call compiles in another way if its module was imported in the same file or cell.
    steps = [
        s
        for s in dis.get_instructions(code)
        if s.opname not in ("NOP", "EXTENDED_ARG", "PUSH_NULL")
    ]
    offsets = [step.offset for step in steps]
    for step in steps:
        argument = step.arg if step.opcode in dis.haslocal else step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            argument = bisect.bisect_left(offsets, step.argval)
        yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument


def _uses(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Its defaults, and what it reads from around it, but not the logs and caches it writes."""
    code = function.__code__
    named = code.co_varnames[: code.co_argcount]
    around = dict(zip(named[::-1], (function.__defaults__ or ())[::-1], strict=False))
    around |= function.__kwdefaults__ or {}
    steps = list(_all_steps(code))
    for name in (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")):
        if name in function.__globals__:
            around[name] = function.__globals__[name]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        around[name] = None if _is_empty(cell) else cell.cell_contents
    for step, after, later in zip(
        steps, [*steps[1:], steps[-1]], [*steps[2:], *steps[-2:]], strict=False
    ):
        value = around.get(step.argval) if isinstance(step.argval, str) else None
        if value is None:
            continue
        if isinstance(value, ModuleType) and after.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            if not (getattr(value, "__file__", None) or LIBRARIES[0]).startswith(LIBRARIES):
                around[f"{step.argval}.{after.argval}"] = getattr(value, after.argval, None)
        elif _writes(step, after, later, value):
            del around[step.argval]
    yield from sorted(around.items())


def _writes(
    step: dis.Instruction, after: dis.Instruction, later: dis.Instruction, value: Any
) -> bool:
    if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
        return True
    calls = after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval in _MUTATORS
    # x[k] = ..., and x[k] += ..., which first copies x and k.
    assigns = later.opname == "STORE_SUBSCR" or (later.opname, later.arg) == ("COPY", 2)
    return isinstance(value, list | dict | set) and (calls or assigns)


def _all_steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_steps(constant)


def _is_empty(cell: Any) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return True
    return False
