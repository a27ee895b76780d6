"""Paths as users type them."""

import os
from pathlib import Path

from .errors import InputError


def user_path(name: str | os.PathLike[str], key: str) -> Path:
    """Expand a leading ~. `key` is where the user gave the name."""
    if "\0" in (text := os.fspath(name)):
        raise InputError(f"{key}: {text} holds a null character; remove it")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        if os.path.lexists(Path(text).parts[0]):
            return Path(text)
        raise InputError(
            f"{key}: {Path(text).parts[0]} is nobody's home folder; write the path in full, "
            "or start it with ./ if the ~ is part of the name"
        ) from None
