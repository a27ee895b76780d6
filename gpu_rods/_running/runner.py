"""The main loop: add tallies as they come, and checkpoint by the clock."""

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass

from .._base.errors import InputError, log
from .._config import Config
from .._functions import Functions, examine
from .._plan import Supply
from .._rare import check_function
from .._store import Location, Output, Writer
from .._store.result import Result, Shard
from .batches import Batches
from .display import Display
from .executor import Executor
from .options import Options
from .preparing import Stopped, prepare, started
from .saving import Saver
from .stopping import Stopper

_SHORTEST_BATCH_SECONDS = 0.02
# How long a stop waits for the batch that is under way.
_GRACE_SECONDS = 0.5
_NOTABLE_SHARE_OUTSIDE = 0.01


@dataclass(frozen=True)
class Outcome:
    result: Result
    backend: str
    realizations: int  # added by this call
    seconds: float


def planned(
    config: Config, options: Options, functions: Functions | None, supply: Supply | None
) -> Result:
    """A run that has not begun, with its functions tried."""
    first = min((options.shard or Shard(0, 1)).span(config).start, config.realizations - 1)
    examined = examine(config, functions, first, supply)
    if config.rare_events:
        check_function(config.rare_events, examined)
    return Result.empty(config, options.shard, examined, supply)


def carry_out(
    result: Result,
    output: Output | None,
    options: Options,
    stopper: Stopper,
    display: Display,
    functions: Functions | None,
) -> Outcome:
    """Nothing is written until the output and the backend have been accepted."""
    location = None if output is None else Location(output, lambda: stopper.reason)
    if location is None and options.resume:
        raise InputError("resume: there is no output to resume; give one")
    flags = {"overwrite": options.overwrite, "resume": options.resume}
    is_resumed = location and Writer.check(location, **flags) and options.resume
    stopper.max_time = options.max_time

    with ExitStack() as stack:

        def open_writer() -> Writer | None:
            if location is None:
                return None
            opening = Writer.open(
                location, result, trust_functions=options.trust_functions, **flags
            )
            return stack.enter_context(opening)

        writer = open_writer() if is_resumed else None  # the stored run brings its plan and pilot
        try:
            prepare(result, options, functions, stopper, display)
            executor = stack.enter_context(started(result, options, functions, stopper, display))
        except Stopped:
            return Outcome(result, "none", 0, 0.0)
        writer = writer or open_writer()
        before, began = result.tally.realizations, time.perf_counter()
        saver = Saver(writer, options.checkpoint_every)
        try:
            advance(result, executor, saver, stopper, display)
        except BaseException:
            if not stopper.is_impatient:
                saver.rescue()
            raise
        seconds = time.perf_counter() - began
        executor.interrupt()
        saver.finish()

    result.warn_of_estimates()
    if (share := result.share_outside()) > _NOTABLE_SHARE_OUTSIDE:
        log.warning(
            "up to %.1f %% of the rods end up outside the cells; widen cells.start and "
            "cells.stop to see them",
            100 * share,
        )
    return Outcome(result, executor.description, result.tally.realizations - before, seconds)


def advance(
    result: Result, executor: Executor, saver: Saver, stopper: Stopper, display: Display
) -> None:
    seconds = min(executor.batch_seconds, max(saver.interval, _SHORTEST_BATCH_SECONDS))
    give_up = math.inf
    display.running(result.progress)
    for tally in executor.tallies(Batches(result.plan, result.missing, seconds)):
        if tally is not None:
            saver.has_news = False  # a tally that is interrupted halfway must not be saved
            result.tally.add(tally)
            result.backend, saver.has_news = executor.name, True
            display.running(result.progress)
        if stopper.reason:
            give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
            if tally is not None or time.monotonic() >= give_up:
                return
        elif result.missing:
            saver.save_if_due()
