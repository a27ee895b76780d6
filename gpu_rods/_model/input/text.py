"""Decode text files however they were saved."""

import codecs
import errno
import re
from pathlib import Path

from gpu_rods._base.errors import InputError, reason, shortened

from .limits import MAX_FILE_BYTES

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u2212": "-"}
_PLAIN |= dict.fromkeys("\ufeff\u200b\x1a", "")
_FENCED = re.compile(r"(\s*+)```\w*+(\n.*\n)```\s*+", re.DOTALL)  # copied from a Markdown page


def read_text(path: Path) -> str:
    """Return the file's text, with plain line ends, spaces and minus signs."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"the file {path} does not exist; check the path") from None
    except (OSError, ValueError) as error:
        passing = getattr(error, "errno", None) in (errno.EIO, errno.ESTALE)
        cure = "try again" if passing else "name a text file that you may read"
        raise InputError(
            f"cannot read {shortened(str(path), 300)} ({reason(error)}); {cure}"
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB; "
            "check the path, or thin out its rows"
        )
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text or CSV")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text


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
