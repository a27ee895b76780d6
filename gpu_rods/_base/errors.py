"""The failures that users are told about in plain words, and the channel for notices."""

import difflib
import logging
from collections.abc import Iterable


class Lines(str):
    """Several printable lines. Any other message is one line, whatever a user's text holds."""

    @classmethod
    def of(cls, *lines: str) -> "Lines":
        return cls("\n".join(map(printable, lines)))


def printable(text: str) -> str:
    """Escape the characters that could steer a terminal."""
    if isinstance(text, Lines) or text.isprintable():
        return text
    return "".join(c if is_harmless(c) else repr(c)[1:-1] for c in text)


def is_harmless(character: str) -> bool:
    """Python calls some text unprintable: joiners, the tags of flags, and its newest emoji."""
    is_emoji = (
        "\U0001f000" <= character <= "\U0001faff" or "\U000e0020" <= character <= "\U000e007f"
    )
    return character.isprintable() or character in "\u200c\u200d\u00a0\u202f\u3000" or is_emoji


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


class _Explained(Exception):
    def __init__(self, *arguments: object) -> None:
        super().__init__(*(printable(a) if isinstance(a, str) else a for a in arguments))


class InputError(_Explained, ValueError):
    """The request cannot be met as given. The message names the key and the cure."""


class NotApplicable(InputError):
    """This theory does not cover the config, or would take too long. The message says why."""


class RunError(_Explained, RuntimeError):
    """A valid request failed: a full disk, a damaged store or a faulty device, for example."""


def reason(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Point to the nearest valid word, or list them all."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(word.lower()[:100], choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}"


def _escape(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(record.getMessage()), ()
    return True


log = logging.getLogger("gpu_rods")
log.addFilter(_escape)
