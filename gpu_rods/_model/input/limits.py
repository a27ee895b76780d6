"""Limits far above real use, which keep a stray file from hanging or crashing the readers."""

import re
from collections.abc import Mapping
from typing import Any

from gpu_rods._base.errors import InputError, shortened

MAX_FILE_BYTES = 64 * 2**20
MAX_NESTING = 64  # of lists and tables, and the parts of a dotted key
MAX_KEY_LENGTH = 1000
MAX_DIGITS = 1000
MAX_TABLE_LINE = 20_000

_STRINGS = (
    r'"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)',
    r"'{3}.*?(?:'{3,5}|\Z)",
    r'"(?:[^"\\\n]|\\.)*+"?',
    r"'[^'\n]*+'?",
)
_STRING_OR_COMMENT = re.compile("|".join([*_STRINGS, r"#[^\n]*+"]), re.DOTALL)
_LONG_WORD = re.compile(rf"(?<![\w.+-])[\w.+-]{{{min(MAX_DIGITS, MAX_KEY_LENGTH) + 1}}}")
_MANY_PARTS = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}")
_LARGEST_INTEGER = 10**MAX_DIGITS


def check_toml(text: str, name: object) -> None:
    """Before tomllib, whose time is quadratic in a dotted key, and which recurses."""
    bare = _STRING_OR_COMMENT.sub(lambda found: _blanked(found[0]), text)

    def refuse(place: int, problem: str) -> InputError:
        return InputError(f"{name}, line {bare.count(chr(10), 0, place) + 1}: {problem}")

    if found := _MANY_PARTS.search(bare):
        raise refuse(found.start(), f"a key has over {MAX_NESTING} parts, the limit; shorten it")
    if found := _LONG_WORD.search(bare):
        is_number = found[0][0] in "+-0123456789"
        what = f"number has over {MAX_DIGITS:,} digits"
        what = what if is_number else f"key has over {MAX_KEY_LENGTH:,} characters"
        raise refuse(found.start(), f"a {what}, the limit; shorten it")
    depth = 0
    for found in re.finditer(r"[][{}]", bare):
        depth = max(depth + (1 if found[0] in "[{" else -1), 0)
        if depth > MAX_NESTING:
            raise refuse(
                found.start(), f"brackets nest over {MAX_NESTING} deep, the limit; flatten them"
            )


def _blanked(token: str) -> str:
    """A quoted string may be part of a key, so it leaves a word behind."""
    return ("s" if token[0] != "#" else "") + "\n" * token.count("\n")


def check_data(value: Any, key: str = "", depth: int = 0) -> None:
    """The same limits for a config that is already Python data."""
    if depth > MAX_NESTING:
        raise InputError(f"{shortened(key)}: nests over {MAX_NESTING} deep, the limit; flatten it")
    if isinstance(value, Mapping):
        for name, item in value.items():
            if not isinstance(name, str):
                raise InputError(f"{key or 'config'}: a key is a {type(name).__name__}; give text")
            if len(name) > MAX_KEY_LENGTH:
                raise InputError(
                    f"{shortened(name)}: a key has over {MAX_KEY_LENGTH:,} characters, the limit; "
                    "shorten it"
                )
            check_data(item, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            if type(item) is not float:
                check_data(item, f"{key}[{index}]", depth + 1)
    elif (isinstance(value, int) and abs(value) >= _LARGEST_INTEGER) or (
        isinstance(value, str) and len(value) > MAX_DIGITS and value.strip(" +-").isdigit()
    ):
        raise InputError(f"{key}: has over {MAX_DIGITS:,} digits, the limit; shorten it")
