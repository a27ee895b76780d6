"""What users' code may count on, in whichever thread or process it is called.

It has NumPy's error state as the caller set it, and is never called from two threads at once.
The engine's own arithmetic has NumPy's defaults.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_DEFAULTS: Any = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}


@dataclass
class _Surroundings:
    error_state: Mapping[str, Any]
    turn: threading.RLock = field(default_factory=threading.RLock)
    has_several_threads: bool = False


_current: ContextVar[_Surroundings | None] = ContextVar("surroundings", default=None)


def error_state() -> Mapping[str, Any]:
    """The caller's, as the keywords of `numpy.errstate`."""
    current = _current.get()
    return current.error_state if current else {**np.geterr(), "call": np.geterrcall()}


@contextmanager
def surroundings(state: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Around a whole run. In another process, `state` is the caller's error state."""
    token = _current.set(_Surroundings(state or error_state()))
    try:
        with np.errstate(**_DEFAULTS):
            yield
    finally:
        _current.reset(token)


@contextmanager
def users_turn() -> Iterator[None]:
    """Around a call, and the copying of what it returns, which may be a scratch array."""
    with (_current.get() or _Surroundings({})).turn:
        yield


def users_errors() -> np.errstate:
    """Around the call itself."""
    current = _current.get()
    return np.errstate(**(current.error_state if current else {}))


def expect_several_threads() -> None:
    if current := _current.get():
        current.has_several_threads = True


def has_several_threads() -> bool:
    return bool((current := _current.get()) and current.has_several_threads)
