"""A matrix with its two axes: one down the first column, and one along the first row."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError, shortened

from ..text import read_text
from .fields import leading_blanks, number, split
from .names import quantity
from .sheet import Line, Sheet, best_delimiter, lines_of

_LONGEST_LINE, _LEAST_COLUMNS = 10**7, 2
_CORNER = re.compile(r"[xv][\\/][xv]\b", re.IGNORECASE)


class Matrix(NamedTuple):
    down: Floats
    along: Floats
    values: Floats  # (down, along)
    rows_are: str | None  # the quantity down the first column, if the corner says so
    header: Line
    lines: list[Line]


def read_matrix(path: Path, names: tuple[str, str]) -> Matrix | None:
    """None if no row of numbers stands above the others. `names` are those of the two axes."""
    lines = list(lines_of(path, read_text(path), _LONGEST_LINE))
    plain = [line for line in lines if not line.is_comment]
    if len(plain) < 2:
        return None
    delimiter = best_delimiter(plain[-20:], 2)
    last = split(plain[-1].text, delimiter)
    margin = leading_blanks(last)
    for k, header in enumerate(lines):
        if found := _as_header(header.text, delimiter, margin):
            corner, along = found
            if not header.is_comment or len(along) == len(last) - margin - 1:
                body = [line for line in lines[k + 1 :] if not line.is_comment]
                break
        elif _CORNER.match(header.text.lstrip(f'{delimiter}"')):
            fields = split(header.text, delimiter)[margin + 1 :]
            for field in (field for field in fields if not _is_finite(field)):
                raise InputError(
                    f"{path}, line {header.number}: {shortened(field)!r} is not a finite number; "
                    "after the corner, this row is an axis of the matrix"
                )
    else:
        return None
    rows = [split(line.text, delimiter)[margin:] for line in body]
    if rows and len(rows[0]) == 1 and quantity(rows[0][0], names):  # pandas names the index apart
        corner, body, rows = rows[0][0], body[1:], rows[1:]
    if not rows:
        return None
    width = max(len(rows[0]), len(rows[-1]))
    if len(along) == width and not corner:  # a number in the corner, as in MATLAB and gnuplot
        corner, *along = along
    rows_are = quantity(re.split(r"\s*[\\/|]\s*|\s+", corner.strip())[0], names)
    size = number(corner)
    has_mark = size is None or math.isnan(size) or size in (0, len(along))
    if not has_mark or len(along) < _LEAST_COLUMNS or (len(along) < 3 and size == 0):
        return None
    if not rows_are and along == [str(k) for k in range(len(along))] and not corner:
        raise InputError(
            f"{path}, line {header.number}: 0, 1, 2, ... could be velocities, or the numbers of "
            "unnamed columns; write the velocities there, and x\\v in the corner"
        )
    sheet = Sheet(path, delimiter, [], [header, *body], [["0", *along], *rows], len(along) + 1, 0)
    table = np.transpose(
        list(sheet.numbers({str(k): k for k in range(sheet.width)}, sheet.width).values())
    )
    return Matrix(table[1:, 0], table[0, 1:], table[1:, 1:], rows_are, header, body)


def _is_finite(field: str) -> bool:
    return (value := number(field)) is not None and math.isfinite(value)


def _as_header(text: str, delimiter: str, margin: int) -> tuple[str, list[str]] | None:
    """The words in the corner, and the numbers after them."""
    fields = split(text, delimiter)[margin:]
    is_number = list(map(_is_finite, fields))
    first = is_number.index(True) if True in is_number else len(fields)
    is_wide = first > (3 if delimiter == " " else 1)  # "x \ v" is three words
    if is_wide or len(fields) - first < _LEAST_COLUMNS or not all(is_number[first:]):
        return None
    return " ".join(fields[:first]), fields[first:]
