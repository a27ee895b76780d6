"""When to write a checkpoint, and what to do if that fails."""

import time
from contextlib import suppress

from .._base.errors import RunError, log
from .._store.writing import Unsaved, Writer

DEFAULT_SECONDS = 10.0
# By default, checkpoints of a large output come less often, to stay within this share of the time.
_SHARE_OF_TIME = 0.01
_MOST_FAILURES = 5  # in a row; the wait doubles with each
_CURE = "make room or restore access, and run again with --resume"


class Saver:
    def __init__(self, writer: Writer | None, every: float | None) -> None:
        self.interval = DEFAULT_SECONDS if every is None else every
        self.has_news = False
        self._writer, self._may_stretch = writer, every is None
        self._due, self._failures = time.monotonic() + self.interval, 0

    def save_if_due(self) -> None:
        if not (self._writer and self.has_news and (now := time.monotonic()) >= self._due):
            return
        try:
            self._writer.checkpoint()
        except Unsaved as error:
            if (failures := self._failures + 1) >= _MOST_FAILURES:
                raise RunError(f"{error}; {_CURE}") from error
            log.warning("%s; the run goes on, and will try again", error)
            wait = 2.0**self._failures
        else:
            self.has_news, failures = False, 0
            wait = (time.monotonic() - now) / _SHARE_OF_TIME * self._may_stretch
        self._due, self._failures = time.monotonic() + max(self.interval, wait), failures

    def rescue(self) -> None:
        """What finished before a failure still counts. That failure is the one to report."""
        if self._writer and self.has_news:
            with suppress(Exception):
                self._writer.checkpoint()

    def finish(self) -> None:
        if self._writer:
            with suppress(Unsaved):  # no later checkpoint makes up for this one, so try twice
                return self._writer.checkpoint(final=True)
            try:
                self._writer.checkpoint(final=True)
            except Unsaved as error:
                raise RunError(f"{error}; {_CURE}") from error
