"""Run batches on Dask workers. They return tallies, and only the client adds and writes."""

import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from .._backends import open_backend
from .._base.errors import InputError, RunError, log, reason
from .._base.version import __version__
from .._observables.own.calling import FunctionError
from .._plan import Plan
from .._sums.spans import Span
from .._sums.tally import Tally
from . import worker_backends
from .batches import Batches
from .executor import TICK, Executor
from .functions import Functions, tallies_of
from .options import Hardware

_TASKS_PER_THREAD = 2  # one runs while the next waits
_MOST_FAILURES = 3  # in a row, on one worker
_MOST_LOSSES = 8  # of workers, with no batch finished in between
_CONNECT_SECONDS = 10
_RELEASE_SECONDS = 2


class ClusterExecutor(Executor):
    """Each task is bound to a worker, so that a failure tells which worker is broken."""

    batch_seconds = 1.0
    patience = 2.0 * _RELEASE_SECONDS  # a frozen scheduler never answers

    def __init__(
        self, plan: Plan, hardware: Hardware, functions: Functions | None, scheduler: Any
    ) -> None:
        super().__init__()
        self._job = (__version__, uuid.uuid4().hex, plan, hardware, functions)
        self._scheduler = scheduler
        self._client: Any = None
        self._backends: set[str] = set()
        self._finished = threading.Event()
        self._running: dict[Any, tuple[Span, str]] = {}
        self._threads: dict[str, int] = {}  # of each worker that is in use
        self._failures: Counter[str] = Counter()
        self._broken: dict[str, Exception] = {}
        self._losses = 0
        self._failure: FunctionError | None = None
        self.name, self.description = "none", "Dask"

    def set_up(self) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: Dask is missing; install the extra [cluster]") from None
        try:
            distributed.protocol.pickle.dumps(self._job)
        except Exception as error:
            raise InputError(
                f"observables: a function cannot be sent to the Dask workers ({reason(error)}); "
                "keep open files and locks out of it"
            ) from error
        address = self._scheduler
        try:
            self._client = (
                address
                if isinstance(address, distributed.Client)
                else distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"scheduler: cannot reach {address} ({error}); start `dask scheduler` and "
                "give its address, such as tcp://HOST:8786"
            ) from None

    def work(self, batches: Batches) -> Iterator[Tally]:
        counted = -math.inf
        while (batches.remaining or self._running) and not self.closing.is_set():
            if time.monotonic() - counted > 1 or (self._broken and not self._threads):
                self._count_workers(batches, first=counted == -math.inf)
                counted = time.monotonic()
            self._hand_out(batches)
            self._finished.wait(TICK)
            self._finished.clear()
            for future in [future for future in self._running if future.done()]:
                if future in self._running and (tally := self._collect(future, batches)):
                    yield tally
                if self._failure:
                    raise self._failure

    def tear_down(self) -> None:
        if self._client is None:
            return
        with suppress(Exception):  # the workers also let go by themselves, a little later
            for future in self._running:
                future.release()
            self._client.run(
                worker_backends.release,
                self._job[1],
                on_error="ignore",
                callback_timeout=_RELEASE_SECONDS,
            )
        if self._client is not self._scheduler:
            with suppress(Exception):
                self._client.close(timeout=1)

    def _hand_out(self, batches: Batches) -> None:
        busy = Counter(worker for _, worker in self._running.values())
        threads = sum(self._threads.values())
        while batches.remaining and threads:
            worker = min(self._threads, key=lambda name: busy[name] / self._threads[name])
            if busy[worker] >= _TASKS_PER_THREAD * self._threads[worker]:
                return
            # Smaller batches at the end let all workers finish together.
            span = batches.take(at_most=batches.remaining // (2 * threads) + 1)
            self._running[self._submit(span, worker)] = span, worker
            busy[worker] += 1

    def _submit(self, span: Span, worker: str) -> Any:
        # A closure keeps Dask from walking through the plan in search of its own collections.
        job, key = self._job, f"gpu-rods-{uuid.uuid4().hex}"
        future = self._client.submit(
            lambda: _tally_on_worker(*job, span), key=key, workers=[worker]
        )
        future.add_done_callback(lambda _: self._finished.set())
        return future

    def _collect(self, future: Any, batches: Batches) -> Tally | None:
        span, worker = self._running.pop(future)
        try:
            tally, seconds, backend, self._failure = future.result(timeout=_CONNECT_SECONDS)
        except Exception as error:
            future.release()
            batches.put_back(span)
            self._failures[worker] += 1
            if isinstance(error, InputError | RunError) or self._failures[worker] >= _MOST_FAILURES:
                self._broken[worker] = error
                self._drop(worker, batches)
                if self._threads:
                    log.warning("the Dask worker %s is left out: %s", worker, reason(error))
            return None
        self._failures[worker] = self._losses = 0
        self._backends.add(backend)
        self.name = "+".join(sorted(self._backends))
        self.description = f"{self.name} on Dask"
        batches.note(span.size, seconds)
        return tally

    def _drop(self, worker: str, batches: Batches) -> None:
        self._threads.pop(worker, None)
        for future, (span, owner) in list(self._running.items()):
            if owner == worker:
                del self._running[future]
                future.release()
                batches.put_back(span)

    def _count_workers(self, batches: Batches, first: bool) -> None:
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            present: dict[str, int] = self._client.nthreads()
        except (OSError, AttributeError) as error:
            raise RunError(f"lost the Dask scheduler ({error})") from error
        lost = self._threads.keys() - present.keys()
        for worker in lost:
            self._drop(worker, batches)
        self._losses += bool(lost)
        if self._losses > _MOST_LOSSES:
            raise RunError("the Dask workers keep dying; see their logs, and their memory limit")
        self._threads = {name: count for name, count in present.items() if name not in self._broken}
        if present and not self._threads:
            cause = self._broken[next(iter(present))]
            if isinstance(cause, InputError | RunError):
                raise cause
            raise RunError(f"the Dask workers keep failing: {cause!r}") from cause
        if not present:
            self._broken.clear()
            if lost or first:
                log.warning("the Dask scheduler has no workers; waiting for one")


def _tally_on_worker(
    version: str,
    token: str,
    plan: Plan,
    hardware: Hardware,
    functions: Functions | None,
    span: Span,
) -> tuple[Tally | None, float, str, FunctionError | None]:
    if version != __version__:
        raise InputError(
            f"scheduler: a worker has gpu-rods {__version__} and the client {version}; "
            "install the same version everywhere"
        )
    # Dask already runs a task on each core.
    opener = partial(open_backend, plan, hardware.backend, hardware.threads or 1, hardware.device)
    with worker_backends.borrowed(token, opener) as backend:
        started, tally, failure = time.perf_counter(), None, None
        try:
            for found in tallies_of(backend, span, functions):
                tally = found
        except FunctionError as error:  # no other worker would do better
            failure = error
        return tally, time.perf_counter() - started, backend.name, failure
