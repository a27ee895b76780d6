"""Check every point of a sweep, and then run them."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from typing import Any

from gpu_rods._base.errors import InputError, Lines, RunError, log
from gpu_rods._base.interruption import Cancelled, cancelling_when, check_due
from gpu_rods._model.input.changes import changed
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._running.connecting import client_of, workers_of
from gpu_rods._running.display import Display
from gpu_rods._running.loading import load_run
from gpu_rods._running.options import Options
from gpu_rods._running.preparing import prepare, started
from gpu_rods._running.runner import carry_out, planned
from gpu_rods._running.stopping import Stopper
from gpu_rods._store import Location, Output, Writer, read_result
from gpu_rods._store.result import Progress, Result
from gpu_rods._user.functions import Functions
from gpu_rods._user.functions.surroundings import surroundings
from gpu_rods._user.initial import Initial

from .extending import recognised, warn_of_other_configs, whole_grid
from .folder import check_folder, is_a_sweep, read_grid, store_of, write_grid
from .grid import Grid, Place, Values
from .idle_keys import warn_after, warn_before

_MAX_AT_ONCE = 64


def run_sweep(
    source: ConfigSource,
    values: Values,
    output: Output | None,
    options: Options,
    stopper: Stopper,
    display: Display,
    *,
    initial: Initial | None,
    kicks: Functions | None,
    observables: Functions | None,
    **top_keys: Any,
) -> tuple[Grid, dict[Place, Result]]:
    """`top_keys` replace the config's, unless they are None."""
    base = changed(source, {key: value for key, value in top_keys.items() if value is not None})
    grid, changes = Grid.of(values, base)
    for key in (key for key in grid.labels if top_keys.get(key) is not None):
        raise InputError(f"{key}: it is swept, and also given once for all; leave one out")
    whole = grid  # what the folder lists
    if output is not None:
        check_folder(output, overwrite=options.overwrite, resume=options.resume)
        if is_a_sweep(output) and options.resume:
            grid, changes = recognised(grid, changes, earlier := read_grid(output), output)
            whole = whole_grid(grid, earlier)
    elif options.resume:
        raise InputError("resume: there is no output to resume; give one")
    stopper.max_time = options.max_time
    drafts = dict(zip(grid.places, (changed(base, own) for own in changes), strict=True))
    stores = {k: None if output is None else store_of(output, grid, k) for k in grid.places}
    results: dict[Place, Result] = {}
    progress = _WholeProgress(display)
    with surroundings(), options.hardware.alone(), _each_warning_once():
        try:
            for place, draft in drafts.items():
                display.preparing("checking the points")
                with _naming(grid, place), cancelling_when(stopper.is_overdue):
                    check_due()
                    config, supply = load_run(draft, initial, _used(kicks, draft, drafts))
                    results[place] = result = planned(config, options, observables, supply)
                    _check_names(grid, result)
                    progress.of[place] = _stored(result, stores[place], options)
            replaced = {
                place: Location(store)
                for place, store in stores.items()
                if options.overwrite and store and not Location(store).is_vacant()
            }
            for place, result in results.items() if replaced else ():
                with _naming(grid, place):
                    prepare(result, options, observables, stopper, display)
                    with started(result, options, observables, stopper, display):
                        pass  # each point is able to start
        except Cancelled:
            return grid, {}
        idle = warn_before(grid, results)
        if output is not None and whole is not grid:
            warn_of_other_configs(output, whole, grid, config, set().union(*changes))
        begin = _Beginning(output, whole, replaced, results)

        def run_point(place: Place, options: Options) -> None:
            result, own = results[place], progress.display_of(place)
            with _naming(grid, place):
                if not stopper.reason:
                    arguments = options, stopper, own, observables, begin, bool(replaced)
                    carry_out(result, stores[place], *arguments)
                elif options.resume and progress.of[place].done:
                    results[place] = read_result(Location(stores[place] or ""))
            results[place].plan = replace(results[place].plan, supply=None)  # it may hold a block

        if options.scheduler is None:
            for place in grid.places:
                run_point(place, options)
        else:
            _run_side_by_side(run_point, progress.of, options, stopper)
        if not replaced:
            begin()
        warn_after(grid, results, idle)
    return grid, results


def _used(kicks: Functions | None, draft: Any, drafts: Mapping[Place, Any]) -> Functions | None:
    """A kick need not act at every point, but one that acts at none is left in, to be refused."""

    def names(data: Any) -> list[Any]:
        listed = data.get("kick") if isinstance(data.get("kick"), list | tuple) else ()
        return [
            k.get("function") if isinstance(k, Mapping) else getattr(k, "function", None)
            for k in listed
        ]

    if not isinstance(kicks, Mapping):
        return kicks
    return {
        name: function
        for name, function in kicks.items()
        if name in names(draft) or not any(name in names(other) for other in drafts.values())
    }


def _check_names(grid: Grid, result: Result) -> None:
    for name in (name for name in {*grid.labels, *grid.sizes} if result.may_write(name)):
        raise InputError(
            f"values: the sweep's axis {name!r} is also a variable; rename the function"
        )


def _stored(result: Result, store: str | None, options: Options) -> Progress:
    """What is there already. Raise if the point could not go into its store."""
    flags = {"overwrite": options.overwrite, "resume": options.resume}
    if store is None or not Writer.check(location := Location(store), **flags):
        return result.progress
    if options.overwrite:
        Writer.check_replace(location, result)
        return result.progress
    stored = read_result(location)
    Writer.check_resume(location, result, stored, options.trust_functions)
    return result.progress._replace(done=stored.progress.done)


@dataclass
class _Beginning:
    """Replaced points go all at once, so that a sweep that is cut short shows none of them."""

    output: Output | None
    grid: Grid
    replaced: Mapping[Place, Location]
    results: Mapping[Place, Result]
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __call__(self) -> None:
        with self._lock:
            if self.output is None:
                return
            for place, location in self.replaced.items():
                with Writer.open(location, self.results[place], overwrite=True, resume=False):
                    pass
            write_grid(self.output, self.grid)
            self.output = None


def _run_side_by_side(
    run_point: Callable[[Place, Options], None],
    points: Mapping[Place, Progress],
    options: Options,
    stopper: Stopper,
) -> None:
    """Enough points at once to keep every worker busy, even if each has few realizations."""

    def run_or_stop_all(place: Place) -> None:
        try:
            run_point(place, replace(options, scheduler=client))
        except BaseException:
            stopper.has_failed = True
            raise

    with ExitStack() as stack:
        if (client := client_of(options.scheduler)) is not options.scheduler:
            stack.callback(client.close, timeout=1)
        threads = sum(worker["nthreads"] for worker in workers_of(client).values())
        fewest = max(min(progress.wanted for progress in points.values()), 1)
        at_once = min(1 + max(math.ceil(threads / fewest), 1), _MAX_AT_ONCE)
        pool = stack.enter_context(ThreadPoolExecutor(at_once))
        for future in [pool.submit(copy_context().run, run_or_stop_all, k) for k in points]:
            future.result()


class _WholeProgress:
    def __init__(self, display: Display) -> None:
        self.of: dict[Place, Progress] = {}
        self._display, self._lock = display, threading.Lock()
        self._whole: Progress | None = None

    def display_of(self, place: Place) -> Display:
        outer = self

        class Point(Display):
            def running(self, progress: Progress) -> None:
                outer.note(place, progress)

        return Point()

    def note(self, place: Place, progress: Progress) -> None:
        with self._lock:
            done, wanted = self._whole or map(sum, zip(*self.of.values(), strict=True))
            self._whole = Progress(done + progress.done - self.of[place].done, wanted)
            self.of[place] = progress
            self._display.running(self._whole)


@contextmanager
def _naming(grid: Grid, place: Place) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        error.args = (Lines.of(*f"at {grid.title(place)!s:.200}: {error}".split("\n")),)
        raise


@contextmanager
def _each_warning_once() -> Iterator[None]:
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_seen = (message := record.getMessage()) in seen
        seen.add(message)
        return not was_seen

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
