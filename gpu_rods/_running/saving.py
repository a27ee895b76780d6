"""When to write a checkpoint, and what to do if that fails."""

import time
from contextlib import suppress

from gpu_rods._base.errors import RunError, log
from gpu_rods._store.writing import Unsaved, Writer

DEFAULT_SECONDS = 10.0
# By default, checkpoints of a large output come less often, to stay within this share of the time.
_SHARE_OF_TIME = 0.01
_MAX_FAILURES = 5  # in a row; the wait doubles with each
# A checkpoint that takes longer than this allows was held up, and says nothing about the next.
_USUAL_SECONDS, _USUAL_BYTES_PER_SECOND = 1.0, 5e6


class Saver:
    def __init__(self, writer: Writer | None, every: float | None) -> None:
        self.interval = DEFAULT_SECONDS if every is None else every
        self.has_news = False
        self.writer, self._may_stretch = writer, every is None
        self._due, self._failures = time.monotonic() + self.interval, 0
        self._quickest: float | None = None

    def save_if_due(self) -> None:
        if not (self.writer and self.has_news and (now := time.monotonic()) >= self._due):
            return
        try:
            self.writer.checkpoint()
        except Unsaved as error:
            if (failures := self._failures + 1) >= _MAX_FAILURES:
                raise _final(error) from error
            log.warning("%s; the run goes on, and will try again", error)
            wait = 2.0**self._failures
        else:
            self.has_news, failures = False, 0
            wait = self._pause_after(time.monotonic() - now, self.writer.tally_bytes)
        self._due, self._failures = time.monotonic() + max(self.interval, wait), failures

    def _pause_after(self, seconds: float, size: int) -> float:
        """All checkpoints of a run have one size, so the quickest tells their true cost."""
        usual = _USUAL_SECONDS + size / _USUAL_BYTES_PER_SECOND
        is_first = self._quickest is None
        self._quickest = min(seconds, usual if self._quickest is None else self._quickest)
        if not self._may_stretch or (is_first and seconds > usual):
            return 0.0
        return self._quickest / _SHARE_OF_TIME

    def rescue(self) -> None:
        """What finished before a failure still counts. That failure is the one to report."""
        if self.writer and self.has_news:
            with suppress(Exception):
                self.writer.checkpoint()

    def finish(self) -> None:
        if self.writer:
            with suppress(Unsaved):  # no later checkpoint makes up for this one, so try twice
                return self.writer.checkpoint(final=True)
            try:
                self.writer.checkpoint(final=True)
            except Unsaved as error:
                raise _final(error) from error


def _final(error: Unsaved) -> RunError:
    return RunError(f"{error}; {error.cure}, and run again with --resume")
