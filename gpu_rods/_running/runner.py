"""The main loop: add tallies as they come, and checkpoint by the clock."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from .._base.errors import InputError, log
from .._config import Config
from .._store import Location, Output, Writer
from .._store.result import Result
from .batches import Batches
from .cluster import ClusterExecutor
from .executor import Executor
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
    watch: Watcher = lambda _: None,
) -> Outcome:
    """Nothing is written until the config, the output and the backend have all been accepted."""
    result = Result.empty(config, options.shard)
    location = None if output is None else Location(output)
    if location:
        Writer.check(location, overwrite=options.overwrite, resume=options.resume)
    elif options.resume:
        raise InputError("resume: there is no output to resume; give one")
    stopper.max_time = options.max_time

    with ExitStack() as stack:
        executor: Executor
        if options.scheduler is None:
            executor = LocalExecutor(result.plan, options.hardware)
        else:
            executor = ClusterExecutor(result.plan, options.hardware, options.scheduler)
        stack.callback(executor.close)
        executor.start()
        writer = None
        if location:
            writer = stack.enter_context(
                Writer.open(location, result, overwrite=options.overwrite, resume=options.resume)
            )
        before, started = result.tally.realizations, time.perf_counter()
        saver = Saver(writer, options.checkpoint_every)
        try:
            _advance(result, executor, saver, stopper, watch)
        except BaseException:
            if not stopper.is_impatient:
                saver.rescue()
            raise
        seconds = time.perf_counter() - started
        executor.interrupt()
        saver.finish()

    if (share := result.share_outside()) > _NOTABLE_SHARE_OUTSIDE:
        log.warning(
            "up to %.1f %% of the rods end up outside the cells; widen cells.start and "
            "cells.stop to see them",
            100 * share,
        )
    return Outcome(result, executor.description, result.tally.realizations - before, seconds)


def _advance(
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
