"""Decode text files however they were saved."""

import codecs
from pathlib import Path

from .._base.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans({"\u00a0": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None})


def read_text(path: Path) -> str:
    """Return the file's text, with plain line ends, spaces and minus signs."""
    try:
        text = _decode(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"the file {path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); name a text file") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text or CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the code page matters only in comments and titles.
        return data.decode("cp1252", errors="replace")
