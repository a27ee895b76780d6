"""Run batches on this machine."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from functools import partial
from typing import TypeVar

from gpu_rods._base.errors import RunError, log
from gpu_rods._base.interruption import daemon
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends import release_gpus
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.plan import Plan
from gpu_rods._engine.plan.cost import work_on_a_core
from gpu_rods._user.functions import Functions, tallies_of, tally_with
from gpu_rods._user.functions.surroundings import expect_several_threads

from .batches import Batches
from .executor import Executor
from .hardware import Hardware
from .helpers import Helpers
from .lanes import Lane, Lanes

# Threads idle for half a realization at the end of each batch, so these get longer batches.
_MANY_ROD_SNAPSHOTS = 10**6

Outcome = TypeVar("Outcome")


class LocalExecutor(Executor):
    def __init__(
        self,
        plan: Plan,
        hardware: Hardware,
        functions: Functions | None,
        helpers: Helpers | None,
        realizations: int,
    ) -> None:
        super().__init__()
        self.batch_seconds = 1.0 if work_on_a_core(plan) > _MANY_ROD_SNAPSHOTS else 0.25
        self._plan, self._hardware, self._functions = plan, hardware, functions
        self._helpers, self._realizations = helpers, realizations
        self._backends: dict[int, Backend] = {}  # one, or one for each GPU

    def set_up(self) -> None:
        self._backends = self._hardware.open_all(self._plan, self._realizations)
        first, *others = self._backends.values()
        if others:
            expect_several_threads()
        self.name = first.name
        self.description = first.description + f" and {len(others)} more GPUs" * bool(others)

    def work(self, batches: Batches) -> Iterator[Tally]:
        """Whatever goes wrong side by side is done again by one backend, which then reports it."""
        lanes = Lanes(batches, self.closing)
        while batches.remaining and not self.closing.is_set():
            backend = next(iter(self._backends.values()))
            helpers = self._helpers
            if helpers and not lanes.halted.is_set() and helpers.would_help(backend, batches):
                own = [Lane(partial(self._tally, backend), 1)]
                yield from lanes.run(own, helpers.lanes(backend))
                if lanes.halted.is_set() and not self.closing.is_set():
                    helpers.give_up()
            elif len(self._backends) > 1 and not lanes.halted.is_set():
                # The GPUs' threads take turns at users' code, so slow code goes to helpers.
                until = partial(helpers.would_help, backend, batches) if helpers else bool
                yield from lanes.run([self._gpu_lane(k) for k in self._backends], until=until)
            else:
                span = batches.take(backend.width, backend.batch_at_most)
                started = time.perf_counter()
                for tally in tallies_of(backend, span, self._functions):
                    batches.note(span.size, time.perf_counter() - started)
                    yield tally

    def tear_down(self) -> None:
        self._backends = {}
        release_gpus()
        if self._helpers:
            self._helpers.close()

    def interrupt(self) -> None:
        super().interrupt()
        for backend in list(self._backends.values()):
            backend.cancel()

    def _tally(self, backend: Backend, span: Span) -> Tally:
        return tally_with(backend, span, self._functions)

    def _gpu_lane(self, index: int) -> Lane:
        def drop(error: BaseException) -> bool:
            if is_dropped := isinstance(error, RunError) and len(self._backends) > 1:
                del self._backends[index]
                log.warning("GPU %d is left out, and the others take its work: %s", index, error)
            return is_dropped

        return Lane(partial(self._tally, self._backends[index]), self._backends[index].width, drop)


def on_own_thread(
    job: Callable[[], Outcome], meanwhile: Callable[[], None] = lambda: None, every: float = 1.0
) -> Outcome:
    """Choosing a GPU lasts as long as the thread does, so it must not be the caller's."""
    done: Future[Outcome] = Future()

    def work() -> None:
        try:
            try:
                outcome = job()
            finally:
                release_gpus()
            done.set_result(outcome)
        except BaseException as error:
            done.set_exception(error)

    daemon(work)
    while not wait([done], every).done:
        meanwhile()
    return done.result()
