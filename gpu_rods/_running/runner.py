"""The main loop: add tallies as they come, and checkpoint by the clock."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from gpu_rods._base.errors import InputError, log
from gpu_rods._base.interruption import Cancelled, cancelling_when
from gpu_rods._engine.plan import Supply
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._observables.config import Config
from gpu_rods._rare import check_function
from gpu_rods._store import Location, Output, Writer, read_result
from gpu_rods._store.result import Result, Shard
from gpu_rods._user.functions import Functions, examine
from gpu_rods._user.functions.surroundings import surroundings
from gpu_rods._user.initial import Initial, load_start

from .batches import Batches
from .display import Display
from .executor import Executor
from .loading import load_run
from .options import Options
from .preparing import prepare, started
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


def run_config(
    source: ConfigSource,
    output: Output | None,
    options: Options,
    stopper: Stopper,
    display: Display,
    *,
    initial: Initial | None,
    kicks: Functions | None,
    observables: Functions | None,
    **top_keys: Any,
) -> Outcome:
    """`top_keys` replace the config's, unless they are None."""
    stopper.max_time = options.max_time
    with surroundings(), options.hardware.alone():
        try:
            with cancelling_when(stopper.is_overdue):
                config, supply = load_run(source, initial, kicks, **top_keys)
                result = planned(config, options, observables, supply)
        except Cancelled:
            result = Result.empty(load_start(source, initial, **top_keys)[0], options.shard)
            if output is not None and options.resume and Location(output).holds_a_store():
                result = read_result(Location(output))
            return _not_begun(result, stopper)
        return carry_out(result, output, options, stopper, display, observables)


def _not_begun(result: Result, stopper: Stopper) -> Outcome:
    if not stopper.signal:
        log.warning("the time limit came during the trials before the run; allow more time")
    return Outcome(result, "none", 0, 0.0)


def carry_out(
    result: Result,
    output: Output | None,
    options: Options,
    stopper: Stopper,
    display: Display,
    functions: Functions | None,
    before_writing: Callable[[], None] = lambda: None,
    replaces_others: bool = False,
) -> Outcome:
    """Nothing is written until the output and the backend have been accepted.

    And nothing is deleted until the first batch is in, since only that shows that the workers and
    users' code do work. `replaces_others` says that `before_writing` deletes something.
    """
    location = None if output is None else Location(output, lambda: stopper.reason)
    if location is None and options.resume:
        raise InputError("resume: there is no output to resume; give one")
    flags = {"overwrite": options.overwrite, "resume": options.resume}
    is_there = bool(location and Writer.check(location, **flags))
    if location and is_there and options.overwrite:
        Writer.check_replace(location, result)
    with ExitStack() as stack:
        saver = Saver(None, options.checkpoint_every)

        def open_writer() -> None:
            if location and not saver.writer:
                trust = options.trust_functions
                opening = Writer.open(location, result, trust_functions=trust, **flags)
                saver.writer = stack.enter_context(opening)

        def begin() -> None:
            before_writing()
            open_writer()

        if is_there and options.resume:  # the stored run brings its plan and pilot
            open_writer()
        try:
            prepare(result, options, functions, stopper, display)
            executor = stack.enter_context(started(result, options, functions, stopper, display))
        except Cancelled:
            return _not_begun(result, stopper)
        if not (options.overwrite and (is_there or replaces_others) and result.missing):
            begin()
        before, began = result.tally.realizations, time.perf_counter()
        try:
            advance(result, executor, saver, stopper, display, begin)
        except BaseException:
            if not stopper.is_impatient:
                saver.rescue()
            raise
        seconds = time.perf_counter() - began
        executor.interrupt()
        saver.finish()
    if is_there and not saver.writer:
        log.warning("no realization was finished, so %s still holds the earlier run", location)
    result.warn_of_estimates()
    if (share := result.share_outside()) > _NOTABLE_SHARE_OUTSIDE:
        log.warning(
            "up to %.1f %% of the rods end up outside the cells; widen cells.start and "
            "cells.stop to see them",
            100 * share,
        )
    return Outcome(result, executor.description, result.tally.realizations - before, seconds)


def advance(
    result: Result,
    executor: Executor,
    saver: Saver,
    stopper: Stopper,
    display: Display,
    before_adding: Callable[[], None] = lambda: None,
) -> None:
    seconds = min(executor.batch_seconds, max(saver.interval, _SHORTEST_BATCH_SECONDS))
    give_up = math.inf
    display.running(result.progress)
    for tally in executor.tallies(Batches(result.plan, result.missing, seconds)):
        if tally is not None:
            before_adding()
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
