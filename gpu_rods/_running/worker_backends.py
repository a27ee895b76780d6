"""The backends that a Dask worker keeps between the batches of a run, and no longer."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from .._backends.base import Backend, Cancelled

# A client that was killed cannot say that its run has ended.
_IDLE_SECONDS = 60.0


@dataclass
class _Run:
    idle: list[Backend] = field(default_factory=list)
    busy: list[Backend] = field(default_factory=list)
    timer: threading.Timer | None = None


_lock = threading.Lock()
_runs: dict[str, _Run] = {}
_ended: deque[str] = deque(maxlen=100)  # their last tasks may still be queued


@contextmanager
def borrowed(token: str, open_backend: Callable[[], Backend]) -> Iterator[Backend]:
    """A backend that fails is not lent again."""
    with _lock:
        if token in _ended:
            raise Cancelled
        run = _runs.setdefault(token, _Run())
        backend = run.idle.pop() if run.idle else None
    backend = backend or open_backend()
    run.busy.append(backend)
    try:
        yield backend
        run.idle.append(backend)
    finally:
        with _lock:
            run.busy.remove(backend)
            if run.timer:
                run.timer.cancel()
            run.timer = threading.Timer(_IDLE_SECONDS, _release_if_idle, [token])
            run.timer.daemon = True
            run.timer.start()


def release(token: str) -> None:
    with _lock:
        _ended.append(token)
        if run := _runs.pop(token, None):
            run.idle.clear()
            for backend in run.busy:
                backend.cancel()


def _release_if_idle(token: str) -> None:
    with _lock:
        if token in _runs and not _runs[token].busy:
            del _runs[token]
