"""The progress bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import IO, cast

from .._base.streams import Forgiving
from .._store.result import Result
from .._sums.spans import size_of
from .runner import Watcher

_LOG_SECONDS = 30


@contextmanager
def progress_bar(shown: bool) -> Iterator[Watcher]:
    stderr = Forgiving(sys.stderr)
    if not shown:
        yield lambda _: None
    elif stderr.isatty():
        with _live_bar(stderr) as watch:
            yield watch
    elif "ipykernel" in sys.modules:  # a notebook redraws a line, and needs no widget for that
        try:
            yield _Lines(first=0, then=0.5, form="\r{:<79}")
        finally:
            stderr.write("\n")
    else:
        yield _Lines(first=_LOG_SECONDS / 10, then=_LOG_SECONDS, form="{}\n")


@contextmanager
def _live_bar(stderr: Forgiving) -> Iterator[Watcher]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description},"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    console = Console(file=cast("IO[str]", stderr), force_jupyter=False)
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


class _Lines:
    """Plain text, after `first` seconds and `then` at that interval."""

    def __init__(self, first: float, then: float, form: str) -> None:
        self._interval, self._form = then, form
        self._first: tuple[float, int] | None = None
        self._due = time.monotonic() + first

    def __call__(self, result: Result) -> None:
        now, done = time.monotonic(), result.tally.realizations
        started, head_start = self._first = self._first or (now, done)
        is_due = now >= self._due or ("\r" in self._form and not result.missing)
        if is_due and done > head_start:
            left = size_of(result.missing) * (now - started) / (done - head_start)
            clock = timedelta(seconds=round(min(left, 1e12)))
            Forgiving(sys.stderr).write(
                self._form.format(f"{result.progress_text()}, {clock} left")
            )
            self._due = now + self._interval
