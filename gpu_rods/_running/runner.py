"""The main loop: add tallies as they come, and checkpoint by the clock."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from .._base.errors import InputError, RunError, log
from .._config import Config
from .._store import Location, Output, Writer
from .._store.result import Result
from .batches import Batches
from .cluster import ClusterExecutor
from .local import LocalExecutor
from .options import Options
from .stopping import Stopper

_DEFAULT_CHECKPOINT_SECONDS = 10.0
# By default, checkpoints of a large output come less often, to stay within this share of the time.
_CHECKPOINT_SHARE = 0.01
_SHORTEST_BATCH_SECONDS = 0.02
# How long a stop waits for the batch that is under way.
_GRACE_SECONDS = 0.5
_NOTABLE_SHARE_OUTSIDE = 0.01

Executor = LocalExecutor | ClusterExecutor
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
        writer = None
        if location:
            writer = stack.enter_context(
                Writer.open(location, result, overwrite=options.overwrite, resume=options.resume)
            )
        before, started = result.tally.realizations, time.perf_counter()
        _advance(result, executor, writer, options.checkpoint_every, stopper, watch)
        seconds = time.perf_counter() - started
        if writer:
            writer.checkpoint(final=True)

    if (share := result.share_outside()) > _NOTABLE_SHARE_OUTSIDE:
        log.warning(
            "up to %.1f %% of the rods end up outside the cells; widen cells.start and "
            "cells.stop to see them",
            100 * share,
        )
    return Outcome(result, executor.description, result.tally.realizations - before, seconds)


def _advance(
    result: Result,
    executor: Executor,
    writer: Writer | None,
    checkpoint_every: float | None,
    stopper: Stopper,
    watch: Watcher,
) -> None:
    interval = _DEFAULT_CHECKPOINT_SECONDS if checkpoint_every is None else checkpoint_every
    seconds = min(executor.batch_seconds, max(interval, _SHORTEST_BATCH_SECONDS))
    due, give_up, unsaved = time.monotonic() + interval, math.inf, False
    watch(result)
    with closing(executor.tallies(Batches(result.plan, result.missing, seconds))) as tallies:
        while time.monotonic() < give_up:
            try:
                tally = next(tallies)
            except StopIteration:
                return
            except (InputError, RunError):
                if writer and unsaved:  # what finished before the failure still counts
                    writer.checkpoint()
                raise
            if tally is not None:
                result.tally.add(tally)
                result.backend, unsaved = executor.name, True
                watch(result)
            now = time.monotonic()
            if stopper.reason:
                give_up = now if tally is not None else min(give_up, now + _GRACE_SECONDS)
            elif writer and unsaved and now >= due and result.missing:
                writer.checkpoint()
                cost, unsaved = time.monotonic() - now, False
                stretched = cost / _CHECKPOINT_SHARE if checkpoint_every is None else 0
                due = now + cost + max(interval, stretched)
