"""Read columns of numbers from the text that people and spreadsheets save."""

import csv
import math
import re
import statistics
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from .._base.errors import InputError
from .text import read_text

_DELIMITERS = (";", "\t", "|", ",", " ")
# A spreadsheet's #DIV/0! or #N/A is a broken value, not a comment.
_HASH = r"#(?!N/A\b|NV\b|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf'^\s*"?(?:{_HASH}|%|//|!)|{_HASH}')
_NO_VALUE = re.compile(r"n/?a|null|none|\W+|#.*", re.IGNORECASE)
_SYNONYMS = {
    "v": {"velocity", "velocities", "value", "values"},
    "weight": {"weights", "w", "h", "f", "p", "probability", "pdf"},
    "x": {"position"},
    "density": {"rho", "ρ"},
    "temperature": {"t", "temp"},
    "drift": {"u"},
}

Line = tuple[int, str]
Row = tuple[int, list[str]]


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, list[float]]:
    """Return the columns by name, in the order of the first one.

    A header that names the required columns decides their order; otherwise they come as listed.
    """
    lines, remarks = [], []
    for line_number, line in enumerate(read_text(path).split("\n"), start=1):
        content, *remark = _COMMENT.split(line, maxsplit=1)
        if content.strip(' \t,;|"'):
            lines.append((line_number, content))
        elif remark:
            remarks.append((line_number, remark[0]))

    lines = _without_notes(lines, required, optional)
    delimiter = max(_DELIMITERS, key=lambda d: sum(_is_data(_split(t, d)) for _, t in lines[:200]))
    rows = [(line_number, _split(text, delimiter)) for line_number, text in lines]
    first = next((k for k, (_, fields) in enumerate(rows) if _is_data(fields)), None)
    if first is None:
        raise InputError(
            f"{path} has no row of two or more numbers; give the columns {', '.join(required)}"
        )
    width = len(rows[first][1])
    for k, (line_number, fields) in enumerate(rows[:first]):
        if _is_mistyped_data(fields, width, may_be_title=k < first - 1 or delimiter == " "):
            raise _bad_row(path, (line_number, fields), width)

    numbers = _parse_rows(path, rows[first:])
    headings = sorted(line for line in lines + remarks if line[0] < rows[first][0])
    places = _locate_columns(path, headings, delimiter, rows[first], required, optional)
    numbers.sort(key=lambda row: row[places[required[0]]])
    return {name: [row[place] for row in numbers] for name, place in places.items()}


def _without_notes(
    lines: list[Line], required: Sequence[str], optional: Sequence[str]
) -> list[Line]:
    """Drop the columns of text, if a header tells them from the ones that are wanted."""
    for (k, (_, header)), delimiter in product(enumerate(lines[:20]), _DELIMITERS):
        labels = _labels(header, delimiter)
        places = _places(labels, [*required, *optional])
        if not set(required) <= set(places):
            continue
        rows = [(line_number, _split(text, delimiter)) for line_number, text in lines[k + 1 :]]
        notes = set(range(len(labels))) - set(places.values())
        notes -= {j for _, fields in rows for j, f in enumerate(fields) if _number(f) is not None}
        if notes:
            return [
                (line_number, delimiter.join(f'"{f}"' for j, f in enumerate(row) if j not in notes))
                for line_number, row in [(lines[k][0], labels), *rows]
            ]
    return lines


def _labels(header: str, delimiter: str) -> list[str]:
    """The header's fields, without their units."""
    return _split(re.sub(r"\(.*?\)|\[.*?\]", "", header).lower(), delimiter)


def _places(labels: list[str], names: Sequence[str]) -> dict[str, int]:
    return {
        name: place
        for name in names
        for place, label in enumerate(labels)
        if label == name or label in _SYNONYMS[name]
    }


def _split(text: str, delimiter: str) -> list[str]:
    text = text.replace("\t", " ") if delimiter == " " else text
    try:
        fields = next(csv.reader([text.strip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    joined = "\n".join(field.strip(" \t'") for field in fields)
    # Spreadsheets pad rows with empty columns, and people align columns with several tabs.
    return [f for f in joined.strip("\n").split("\n") if f or delimiter != "\t"]


def _number(field: str) -> float | None:
    if field.startswith(",") or field.endswith(","):
        return None
    try:
        return float(field.replace(",", ".").lower().replace("d", "e"))  # Fortran writes 1.0D-3
    except ValueError:
        return None


def _is_data(fields: list[str]) -> bool:
    return len(fields) > 1 and all(_number(field) is not None for field in fields)


def _is_mistyped_data(fields: list[str], width: int, may_be_title: bool) -> bool:
    """Tell a broken first row from a title, so that it is never skipped in silence."""
    if not fields or len(fields) > width:
        return False
    rest_are_numbers = len(fields) == width and None not in map(_number, fields[1:])
    if rest_are_numbers and (not may_be_title or _NO_VALUE.fullmatch(fields[0])):
        return True
    with_digits = len(fields) > 1 and all(re.search(r"\d", field) for field in fields)
    return _number(fields[0]) is not None or with_digits


def _bad_row(path: Path, row: Row, width: int) -> InputError:
    line_number, fields = row
    wrong = [f for f in fields if (value := _number(f)) is None or not math.isfinite(value)]
    found = f"{wrong[0]!r} is not a finite number" if wrong else f"found {len(fields)} columns"
    return InputError(
        f"{path}, line {line_number}: {found}; give {width} numbers, or start the line with #"
    )


def _parse_rows(path: Path, rows: list[Row]) -> list[list[float]]:
    width = statistics.mode(len(fields) for _, fields in rows)
    decimal_commas = any("," in field for _, fields in rows for field in fields)
    numbers = []
    for line_number, fields in rows:
        values = [v for v in map(_number, fields) if v is not None and math.isfinite(v)]
        if not len(values) == len(fields) == width:
            raise _bad_row(path, (line_number, fields), width)
        if decimal_commas and any("." in field for field in fields):
            raise InputError(
                f"{path}, line {line_number}: the table mixes decimal points and commas; "
                "use one of them, with no thousands separator"
            )
        numbers.append(values)
    return numbers


def _locate_columns(
    path: Path,
    headings: list[Line],
    delimiter: str,
    first_row: Row,
    required: Sequence[str],
    optional: Sequence[str],
) -> dict[str, int]:
    names = [*required, *optional]
    line_number, width = first_row[0], len(first_row[1])
    for heading_line, text in reversed(headings):
        splits = (_labels(text, candidate) for candidate in (delimiter, " ", ","))
        labels = next((split for split in splits if len(split) == width), [])
        places = _places(labels, names)
        unknown = [label for place, label in enumerate(labels) if place not in places.values()]
        if len(places) == len(names) or (set(required) <= set(places) and not unknown):
            return places
        misplaced = any(names.index(name) != place for name, place in places.items())
        if misplaced or set(required) <= set(places):
            raise InputError(
                f"{path}, line {heading_line}: cannot tell what the column "
                f"{(unknown or labels)[0]!r} holds; name the columns {', '.join(names)}"
            )
    if not len(required) <= width <= len(names):
        raise InputError(
            f"{path}, line {line_number}: found {width} columns; give {', '.join(names)}, "
            "or name the columns in a header row"
        )
    return dict(zip(names, range(width), strict=False))
