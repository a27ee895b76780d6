"""Files with a row for each rod.

Any number could be a rod's, so nothing else would expose a count, an id or a second frame that was
taken for one. These checks do.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError, log

from ..text import read_text
from .columns import Columns, locate_columns
from .fields import number
from .names import is_index, is_time, quantity
from .rows import numbers_of
from .sheet import Line, Sheet, lines_of, read_sheet

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|!|\(\*).*$", re.MULTILINE)
_NAME = r"(?:\"?[^\W\d][\w()\[\]/]*\"?[ \t]*[=:,;\n\t ]\s*)?"
_BRACKETED = re.compile(rf"\s*{_NAME}[\[{{]([^][{{}}]*)[\]}}][\s;]*")
_ONE_ROW = re.compile(rf"\s*{_NAME}([-+.\d\"][^\n]*)\s*")
_FRAME = re.compile(r"\b(?:t|time|(?:time)?step|frame|snapshot)\b\W{0,4}[-+.\d]", re.IGNORECASE)
_ONE_FRAME = "keep the one to start from, and delete the others"


def read_rods(
    path: Path,
    required: str,
    optional: Sequence[str] = (),
    if_named: Sequence[str] = (),
    *,
    is_a_list: bool = True,
) -> tuple[dict[str, Floats], list[int]]:
    """Return the columns by name, and the line of each rod.

    `is_a_list` says that the config expects one quantity, so two numbers in a row are two rods.
    """
    text = read_text(path)
    listed = _as_a_column(text, required, least=2 if is_a_list else 3)
    lines = listed or list(lines_of(path, text))
    sheet = read_sheet(path, lines, [required])
    columns = locate_columns(sheet, [required], optional, if_named)
    if not listed:
        _take_off_count(sheet, columns)
        _check_frames(sheet, columns, lines)
        _check_gaps(sheet, columns, text.split("\n"))
    numbers = numbers_of(sheet, columns)
    found = " and ".join(
        f"{name} from {'a list' if listed else f'column {place + sheet.margin + 1}'}"
        for name, place in columns.places.items()
    )
    count = len(sheet.rows)
    log.info("%s: read %s rod%s, with %s", path, f"{count:,}", "" if count == 1 else "s", found)
    return numbers, [line.number for line in sheet.lines]


def _as_a_column(text: str, name: str, least: int) -> list[Line]:
    """A flat list in brackets, or a file of one row. Empty if it is neither."""
    bare = _COMMENT.sub("", text)
    if not (found := _BRACKETED.fullmatch(bare) or _ONE_ROW.fullmatch(bare)):
        return []
    body, is_bracketed = found[1].strip(" \t\n,;"), found.re is _BRACKETED
    if is_bracketed and _is_a_matrix(body):
        return []
    if ";" in body or "\t" in body:
        fields = re.split(r" *[;\t]\s*", body)
    else:
        fields = re.split(r"\s*,\s*|\s+", body)
    could_be_decimal = not is_bracketed and re.fullmatch(r'"?[-+]?\d+,\d+"?', body)
    headers = (re.findall(r"[^\s,;#%]+", comment) for comment in _COMMENT.findall(text))
    is_headed = any(len(h) == len(fields) and any(quantity(w, [name]) for w in h) for h in headers)
    if len(fields) < least or could_be_decimal or (is_headed and not is_bracketed):
        return []
    line = 1 + bare.count("\n", 0, found.start(1))
    return [Line(0, name), *(Line(line, field.strip('"') or "(empty)") for field in fields)]


def _is_a_matrix(body: str) -> bool:
    """In MATLAB's brackets, a semicolon ends a row."""
    return ";" in body and any(len(re.split(r"[\s,]+", row.strip())) > 1 for row in body.split(";"))


def _take_off_count(sheet: Sheet, columns: Columns) -> None:
    """A first row of "N" or "N L" has the shape of a rod's."""
    first, *rest = sheet.column(0)
    if columns.is_named or len(rest) < 2 or first != str(len(rest)):
        return
    x = np.array([number(field) or 0.0 for field in (first, *rest)])
    is_ordered, is_rest_ordered = (_is_ordered(part) for part in (x, x[1:]))
    stands_out = is_rest_ordered or not any(field.lstrip("+-").isdigit() for field in rest)
    opening = f"line {sheet.lines[0].number} starts with {first}, the number of rows after it"
    if stands_out and not is_ordered:
        sheet.drop_first_row()
        columns.notices.append(f"{opening}, so it is left out. If it is a rod, write {first}.0")
    elif not sheet.counts_rows():
        columns.notices.append(
            f"{opening}, but is read as a rod. If it is a count, start the line with #; "
            "otherwise name the columns in a header row"
        )


def _check_frames(sheet: Sheet, columns: Columns, lines: list[Line]) -> None:
    first, last = sheet.lines[0].number, sheet.lines[-1].number
    for line in lines:
        if first < line.number < last and _FRAME.search(line.text):
            raise sheet.error(line, f"a second frame begins here; {_ONE_FRAME}")
    for place, label in enumerate(columns.labels):
        values = [number(field) for field in sheet.column(place)]
        changes = is_time(label) and len(set(values)) > 1
        repeats = (
            label and is_index(label) and None not in values and len(set(values)) < len(values)
        )
        if place not in columns.places.values() and (changes or repeats):
            how = "changes" if changes else "repeats"
            raise InputError(
                f"{sheet.path}: the column {label!r} {how}, so there are several frames; "
                f"{_ONE_FRAME}"
            )
    x = np.array([number(field) or 0.0 for field in sheet.column(min(columns.places.values()))])
    breaks = [k + 1 for k, (a, b) in enumerate(pairwise(sheet.lines)) if b.number > a.number + 1]
    starts = breaks or (np.flatnonzero(np.diff(x) < 0) + 1).tolist()
    sizes = set(np.diff([0, *starts, len(x)]).tolist())
    if starts and len(sizes) == 1 and min(sizes) > (1 if breaks else 2) and not _is_ordered(x):
        columns.notices.append(
            f"the rows fall into {len(starts) + 1} blocks of {min(sizes)}, the second from line "
            f"{sheet.lines[starts[0]].number} on, and all are read as rods. If those are frames, "
            f"{_ONE_FRAME}"
        )


def _check_gaps(sheet: Sheet, columns: Columns, text: list[str]) -> None:
    """In a table of one column, a cell that has been emptied leaves only a blank line."""
    if sheet.width > 1:
        return
    header = sheet.headings[-1:] if columns.is_named else []
    numbers = [line.number for line in (*header, *sheet.lines)]
    for place in range(numbers[0], len(text)):
        if text[place].strip() == '""':
            raise sheet.error(Line(place + 1, ""), "the cell is empty; fill it, or delete the line")
    gaps = [
        a + 1
        for a, b in pairwise(numbers)
        if b > a + 1 and not "".join(text[a : b - 1]).strip(" \t,;")
    ]
    is_double_spaced = len(gaps) > 1 and len(gaps) >= len(sheet.lines) - 1
    if gaps and not is_double_spaced:
        more = f" and {len(gaps) - 1} more" if gaps[1:] else ""
        columns.notices.append(
            f"line {gaps[0]}{more}: an empty row is skipped. If a value is missing, fill it in"
        )


def _is_ordered(x: Floats) -> bool:
    return bool((np.diff(x) > 0).all() or (np.diff(x) < 0).all())
