"""Turn signals and the time limit into one request to stop."""

import re
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any, Self

# Batch systems warn with these before a time limit, and a closed terminal sends the last.
_WARNINGS = ("SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGHUP")


PATIENCE_SECONDS = 2.0


class Stopper:
    """Catches the signals that end a process while entered, so that the run can checkpoint."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.max_time: float | None = None
        self.signal: signal.Signals | None = None
        self.is_impatient = False
        self.has_failed = False  # another run that shares this stopper
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, *_unclaimed_warnings()):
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
        return "a failure" if self.has_failed else None

    def is_overdue(self) -> bool:
        """Whether trials and pilots should be given up. They are usually over in a moment."""
        late = time.monotonic() - self.started - PATIENCE_SECONDS
        return bool(self.signal) or (self.max_time is not None and late >= self.max_time)

    def _note(self, number: int, _: FrameType | None) -> None:
        if self.signal == number == signal.SIGINT:  # a second Ctrl-C does not wait
            self.is_impatient = True
            raise KeyboardInterrupt
        self.signal = signal.Signals(number)


def _unclaimed_warnings() -> list[signal.Signals]:
    """Those that are neither ignored nor handled. Only the kernel knows of handlers set from C."""
    claimed = 0
    with suppress(OSError):
        status = Path("/proc/self/status").read_text(errors="replace")
        for mask in re.findall(r"^Sig(?:Ign|Cgt):\s*([0-9a-f]+)$", status, re.MULTILINE):
            claimed |= int(mask, 16)
    numbers = [getattr(signal, name) for name in _WARNINGS if hasattr(signal, name)]
    return [
        n for n in numbers if signal.getsignal(n) == signal.SIG_DFL and not claimed >> n - 1 & 1
    ]
