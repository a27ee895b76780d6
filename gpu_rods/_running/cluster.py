"""Run batches on Dask workers. They return tallies, and only the client adds and writes."""

import math
import threading
import time
import uuid
from collections.abc import Generator
from typing import Any

from .._backends import open_backend
from .._backends.base import Backend
from .._base.errors import InputError, RunError, log
from .._base.version import __version__
from .._plan import Plan
from .._sums.spans import Span
from .._sums.tally import Tally
from .batches import Batches
from .local import TICK
from .options import Hardware

_TASKS_PER_THREAD = 2  # one runs while the next waits
_MOST_FAILURES = 5
_CONNECT_SECONDS = 10

_worker_state = threading.local()


class ClusterExecutor:
    batch_seconds = 1.0

    def __init__(self, plan: Plan, hardware: Hardware, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: Dask is missing; install the extra [cluster]") from None
        self._owns_client = not isinstance(scheduler, distributed.Client)
        try:
            self._client = (
                distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                if self._owns_client
                else scheduler
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"scheduler: cannot reach {scheduler} ({error}); start `dask scheduler` and "
                "give its address, such as tcp://HOST:8786"
            ) from None
        self._plan, self._hardware, self._token = plan, hardware, uuid.uuid4().hex
        self._backends: set[str] = set()
        self._news = threading.Event()

    @property
    def name(self) -> str:
        return "+".join(sorted(self._backends)) or "none"

    @property
    def description(self) -> str:
        return f"{self.name} on Dask"

    def tallies(self, batches: Batches) -> Generator[Tally | None, None, None]:
        """Yield each batch's tally, and None every TICK in between. Closing cancels the rest."""
        running: dict[Any, Span] = {}
        failures, threads, counted = 0, 0, -math.inf
        try:
            while batches.remaining or running:
                if time.monotonic() - counted > 1:
                    threads, counted = self._count_threads(threads, counted), time.monotonic()
                while batches.remaining and len(running) < _TASKS_PER_THREAD * threads:
                    # Smaller batches at the end let all workers finish together.
                    span = batches.take(at_most=batches.remaining // (2 * threads) + 1)
                    running[self._submit(span)] = span
                for future in self._finished(list(running)):
                    span = running.pop(future)
                    try:
                        tally, seconds, backend = future.result()
                    except (InputError, RunError):
                        raise
                    except Exception as error:
                        if (failures := failures + 1) > _MOST_FAILURES + len(running):
                            raise RunError(f"the Dask workers keep failing: {error!r}") from error
                        batches.put_back(span)
                        continue
                    failures = 0
                    self._backends.add(backend)
                    batches.note(span.size, seconds)
                    yield tally
                yield None
        finally:
            for future in running:
                future.release()

    def close(self) -> None:
        if self._owns_client:
            self._client.close(timeout=2)

    def _submit(self, span: Span) -> Any:
        job = (__version__, self._token, self._plan, self._hardware)
        key = f"gpu-rods-{uuid.uuid4().hex}"
        # A closure keeps Dask from walking through the plan in search of its own collections.
        future = self._client.submit(lambda: _tally_on_worker(*job, span), key=key)
        future.add_done_callback(lambda _: self._news.set())
        return future

    def _finished(self, futures: list[Any]) -> list[Any]:
        self._news.wait(TICK)
        self._news.clear()
        return [future for future in futures if future.done()]

    def _count_threads(self, before: int, counted: float) -> int:
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            threads = sum(self._client.nthreads().values())
        except (OSError, AttributeError) as error:
            raise RunError(f"lost the Dask scheduler ({error})") from error
        if threads == 0 and (before or counted == -math.inf):
            log.warning("the Dask scheduler has no workers; waiting for one")
        return threads


def _tally_on_worker(
    version: str, token: str, plan: Plan, hardware: Hardware, span: Span
) -> tuple[Tally, float, str]:
    if version != __version__:
        raise InputError(
            f"scheduler: a worker has gpu-rods {__version__} and the client {version}; "
            "install the same version everywhere"
        )
    # Dask already runs a task on each core, and each of its threads keeps its own backend.
    if getattr(_worker_state, "token", None) != token:
        _worker_state.token = _worker_state.backend = None
        threads = hardware.threads or 1
        _worker_state.backend = open_backend(plan, hardware.backend, threads, hardware.device)
        _worker_state.token = token
    backend: Backend = _worker_state.backend
    started = time.perf_counter()
    return backend.tally(span.start, span.stop), time.perf_counter() - started, backend.name
