"""Run batches on this machine, beside a main thread that stays free for signals and writing."""

import time
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait

from .._backends import open_backend
from .._plan import Plan
from .._sums.spans import Span
from .._sums.tally import Tally
from .batches import Batches
from .options import Hardware

TICK = 0.1
# Threads idle for half a realization at the end of each batch, so these get longer batches.
_MANY_ROD_SNAPSHOTS = 10**6


class LocalExecutor:
    def __init__(self, plan: Plan, hardware: Hardware) -> None:
        self.batch_seconds = 1.0 if plan.rod_snapshots > _MANY_ROD_SNAPSHOTS else 0.25
        self._backend = open_backend(plan, hardware.backend, hardware.threads, hardware.device)
        self.name, self.description = self._backend.name, self._backend.description

    def tallies(self, batches: Batches) -> Generator[Tally | None, None, None]:
        """Yield each batch's tally, and None every TICK in between. Closing cancels the rest."""
        with ThreadPoolExecutor(1) as pool:

            def submit() -> Future[tuple[Tally, float]] | None:
                if not batches.remaining:
                    return None
                return pool.submit(self._timed, batches.take(self._backend.width))

            running = submit()
            try:
                while running:
                    if not wait([running], TICK).done:
                        yield None
                        continue
                    tally, seconds = running.result()
                    batches.note(tally.realizations, seconds)
                    running = submit()
                    yield tally
            finally:
                if running:
                    self._backend.cancel()

    def close(self) -> None:
        del self._backend

    def _timed(self, span: Span) -> tuple[Tally, float]:
        started = time.perf_counter()
        return self._backend.tally(span.start, span.stop), time.perf_counter() - started
