"""A table file as rows of data, and the lines above them."""

import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError, shortened

from ..limits import MAX_DIGITS, MAX_TABLE_LINE
from .fields import DELIMITERS, count_numbers, leading_blanks, number, split
from .names import is_units, quantity

# A spreadsheet's #DIV/0! or #N/A is a broken value, not a comment.
_HASH = r"#(?!N/A\b|NV\b|[A-Z/0]+[!?])"
_COMMENT_LINE = re.compile(rf'\s*"?(?:{_HASH}|%|//|!|\(\*)')
_BEFORE_COMMENT = re.compile(rf'(?:"[^"]*+"|(?!{_HASH}).)*+')
_NO_VALUE = re.compile(r"n/?a|null|none|indeterminate|missing\W*|\W+|#.*", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+]?[.,]?\d")
_BLANK_OR_RULE = re.compile(r'[ \t,;|"]*+|[ |:+]*+[-=]{3}[-= |:+]*+')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SERIES_HEADER = re.compile(r'(?:"")?([,;\t])"?0"?\s*')
_SAMPLE, _MAX_HEADINGS = 200, 60


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool = False


@dataclass
class Sheet:
    path: Path
    delimiter: str
    headings: list[Line]  # from the top
    lines: list[Line]
    rows: list[list[str]]
    width: int
    margin: int  # the empty columns on the left, which the rows no longer have

    def error(self, line: Line, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line.number}: {problem}")

    def column(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self.rows]

    def is_text(self, place: int) -> bool:
        return all(place >= len(row) or number(row[place]) is None for row in self.rows)

    def counts_rows(self, place: int = 0) -> bool:
        """Whether the column is 0, 1, 2, ... or 1, 2, 3, ..., or that from the end."""
        column = self.column(place)
        if not column[0].isdigit():
            return False
        counts = [[str(k + start) for k in range(len(column))] for start in (0, 1)]
        return column in counts or column[::-1] in counts

    def has_row_names(self) -> bool:
        """Text in the first column, or quotes in it alone, as R writes them."""
        quoted = (re.fullmatch(r'\s*"[^"]*"[^"]+', line.text) for line in self.lines)
        return self.is_text(0) or all(quoted)

    def drop_first_row(self) -> None:
        self.headings.append(self.lines.pop(0))
        self.rows.pop(0)

    def numbers(self, places: Mapping[str, int], widest: int) -> dict[str, Floats]:
        """A row may be up to `widest` long, or lack its last notes, if there are notes."""
        least = self.width
        while least - 1 > max(places.values()) and self.is_text(least - 1):
            least -= 1
        for line, row in zip(self.lines, self.rows, strict=True):
            if not least <= len(row) <= widest:
                raise bad_row(self.path, line, row, self.width)
        texts = {name: self.column(place) for name, place in places.items()}
        self._check_separators(list(texts.values()))
        return {name: self._parse(column) for name, column in texts.items()}

    def _parse(self, column: list[str]) -> Floats:
        try:
            if max(map(len, column)) > MAX_DIGITS or "_" in "".join(column):
                raise ValueError
            values = np.array(list(map(float, column)))
        except ValueError:
            values = np.array(list(map(number, column)), dtype=float)
        for k in np.flatnonzero(~np.isfinite(values))[:1]:
            raise bad_row(self.path, self.lines[k], [column[k]], self.width)
        return values

    def _check_separators(self, columns: list[list[str]]) -> None:
        if not any("," in "".join(column) for column in columns):
            return
        for line, fields in zip(self.lines, zip(*columns, strict=True), strict=True):
            if any("." in field for field in fields):
                raise self.error(
                    line,
                    "the table mixes decimal points and commas; use one of them, with no "
                    "thousands separator",
                )
        fields = tuple(field for column in columns for field in column)
        commas = [field for field in fields if "," in field]
        all_have_three_decimals = self.delimiter == ";" and len(commas) == len(fields)
        if all(map(_THOUSANDS.fullmatch, commas)) and not all_have_three_decimals:
            line = next(line for line in self.lines if commas[0] in line.text)
            raise self.error(
                line,
                f"the comma in {commas[0]} could mark decimals or thousands; use decimal points, "
                "with no thousands separator",
            )


def bad_row(path: Path, line: Line, fields: list[str], width: int) -> InputError:
    wrong = [f for f in fields if (value := number(f)) is None or not math.isfinite(value)]
    found = f"found {len(fields)} columns"
    if wrong:
        found = f"{shortened(wrong[0])!r} is not a finite number"
        found += f" of at most {MAX_DIGITS:,} digits, the limit" * (len(wrong[0]) > MAX_DIGITS)
    wanted = f"{width} numbers" if width > 1 else "one number"
    return InputError(
        f"{path}, line {line.number}: {found}; give {wanted}, or start the line with #"
    )


def read_sheet(path: Path, everything: list[Line], required: Sequence[str]) -> Sheet:
    everything = _without_count(_with_series_header(everything, required))
    lines = [line for line in everything if not line.is_comment]
    sample = lines[:_SAMPLE] + lines[-_SAMPLE:]
    least = 1 if len(required) == 1 and _has_one_column(everything, sample, required) else 2
    delimiter = best_delimiter(sample, least)
    typical = [row for line in sample if count_numbers(row := split(line.text, delimiter)) >= least]
    if not typical:
        raise InputError(
            f"{path} has no row of {'two or more ' * (least > 1)}numbers; "
            f"give the column{'s' * (len(required) > 1)} {', '.join(required)}"
        )
    numbers, width = (max(statistics.multimode(map(f, typical))) for f in (count_numbers, len))
    rows = [split(line.text, delimiter) for line in lines]
    first = next(
        k
        for k, row in enumerate(rows)
        if count_numbers(row) >= (least if len(row) == width and delimiter != " " else numbers)
    )
    for k in range(first):
        if _is_mistyped_data(rows[k], width, may_be_title=k < first - 1 or delimiter == " "):
            raise bad_row(path, lines[k], rows[k], width)
        if width == 1 and _is_a_mistyped_number(lines[k], lines[:k], required):
            raise bad_row(path, lines[k], rows[k], width)

    headings = [line for line in everything if line.number < lines[first].number]
    margin = leading_blanks(rows[first]) and min(map(leading_blanks, rows[first:]))
    rows = [row[margin:] for row in rows[first:]] if margin else rows[first:]
    return Sheet(
        path, delimiter, headings[-_MAX_HEADINGS:], lines[first:], rows, width - margin, margin
    )


def lines_of(path: Path, text: str, longest: int = MAX_TABLE_LINE) -> Iterator[Line]:
    if re.search(r"^\s*\{+\s*[-+.\d\"]", text[:100_000], re.MULTILINE):  # Mathematica's lists
        text = re.sub(r"\}[ \t]*,[ \t]*\{", "\n", text)
        text = re.sub(r"\{|\}+[ \t]*[,;]?", "", text)
    for line_number, line in enumerate(text.split("\n"), start=1):
        if len(line) > longest:
            raise InputError(
                f"{path}, line {line_number}: is longer than the limit of {longest:,} "
                "characters; give one row on each line, with a column for each quantity"
            )
        if line.lstrip(" -+.")[:1].isdigit() and "#" not in line:
            yield Line(line_number, line)
        elif opening := _COMMENT_LINE.match(line):
            yield Line(line_number, line[opening.end() :].lstrip("#%/!").removesuffix("*)"), True)
        elif not _BLANK_OR_RULE.fullmatch(content := _BEFORE_COMMENT.findall(line)[0]):
            yield Line(line_number, content)


def _with_series_header(lines: list[Line], names: Sequence[str]) -> list[Line]:
    """pandas heads a Series that has no name with ",0". Its index may be the first quantity."""
    first = next((k for k, line in enumerate(lines) if not line.is_comment), None)
    if first is None or not (found := _SERIES_HEADER.fullmatch(lines[first].text)):
        return lines
    labels = ["", names[0]] if len(names) == 1 else ["Var1", "Var2"]
    indices = [split(line.text, found[1])[:1] for line in lines[first + 1 :][:_SAMPLE]]
    if len(names) > 1 and indices == [[str(k)] for k in range(len(indices))]:
        labels[0] = ""
    return [*lines[:first], lines[first]._replace(text=found[1].join(labels)), *lines[first + 1 :]]


def _without_count(lines: list[Line]) -> list[Line]:
    """Many programs first write the number of rows, in a line of another shape than theirs."""
    numeric = [
        k for k, line in enumerate(lines) if not line.is_comment and _opens_with_number(line.text)
    ]
    if len(numeric) < 2:
        return lines
    first, second = (_words(lines[k].text) for k in numeric[:2])
    has_header = any(not line.is_comment for line in lines[numeric[0] + 1 : numeric[1]])
    is_count = first[0] == str(len(numeric) - 1) and count_numbers(first) == len(first)
    is_named = any(
        not line.is_comment and len(_words(line.text)) == len(first) for line in lines[: numeric[0]]
    )
    if is_count and (has_header or (len(first) != len(second) and not is_named)):
        return lines[: numeric[0]] + lines[numeric[0] + 1 :]
    return lines


def _opens_with_number(text: str) -> bool:
    return bool(_LIKE_A_NUMBER.match(text.lstrip(' \t"')))


def _words(text: str) -> list[str]:
    """Beside a semicolon or a tab, a comma marks decimals."""
    return re.findall(r'[^\s;|"]+' if re.search(r"[;\t]", text) else r'[^\s,|"]+', text)


def best_delimiter(sample: list[Line], least: int) -> str:
    """`least` numbers make a row."""

    def share(fields: list[str]) -> float:
        numbers = count_numbers(fields)
        return numbers / sum(map(bool, fields)) if numbers >= least else 0

    return max(DELIMITERS, key=lambda d: sum(share(split(line.text, d)) for line in sample))


def _has_one_column(lines: list[Line], sample: list[Line], names: Sequence[str]) -> bool:
    """Rows such as 1,5 are two columns, unless they stand under a lone header."""
    delimiter = best_delimiter(sample, 2)
    counts = [count_numbers(split(line.text, delimiter)) for line in sample]
    if counts.count(1) >= sum(count > 1 for count in counts):
        return True
    labels = (line.text.strip() for line in lines[:_MAX_HEADINGS])
    has_header = any(quantity(label, names) and not re.search(r"[,\s]", label) for label in labels)
    numeric = [line.text.strip() for line, count in zip(sample, counts, strict=True) if count]
    return has_header and all(number(text) is not None for text in numeric)


def _is_a_mistyped_number(line: Line, above: list[Line], names: Sequence[str]) -> bool:
    """A lone column has no neighbours to tell by, so under its header only units may stand."""
    has_digits = any(map(str.isdigit, line.text))
    if any(quantity(earlier.text, names) for earlier in above):
        return has_digits or not is_units(line.text)
    return has_digits and not any(map(str.isalpha, line.text))


def _is_mistyped_data(fields: list[str], width: int, may_be_title: bool) -> bool:
    """Tell a broken first row from a title, so that it is never skipped in silence."""
    if not fields or len(fields) > width:
        return False
    rest_are_numbers = len(fields) == width > 1 and count_numbers(fields[1:]) == width - 1
    if rest_are_numbers and (not may_be_title or _NO_VALUE.fullmatch(fields[0])):
        return True
    all_like_numbers = all(_LIKE_A_NUMBER.match(f) or _NO_VALUE.fullmatch(f) for f in fields)
    return number(fields[0]) is not None or (all_like_numbers and count_numbers(fields) > 0)
