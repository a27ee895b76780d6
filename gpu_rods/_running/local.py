"""Run batches on this machine."""

import time
from collections.abc import Iterator

from .._backends import open_backend
from .._backends.base import Backend
from .._plan import Plan
from .._sums.tally import Tally
from .batches import Batches
from .executor import Executor
from .options import Hardware

# Threads idle for half a realization at the end of each batch, so these get longer batches.
_MANY_ROD_SNAPSHOTS = 10**6


class LocalExecutor(Executor):
    def __init__(self, plan: Plan, hardware: Hardware) -> None:
        super().__init__()
        self.batch_seconds = 1.0 if plan.rod_snapshots > _MANY_ROD_SNAPSHOTS else 0.25
        self._plan, self._hardware = plan, hardware
        self._backend: Backend | None = None

    def set_up(self) -> None:
        hardware = self._hardware
        self._backend = open_backend(
            self._plan, hardware.backend, hardware.threads, hardware.device
        )
        self.name, self.description = self._backend.name, self._backend.description

    def work(self, batches: Batches) -> Iterator[Tally]:
        while self._backend and batches.remaining and not self.closing.is_set():
            span, started = batches.take(self._backend.width), time.perf_counter()
            tally = self._backend.tally(span.start, span.stop)
            batches.note(span.size, time.perf_counter() - started)
            yield tally

    def tear_down(self) -> None:
        self._backend = None

    def interrupt(self) -> None:
        super().interrupt()
        if backend := self._backend:
            backend.cancel()
