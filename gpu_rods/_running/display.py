"""The progress bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from .._store.result import Result
from .._sums.spans import size_of
from .runner import Watcher

_LOG_SECONDS = 30


@contextmanager
def progress_bar(shown: bool) -> Iterator[Watcher]:
    if not shown:
        yield lambda _: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        with _live_bar() as watch:
            yield watch
    else:
        yield _LogLines()


@contextmanager
def _live_bar() -> Iterator[Watcher]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description},"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    console = Console(stderr=True)
    bar = progress.Progress(*columns, console=console, transient=True, refresh_per_second=4)

    def watch(result: Result) -> None:
        done, text = result.tally.realizations, result.progress_text()
        if not bar.task_ids:  # a resumed run's head start must not count as speed
            bar.add_task(text, total=size_of(result.wanted), completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, description=text)

    try:
        yield watch
    finally:
        bar.stop()


class _LogLines:
    """For log files, where a redrawn bar would be noise."""

    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None
        self._due = time.monotonic() + _LOG_SECONDS / 10

    def __call__(self, result: Result) -> None:
        now, done = time.monotonic(), result.tally.realizations
        started, head_start = self._first = self._first or (now, done)
        if now >= self._due and done > head_start:
            left = size_of(result.missing) * (now - started) / (done - head_start)
            clock = timedelta(seconds=round(min(left, 1e12)))
            print(f"{result.progress_text()}, {clock} left", file=sys.stderr, flush=True)
            self._due = now + _LOG_SECONDS
