"""What comes before the first realization. It is shown while it lasts, and a signal ends it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeVar

from gpu_rods._base.errors import log
from gpu_rods._base.interruption import TICK, Cancelled, cancelling_when
from gpu_rods._base.resource_limits import usable_cores
from gpu_rods._base.sums.spans import size_of
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.backends.pilot import is_a_long_pilot, run_pilot
from gpu_rods._engine.motions.progress import long_run_warning
from gpu_rods._engine.plan import Plan
from gpu_rods._model.gas.kicks import acting_times
from gpu_rods._model.input.dynamics import is_ordered, needs_collisions, oddity_of
from gpu_rods._rare import with_rare_events
from gpu_rods._store.result import Result
from gpu_rods._user.functions import Functions

from .cluster import ClusterExecutor
from .display import Display
from .executor import Executor
from .heating import heating_of
from .helpers import Helpers
from .local import LocalExecutor, on_own_thread
from .options import Options
from .stopping import Stopper

Found = TypeVar("Found")


def prepare(
    result: Result,
    options: Options,
    functions: Functions | None,
    stopper: Stopper,
    display: Display,
) -> None:
    """Say what the user should know of the run, and give it its pilot, unless it is Cancelled."""
    config = result.config
    result.warn_of_plan()
    for k, kick in enumerate(config.kick or ()):
        if acting_times(kick, config.times)[0] > config.times[-1]:
            log.warning("kick[%d] comes after the last of the times, so it changes nothing", k)
    with cancelling_when(stopper.is_overdue):
        if heating := heating_of(config, result.plan.supply):
            (log.warning if heating.matters else log.info)("%s", heating)
    if is_ordered(config):
        _announce_way(result, options)
    if result.needs_pilot:
        task = "the pilot for the error bars of the correlations"
        result.take_pilot(
            lambda plan: _pilot(task, partial(run_pilot, plan), options, stopper, display)
        )
    if config.rare_events and result.missing and not result.plan.rare:
        plan = result.plan
        result.plan = _pilot(
            "the pilot for the rare events",
            lambda opener: with_rare_events(plan, opener(plan), functions),
            options,
            stopper,
            display,
        )


def _announce_way(result: Result, options: Options) -> None:
    config, each = result.config, result.plan.collisions
    if not needs_collisions(config):
        log.info("the rods move by the mapping for unequal lengths")
        return
    log.info("collisions are taken one by one, because of %s", oddity_of(config))
    cores = options.hardware.threads or usable_cores()
    if warning := long_run_warning(each * size_of(result.missing), cores):
        log.warning("%s", warning)


def _pilot(
    task: str,
    job: Callable[[Callable[[Plan], Backend]], Found],
    options: Options,
    stopper: Stopper,
    display: Display,
) -> Found:
    hardware, opened, cancelled = options.hardware, list[Backend](), threading.Event()

    def opener(plan: Plan) -> Backend:
        if is_a_long_pilot(plan) and options.scheduler is None and hardware.backend != "reference":
            opened.append(hardware.open(plan))
        else:
            opened.append(host_backend(plan, hardware.threads))
        if cancelled.is_set():
            opened[0].cancel()
        return opened[0]

    def wait() -> None:
        display.preparing(f"running {task}")
        if stopper.is_overdue():
            raise Cancelled

    try:
        return on_own_thread(lambda: job(opener), wait, TICK)
    finally:
        cancelled.set()
        for backend in opened:
            backend.cancel()


@contextmanager
def started(
    result: Result,
    options: Options,
    functions: Functions | None,
    stopper: Stopper,
    display: Display,
) -> Iterator[Executor]:
    executor: Executor
    if options.scheduler is None:
        helpers, count = Helpers.of(result, options, functions), size_of(result.missing)
        executor = LocalExecutor(result.plan, options.hardware, functions, helpers, count)
    else:
        expected = None if options.trust_functions else result.functions
        executor = ClusterExecutor(
            result.config, result.plan, options.hardware, functions, expected, options.scheduler
        )
    with closing(executor):
        for _ in executor.start():
            display.preparing("starting and checking the backend")
            if stopper.signal:
                executor.patience = TICK  # a compiler cannot be interrupted
                raise Cancelled
        yield executor
