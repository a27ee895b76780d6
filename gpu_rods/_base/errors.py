"""The failures that users are told about in plain words, and the channel for notices."""

import difflib
import logging
from collections.abc import Iterable

log = logging.getLogger("gpu_rods")


class InputError(ValueError):
    """The request cannot be met as given. The message names the key and the cure."""


class RunError(RuntimeError):
    """A valid request failed: a full disk, a damaged store or a faulty device, for example."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Point to the nearest valid word, or list them all."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}"
