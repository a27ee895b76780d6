"""Progress and notices are never worth a run, so a line that cannot be written is dropped."""

from contextlib import suppress
from typing import Any

_FAULTS = (OSError, ValueError, AttributeError)  # the stream is full, closed, or None


class Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.encoding = getattr(stream, "encoding", None) or "utf-8"

    def write(self, text: str) -> int:
        with suppress(*_FAULTS):
            self._stream.write(text)
            self._stream.flush()
        return len(text)

    def flush(self) -> None:
        """Each write is flushed already."""

    def isatty(self) -> bool:
        with suppress(*_FAULTS):
            return self._stream.isatty()
        return False
