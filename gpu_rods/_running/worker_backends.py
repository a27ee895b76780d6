"""The backends and functions that a Dask worker keeps between the batches of one run."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gpu_rods._base.interruption import Cancelled, daemon
from gpu_rods._engine.backends import release_gpus
from gpu_rods._engine.backends.base import Backend
from gpu_rods._user.functions import Functions

Kit = tuple[Backend, Functions | None]
# A client that was killed cannot say that its run has ended.
_IDLE_SECONDS = 60.0


@dataclass
class _Run:
    idle: list[Kit] = field(default_factory=list)
    busy: list[Kit] = field(default_factory=list)
    timer: threading.Timer | None = None


_lock = threading.Lock()
_runs: dict[str, _Run] = {}
_ended: deque[str] = deque(maxlen=100)  # their last tasks may still be queued


@contextmanager
def borrowed(token: str, open_kit: Callable[[], Kit]) -> Iterator[Kit]:
    """A backend that fails is not lent again."""
    with _lock:
        if token in _ended:
            raise Cancelled
        run = _runs.setdefault(token, _Run())
        kit = run.idle.pop() if run.idle else None
    kit = kit or open_kit()
    run.busy.append(kit)
    try:
        yield kit
        run.idle.append(kit)
    finally:
        with _lock:
            run.busy.remove(kit)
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
            for backend, _ in run.busy:
                backend.cancel()
    daemon(release_gpus)


def _release_if_idle(token: str) -> None:
    with _lock:
        if token in _runs and not _runs[token].busy:
            del _runs[token]
    release_gpus()


def releaser(token: str) -> Callable[[], None]:
    """For `Client.run`. It also works where gpu-rods is missing, or was never needed."""
    name = __name__

    def release_if_loaded() -> None:
        if module := sys.modules.get(name):
            module.release(token)

    return release_if_loaded
