"""Turn signals and the time limit into one request to stop."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self


class Stopper:
    """Catches SIGINT and SIGTERM while entered, so that the run can checkpoint first."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.max_time: float | None = None
        self.signal: signal.Signals | None = None
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (previous := signal.getsignal(number)) is not None:
                    self._previous[number] = previous
                    signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)

    @property
    def reason(self) -> str | None:
        if self.signal:
            return self.signal.name
        if self.max_time is not None and time.monotonic() - self.started >= self.max_time:
            return "the time limit"
        return None

    def _note(self, number: int, _: FrameType | None) -> None:
        if self.signal == number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self.signal = signal.Signals(number)
