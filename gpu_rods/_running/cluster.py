"""Run batches on Dask workers. They return tallies, and only the client adds and writes."""

import math
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakSet

from gpu_rods._base.errors import InputError, RunError, log, reason
from gpu_rods._base.interruption import TICK
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.plan import Plan
from gpu_rods._observables.config import Config
from gpu_rods._user.functions import FunctionError, Functions, UserFunction
from gpu_rods._user.functions.shipping import Parcel

from . import worker_backends
from .batches import Batches, supply_for
from .connecting import CONNECT_SECONDS, client_of, import_dask, workers_of
from .executor import Executor
from .hardware import Hardware
from .worker_task import Job, sealed

_TASKS_PER_THREAD = 2  # one runs while the next waits
_MAX_FAILURES = 3  # in a row, on one worker
_MAX_LOSSES = 8  # of workers, with no batch finished in between
_RELEASE_SECONDS = 2
_OVERDUE_SECONDS = 5.0
_TASK_BYTES = 2**23  # of given states; Dask warns of larger tasks


class _Task(NamedTuple):
    span: Span
    worker: str
    submitted: float


_lock = threading.Lock()
_executors: "WeakSet[ClusterExecutor]" = WeakSet()


class ClusterExecutor(Executor):
    """Each task is bound to a worker, so that a failure tells which worker is broken."""

    batch_seconds = 1.0
    patience = 2.0 * _RELEASE_SECONDS  # a frozen scheduler never answers

    def __init__(
        self,
        config: Config,
        plan: Plan,
        hardware: Hardware,
        functions: Functions | None,
        expected: Sequence[UserFunction] | None,
        scheduler: Any,
    ) -> None:
        """Each worker verifies that its functions do what is `expected`, unless that is None."""
        super().__init__()
        self._token = uuid.uuid4().hex
        self._job = Job(
            self._token, config, replace(plan, supply=None), hardware, None, expected is None
        )
        self._plan = plan
        self._functions, self._expected, self._pickled_job = functions, expected or (), b""
        self._scheduler = scheduler
        self._client: Any = None
        self._backends: set[str] = set()
        self._finished = threading.Event()
        self._running: dict[Any, _Task] = {}
        self._threads: dict[str, int] = {}  # of each worker that is in use
        self._failures: Counter[str] = Counter()
        self._broken: dict[str, Exception] = {}
        self._paused: set[str] = set()
        self._losses = 0
        self._failure: FunctionError | None = None
        self.name, self.description = "none", "Dask"
        with _lock:
            _executors.add(self)

    def set_up(self) -> None:
        distributed = import_dask()
        parcel = Parcel.of(self._functions, self._expected) if self._functions else None
        self._pickled_job = distributed.protocol.pickle.dumps(replace(self._job, parcel=parcel))
        pickle.dumps(supply_for(self._plan, Span(0, 0, 0)))  # a sampler may refuse to travel
        self._client = client_of(self._scheduler)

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
        with _lock:
            _executors.discard(self)
        if self._client is None:
            return
        with suppress(Exception):  # the workers also let go by themselves, a little later
            for future in self._running:
                future.release()
            self._client.run(
                worker_backends.releaser(self._token),
                on_error="ignore",
                callback_timeout=_RELEASE_SECONDS,
            )
        if self._client is not self._scheduler:
            with suppress(Exception):
                self._client.close(timeout=1)

    def _hand_out(self, batches: Batches) -> None:
        busy = Counter(task.worker for task in self._running.values())
        threads = sum(self._threads.values())
        while batches.remaining and threads:
            with _lock:  # the points of a sweep share the workers
                everyone = Counter(
                    t.worker for one in _executors for t in list(one._running.values())
                )
                worker = min(
                    self._threads,
                    key=lambda name: (
                        busy[name] / self._threads[name],
                        everyone[name] / self._threads[name],
                    ),
                )
                if busy[worker] >= _TASKS_PER_THREAD * self._threads[worker]:
                    return
                # Smaller batches at the end let all workers finish together.
                at_most = batches.remaining // (2 * threads) + 1
                if states := self._plan.source:
                    at_most = min(at_most, _TASK_BYTES // (states.bytes_each + 1) + 1)
                self._start(batches.take(at_most=at_most), worker)
            busy[worker] += 1
        for worker in self._threads.keys() - busy.keys():
            self._help_out(worker)

    def _help_out(self, idle: str) -> None:
        """Repeat an overdue batch, whose worker may be frozen or busy with other users' tasks."""
        latest = {task.span: task.submitted for task in self._running.values()}
        span = min(latest, key=latest.__getitem__, default=None)
        if span and time.monotonic() - latest[span] > _OVERDUE_SECONDS:
            self._start(span, idle)

    def _start(self, span: Span, worker: str) -> None:
        self._running[self._submit(span, worker)] = _Task(span, worker, time.monotonic())

    def _submit(self, span: Span, worker: str) -> Any:
        key = f"gpu-rods-{uuid.uuid4().hex}"
        task = sealed(self._pickled_job, pickle.dumps(supply_for(self._plan, span)), span)
        future = self._client.submit(task, key=key, workers=[worker])
        future.add_done_callback(lambda _: self._finished.set())
        return future

    def _collect(self, future: Any, batches: Batches) -> Tally | None:
        span, worker, _ = self._running[future]
        try:
            tally, seconds, backend, self._failure = future.result(timeout=CONNECT_SECONDS)
        except Exception as error:
            self._withdraw(future, batches)
            self._note_failure(worker, error, batches)
            return None
        for same in [other for other, task in self._running.items() if task.span == span]:
            del self._running[same]
            same.release()
        self._failures[worker] = self._losses = 0
        self._backends.add(backend)
        self.name = "+".join(sorted(self._backends))
        self.description = f"{self.name} on Dask"
        batches.note(span.size, seconds)
        return tally

    def _note_failure(self, worker: str, error: Exception, batches: Batches) -> None:
        self._failures[worker] += 1
        if isinstance(error, ImportError):
            error = InputError(
                f"scheduler: gpu-rods is missing or does not work on the Dask worker {worker} "
                f"({error}); install the same version on the client and on every worker"
            )
        if isinstance(error, InputError | RunError) or self._failures[worker] >= _MAX_FAILURES:
            self._broken[worker] = error
            self._drop(worker, batches)
            if self._threads:
                log.warning("the Dask worker %s is left out: %s", worker, reason(error))

    def _withdraw(self, future: Any, batches: Batches) -> None:
        span = self._running.pop(future).span
        future.release()
        if all(task.span != span for task in self._running.values()):
            batches.put_back(span)

    def _drop(self, worker: str, batches: Batches) -> None:
        self._threads.pop(worker, None)
        for future, task in list(self._running.items()):
            if task.worker == worker:
                self._withdraw(future, batches)

    def _count_workers(self, batches: Batches, first: bool) -> None:
        present = workers_of(self._client)
        lost = (self._threads.keys() | self._paused) - present.keys()
        for worker in lost:
            self._drop(worker, batches)
        self._losses += bool(lost)
        if self._losses > _MAX_LOSSES:
            raise RunError("the Dask workers keep dying; see their logs, and their memory limit")
        usable = {name: facts for name, facts in present.items() if name not in self._broken}
        # A paused worker finishes its present task, and starts no other. Idle ones repeat those.
        paused = {name for name, facts in usable.items() if facts.get("status") == "paused"}
        for name in sorted(paused - self._paused):
            log.warning(
                "Dask has paused the worker %s for want of memory; it gets no work "
                "until it has room",
                name,
            )
        self._paused = paused
        self._threads = {name: usable[name]["nthreads"] for name in usable.keys() - paused}
        if present and not usable:
            cause = self._broken[next(iter(present))]
            if isinstance(cause, InputError | RunError):
                raise cause
            raise RunError(f"the Dask workers keep failing: {cause!r}") from cause
        if not present:
            self._broken.clear()
            if lost or first:
                log.warning("the Dask scheduler has no workers; waiting for one")
