"""Run batches on this machine."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import TypeVar

from .._backends.base import Backend
from .._functions import Functions, tallies_of
from .._plan import Plan
from .._sums.tally import Tally
from .batches import Batches
from .executor import Executor
from .options import Hardware

# Threads idle for half a realization at the end of each batch, so these get longer batches.
_MANY_ROD_SNAPSHOTS = 10**6

Outcome = TypeVar("Outcome")


class LocalExecutor(Executor):
    def __init__(self, plan: Plan, hardware: Hardware, functions: Functions | None) -> None:
        super().__init__()
        self.batch_seconds = 1.0 if plan.rod_snapshots > _MANY_ROD_SNAPSHOTS else 0.25
        self._plan, self._hardware, self._functions = plan, hardware, functions
        self._backend: Backend | None = None

    def set_up(self) -> None:
        self._backend = self._hardware.open(self._plan)
        self.name, self.description = self._backend.name, self._backend.description

    def work(self, batches: Batches) -> Iterator[Tally]:
        while self._backend and batches.remaining and not self.closing.is_set():
            span, started = batches.take(self._backend.width), time.perf_counter()
            for tally in tallies_of(self._backend, span, self._functions):
                batches.note(span.size, time.perf_counter() - started)
                yield tally

    def tear_down(self) -> None:
        self._backend = None

    def interrupt(self) -> None:
        super().interrupt()
        if backend := self._backend:
            backend.cancel()


def on_own_thread(
    job: Callable[[], Outcome], meanwhile: Callable[[], None] = lambda: None, every: float = 1.0
) -> Outcome:
    """Choosing a GPU lasts as long as the thread does, so it must not be the caller's."""
    done: Future[Outcome] = Future()

    def work() -> None:
        try:
            done.set_result(job())
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([done], every).done:
        meanwhile()
    return done.result()
