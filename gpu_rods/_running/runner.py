"""The main loop: add tallies as they come, and checkpoint by the clock."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from .._base.errors import InputError, log
from .._observables import Config
from .._plan import Plan
from .._store import Location, Output, Writer
from .._store.result import Result, Shard
from .batches import Batches
from .cluster import ClusterExecutor
from .executor import Executor
from .functions import Functions, examine
from .local import LocalExecutor
from .options import Options
from .saving import Saver
from .stopping import Stopper

_SHORTEST_BATCH_SECONDS = 0.02
# How long a stop waits for the batch that is under way.
_GRACE_SECONDS = 0.5
_NOTABLE_SHARE_OUTSIDE = 0.01

Watcher = Callable[[Result], None]


@dataclass(frozen=True)
class Outcome:
    result: Result
    backend: str
    realizations: int  # added by this call
    seconds: float


def run_config(
    config: Config,
    output: Output | None,
    options: Options,
    stopper: Stopper,
    watch: Watcher,
    functions: Functions | None,
) -> Outcome:
    """Nothing is written until the config, the output and the backend have all been accepted."""
    first = min((options.shard or Shard(0, 1)).span(config).start, config.realizations - 1)
    result = Result.empty(config, options.shard, examine(config, functions, first))
    location = None if output is None else Location(output, lambda: stopper.reason)
    if location:
        Writer.check(location, overwrite=options.overwrite, resume=options.resume)
    elif options.resume:
        raise InputError("resume: there is no output to resume; give one")
    stopper.max_time = options.max_time
    for k, kick in enumerate(config.kick or ()):
        if kick.all_times()[0] > config.times[-1]:
            log.warning("kick[%d] comes after the last of the times, so it changes nothing", k)

    with ExitStack() as stack:
        executor = stack.enter_context(started(result.plan, options, functions))
        writer = None
        if location:
            writer = stack.enter_context(
                Writer.open(location, result, overwrite=options.overwrite, resume=options.resume)
            )
        before, began = result.tally.realizations, time.perf_counter()
        saver = Saver(writer, options.checkpoint_every)
        try:
            advance(result, executor, saver, stopper, watch)
        except BaseException:
            if not stopper.is_impatient:
                saver.rescue()
            raise
        seconds = time.perf_counter() - began
        executor.interrupt()
        saver.finish()

    if (share := result.share_outside()) > _NOTABLE_SHARE_OUTSIDE:
        log.warning(
            "up to %.1f %% of the rods end up outside the cells; widen cells.start and "
            "cells.stop to see them",
            100 * share,
        )
    return Outcome(result, executor.description, result.tally.realizations - before, seconds)


@contextmanager
def started(plan: Plan, options: Options, functions: Functions | None) -> Iterator[Executor]:
    executor: Executor
    if options.scheduler is None:
        executor = LocalExecutor(plan, options.hardware, functions)
    else:
        executor = ClusterExecutor(plan, options.hardware, functions, options.scheduler)
    with closing(executor):
        executor.start()
        yield executor


def advance(
    result: Result, executor: Executor, saver: Saver, stopper: Stopper, watch: Watcher
) -> None:
    seconds = min(executor.batch_seconds, max(saver.interval, _SHORTEST_BATCH_SECONDS))
    give_up = math.inf
    watch(result)
    for tally in executor.tallies(Batches(result.plan, result.missing, seconds)):
        if tally is not None:
            saver.has_news = False  # a tally that is interrupted halfway must not be saved
            result.tally.add(tally)
            result.backend, saver.has_news = executor.name, True
            watch(result)
        if stopper.reason:
            give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
            if tally is not None or time.monotonic() >= give_up:
                return
        elif result.missing:
            saver.save_if_due()
