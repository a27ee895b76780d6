"""What runs on a Dask worker."""

import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from gpu_rods._base.errors import InputError
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._base.version import __version__
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.plan import Plan, Supply
from gpu_rods._observables.config import Config
from gpu_rods._user.functions import FunctionError, Functions, tallies_of
from gpu_rods._user.functions.effects import Watch, users_code
from gpu_rods._user.functions.shipping import Parcel
from gpu_rods._user.functions.surroundings import error_state, surroundings

from . import worker_backends
from .hardware import Hardware

OWN_GENERATOR = (
    "each process would repeat the random numbers of its own generator, and the error bars would "
    "be too small; take them from the generator that gpu-rods gives it"
)


class Done(NamedTuple):
    tally: Tally | None
    seconds: float
    backend: str
    failure: FunctionError | None  # no other worker would do better


@dataclass(frozen=True)
class Job:
    token: str
    config: Config
    plan: Plan
    hardware: Hardware
    parcel: Parcel | None
    is_trusted: bool
    error_state: Mapping[str, Any] = field(default_factory=error_state)

    @contextmanager
    def surroundings(self) -> Iterator[None]:
        with surroundings(self.error_state), self.hardware.alone():
            yield

    def run(self, span: Span, supply: Supply | None) -> Done:
        kit = worker_backends.borrowed(self.token, partial(self.open, supply))
        with self.surroundings(), kit as (backend, functions):
            backend.take_supply(supply)
            watch = Watch(users_code(functions, supply))
            started, tally, failure = time.perf_counter(), None, None
            try:
                for found in tallies_of(backend, span, functions):
                    tally = found
            except FunctionError as error:
                failure = error
            if watch.has_drawn():
                raise InputError(
                    f"scheduler: your code cannot run on Dask, because {OWN_GENERATOR}"
                )
            return Done(tally, time.perf_counter() - started, backend.name, failure)

    def open(self, supply: Supply | None) -> tuple[Backend, Functions | None]:
        if supply and not self.is_trusted:
            supply.check()
        functions = self.parcel.open(self.config, supply) if self.parcel else None
        # Dask already runs a task on each core.
        hardware = replace(self.hardware, threads=self.hardware.threads or 1)
        return hardware.open(replace(self.plan, supply=supply)), functions


def sealed(pickled_job: bytes, pickled_supply: bytes, span: Span) -> Callable[[], Any]:
    """A task that unpacks without gpu-rods.

    Dask shuts down a worker that cannot unpack a task, and its scheduler unpacks them too.
    """
    wanted, numbers = __version__, tuple(span)

    def task() -> Any:
        import gpu_rods

        if gpu_rods.__version__ != wanted:
            raise ImportError(f"it has version {gpu_rods.__version__}, and the client {wanted}")
        from gpu_rods._base.sums.spans import Span

        return pickle.loads(pickled_job).run(Span(*numbers), pickle.loads(pickled_supply))

    return task
