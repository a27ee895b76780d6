"""The progress bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import IO, cast

from gpu_rods._base.streams import Forgiving
from gpu_rods._store.result import Progress

_LOG_SECONDS = 30


class Display:
    """This one shows nothing."""

    def preparing(self, what: str) -> None:
        """Called often while something has to finish before the first realization."""

    def running(self, progress: Progress) -> None:
        """Called after each batch."""


@contextmanager
def progress_bar(shown: bool) -> Iterator[Display]:
    stderr = Forgiving(sys.stderr)
    if not shown:
        yield Display()
    elif stderr.isatty():
        bar = _Bar(stderr)
        try:
            yield bar
        finally:
            bar.close()
    elif "ipykernel" in sys.modules:  # a notebook redraws a line, and needs no widget for that
        try:
            yield _Lines(first=0, then=0.5, form="\r{:<79}")
        finally:
            stderr.write("\n")
    else:
        yield _Lines(first=_LOG_SECONDS / 10, then=_LOG_SECONDS, form="{}\n")


class _Bar(Display):
    def __init__(self, stderr: Forgiving) -> None:
        from rich import progress
        from rich.console import Console

        columns = (
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.description}"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.fields[ending]}"),
        )
        console = Console(file=cast("IO[str]", stderr), force_jupyter=False)
        self._bar = progress.Progress(
            *columns, console=console, transient=True, refresh_per_second=4
        )
        self._is_running = False

    def preparing(self, what: str) -> None:
        self._begin(what, None, 0, "")

    def running(self, progress: Progress) -> None:
        done, text = progress.done, f"{progress},"
        if not self._is_running:  # a resumed run's head start must not count as speed
            self._begin(text, progress.wanted, done, "left")
            self._is_running = True
        self._bar.update(self._bar.task_ids[0], completed=done, description=text)

    def close(self) -> None:
        self._bar.stop()

    def _begin(self, text: str, total: int | None, done: int, ending: str) -> None:
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._bar.add_task(text, total=total, completed=done, ending=ending)
        self._bar.start()


class _Lines(Display):
    """Plain text, after `first` seconds and `then` at that interval."""

    def __init__(self, first: float, then: float, form: str) -> None:
        self._soon, self._interval, self._form = first, then, form
        self._first: tuple[float, int] | None = None
        self._opened = time.monotonic()
        self._due = self._opened + first

    def preparing(self, what: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._write(f"{what}, {timedelta(seconds=round(now - self._opened))} so far")

    def running(self, progress: Progress) -> None:
        now, done = time.monotonic(), progress.done
        if self._first is None:
            self._first, self._due = (now, done), min(self._due, now + self._soon)
        started, head_start = self._first
        is_due = now >= self._due or ("\r" in self._form and done == progress.wanted)
        if is_due and done > head_start:
            left = (progress.wanted - done) * (now - started) / (done - head_start)
            self._write(f"{progress}, {timedelta(seconds=round(min(left, 1e12)))} left")

    def _write(self, text: str) -> None:
        Forgiving(sys.stderr).write(self._form.format(text))
        self._due = time.monotonic() + self._interval
