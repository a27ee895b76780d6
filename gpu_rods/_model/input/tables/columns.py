"""Decide which column holds what: by name, by position where nothing is named, or not at all."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gpu_rods._base.errors import InputError, shortened

from .fields import DELIMITERS, leading_blanks, number, split
from .names import is_index, is_other_quantity, is_units, name_nothing, quantity
from .sheet import Line, Sheet

_PROSE = re.compile(
    r"\b(?:the|an?|for|from|by|with|and|data|table|profile|initial|test|run)\b", re.I
)
_SETTING = re.compile(r"[^\s=,;]+ ?= ?[-+.\d][^\s,;]*")  # such as T = 1


@dataclass
class Columns:
    places: dict[str, int]
    widest: int  # no row may have more fields
    notices: list[str] = field(default_factory=list)
    doubt: InputError | None = None
    labels: list[str] = field(default_factory=list)

    @property
    def is_named(self) -> bool:
        return bool(self.labels)


def locate_columns(
    sheet: Sheet, required: Sequence[str], optional: Sequence[str], if_named: Sequence[str] = ()
) -> Columns:
    """The columns `if_named` are taken only under a header, and never by position."""
    return _Search(sheet, required, [*required, *optional], if_named).columns()


@dataclass
class _Search:
    sheet: Sheet
    required: Sequence[str]
    names: Sequence[str]
    if_named: Sequence[str]

    def columns(self) -> Columns:
        headers = list(self._headers())
        for line, labels in headers:
            named = {quantity(label, self.names) for label in labels}
            if set(self.required) <= named and not self._is_anonymous(labels):
                return self._by_name(line, labels)
        for line, labels in headers:
            if self._is_anonymous(labels):
                return self._by_position(labels)
            if self._is_a_header(line, labels):
                return self._by_name(line, labels)
        return self._by_position(self._take_numbered_header())

    @property
    def _cure(self) -> str:
        optional = self.names[len(self.required) :]
        also = f", and optionally {', '.join(optional)}" if optional else ""
        return f"name the columns {', '.join(self.required)}{also} in a header row"

    def _headers(self) -> Iterator[tuple[Line, list[str]]]:
        """The lines that split into a label for each column, plain ones and near ones first."""
        sheet = self.sheet
        for line in sorted(sheet.headings, key=lambda line: (line.is_comment, -line.number)):
            for labels in _readings(line.text, sheet.delimiter):
                blanks = leading_blanks(labels)
                labels = labels[blanks:]
                missing = sheet.width - len(labels)
                has_index = missing <= blanks - sheet.margin or (
                    missing == 1 and (sheet.counts_rows() or sheet.has_row_names())
                )
                # Notes at the end of a row are mostly empty.
                beyond = labels[sheet.width :]
                if missing < 0 and (line.is_comment or sheet.delimiter == " "):
                    continue
                if lost := [label for label in beyond if quantity(label, self.names)]:
                    if all(quantity(label, self.names) for label in labels):
                        raise sheet.error(
                            line, f"the column {lost[0]!r} is empty; fill or remove it"
                        )
                    continue
                if labels and (missing <= 0 or (has_index and not self._joins_names(labels))):
                    yield line, [""] * missing + labels

    def _joins_names(self, labels: list[str]) -> bool:
        """A header "x v" is two labels, and not one with a column of row numbers before it."""
        meanings = ({quantity(word, self.names) for word in label.split()} for label in labels)
        return any(len(found - {None}) > 1 for found in meanings)

    def _is_anonymous(self, labels: list[str]) -> bool:
        return name_nothing(labels[is_index(labels[0]) :], self.names)

    def _is_a_header(self, line: Line, labels: list[str]) -> bool:
        """Tell a header that lacks something from a title, a remark or a row of units."""
        if all(map(is_units, labels)) or _SETTING.search(line.text):
            return False
        in_words = not any(mark in line.text for mark in ",;\t|")
        if in_words and _PROSE.search(line.text):
            return False
        telling = any(quantity(label, self.names) or is_other_quantity(label) for label in labels)
        return telling or not (line.is_comment or (in_words and self.sheet.delimiter != " "))

    def _by_name(self, line: Line, labels: list[str]) -> Columns:
        sheet, places, unknown = self.sheet, dict[str, int](), []
        meanings = [
            quantity(label, self.names)
            or (None if sheet.is_text(k) else quantity(label, self.if_named))
            for k, label in enumerate(labels)
        ]
        # R calls a column of row numbers X when it reads one back.
        if labels[0] == "X" and meanings.count("x") != 1 and sheet.counts_rows():
            labels[0], meanings[0] = "", None
        for place, (label, name) in enumerate(zip(labels, meanings, strict=True)):
            if name in places:
                raise sheet.error(
                    line,
                    f"the columns {labels[places[name]]!r} and {label!r} could both be the {name}; "
                    "rename or remove one",
                )
            if name:
                places[name] = place
            elif not (sheet.is_text(place) or (is_index(label) and (label or not places))):
                unknown.append(repr(shortened(label)))
        lacking = [name for name in self.required if name not in places]
        if lacking:
            instead = f", and {' and '.join(unknown[:4])} cannot stand for it" if unknown else ""
            raise sheet.error(
                line, f"the header has no column for {' or '.join(lacking)}{instead}; {self._cure}"
            )
        if unknown and set(self.names) - places.keys():  # it may be the optional one, reworded
            raise sheet.error(
                line, f"cannot tell what the column {unknown[0]} holds; remove it, or {self._cure}"
            )
        notices = [f"the column {label} is not used" for label in unknown[:4]]
        in_order = {name: places[name] for name in (*self.names, *self.if_named) if name in places}
        return Columns(in_order, len(labels), notices, labels=labels)

    def _take_numbered_header(self) -> list[str]:
        """A first row of 0, 1, 2 that cannot be data. pandas writes one for unnamed columns."""
        sheet = self.sheet
        first, rest = sheet.rows[0], sheet.rows[1:]
        indexed = is_index(first[0])
        if rest and _is_numbering(first[indexed:], 0) and sheet.width > 1:
            repeats = any(number(row[0]) == 0 for row in rest)
            if indexed or repeats:
                sheet.drop_first_row()
                return first
        quoted_alone = rest and '"' in sheet.lines[0].text and '"' not in sheet.lines[1].text
        if quoted_alone and (_is_numbering(first, 0) or _is_numbering(first, 1)):
            sheet.drop_first_row()
            return first
        return []

    def _by_position(self, labels: list[str]) -> Columns:
        sheet, top = self.sheet, self.sheet.lines[0]
        has_index = bool(labels and is_index(labels[0]))
        if has_index and not (sheet.counts_rows() or sheet.has_row_names()):
            raise sheet.error(top, f"the first column may be an index or data; {self._cure}")
        first = int(has_index or sheet.has_row_names())
        names = self.names[: sheet.width - first]
        if first and sum(bool(quantity(name, self.names)) for name in sheet.column(0)[:9]) > 1:
            raise sheet.error(top, "the rows are named for quantities; transpose the table")
        if not len(self.required) <= sheet.width - first <= len(self.names):
            raise sheet.error(
                top, f"found {sheet.width} columns; give {', '.join(self.names)}, or {self._cure}"
            )
        found = Columns({name: first + k for k, name in enumerate(names)}, sheet.width)
        if labels or any(not line.is_comment for line in sheet.headings):
            found.notices.append(
                f"no header names the columns, so they are read by position, as {', '.join(names)}"
            )
        if not labels:
            self._refuse_other_hints(names)
        is_numbered = not labels and _is_numbering(sheet.rows[0], 0)
        if is_numbered and sheet.width == 1 and not self._zero_stands_out():
            found.notices.append("the 0 in the first row is read as data, not as a header")
        elif is_numbered:
            found.doubt = sheet.error(
                top,
                f"{', '.join(sheet.rows[0])} could be data, or the header of unnamed columns; "
                f"{self._cure}, above that line or in its place",
            )
        elif not first and len(names) > len(self.required) and self._may_have_an_index():
            found.doubt = sheet.error(
                top, f"the first column counts the rows, so it could be an index; {self._cure}"
            )
        elif not labels and not first and list(names) == ["x", "velocity"] and self._may_have_ids():
            found.notices.append(
                f"the columns are read as {', '.join(names)}, but the first holds whole numbers. "
                f"If those are ids, name it id; in any case, {self._cure}"
            )
        return found

    def _zero_stands_out(self) -> bool:
        """pandas heads an unnamed column with 0, and would write the number as 0.0."""
        rest = self.sheet.column(0)[1:]
        return any(field.endswith(".0") or field.startswith("-") for field in rest)

    def _may_have_an_index(self) -> bool:
        """The second column then has to be the one that the rows are ordered by."""
        ids, second = (self.sheet.column(place) for place in (0, 1))
        if not all(text.isdigit() and len(text) < 20 for text in ids):
            return False
        rows = sorted(zip(map(int, ids), (number(text) or 0.0 for text in second), strict=True))
        counts = rows[0][0] < 2 and all(b[0] == a[0] + 1 for a, b in pairwise(rows))
        directions = {(a[1] < b[1], a[1] > b[1]) for a, b in pairwise(rows)}
        return counts and directions in ({(True, False)}, {(False, True)})

    def _may_have_ids(self) -> bool:
        """Ids are distinct whole numbers, and no two rods are at one place."""
        ids, second = (self.sheet.column(place) for place in (0, 1))
        values = [number(text) for text in ids]
        are_whole = all(value is not None and value >= 0 and value % 1 == 0 for value in values)
        counts = are_whole and len(set(values)) == len(values) == len(set(second)) > 1
        return counts and (all(map(str.isdigit, ids)) or max(v or 0 for v in values) <= len(values))

    def _refuse_other_hints(self, names: Sequence[str]) -> None:
        """Lines that are no header may still say that the columns are not the usual ones."""
        mentioned: dict[str, Line] = {}
        for line in self.sheet.headings:
            words = re.findall(r"[^\s,;|:\"()\[\]]+", _SETTING.sub("", line.text))[:100]
            for word in words:
                other = repr(shortened(word)) if is_other_quantity(word) else None
                if name := quantity(word, self.names) or other:
                    mentioned.setdefault(name, line)
        if len(mentioned) > 1 and list(mentioned) != [name for name in names if name in mentioned]:
            raise self.sheet.error(
                next(iter(mentioned.values())),
                f"speaks of {', '.join(mentioned)}, but not as a label for each of the "
                f"{self.sheet.width} columns; {self._cure}",
            )


def _is_numbering(fields: list[str], start: int) -> bool:
    return fields == [str(start + k) for k in range(len(fields))]


def _readings(text: str, delimiter: str) -> Iterator[list[str]]:
    """A header need not be separated as its rows are, least of all in a comment."""
    without_lead = re.sub(r"^\s*[A-Za-z][\w ]{2,20}[:=] ", "", text)  # such as "columns: "
    for variant in dict.fromkeys((text, without_lead)):
        for mark in dict.fromkeys((delimiter, *DELIMITERS)):
            # Brackets may hold the delimiter, as in f(x, 0).
            protected = re.sub(r"\([^()]{0,40}\)|\[[^][]{0,40}\]", _without_delimiters, variant)
            if mark != " ":
                yield split(protected, mark)
            elif not re.search(r"[,;|]", protected):
                yield re.split(r"\t\s*|\s{2,}", protected.strip())
                yield split(re.sub(r"\s+(?=[(\[/])|(?<=/)\s+", "", protected[:2000]), mark)


def _without_delimiters(found: re.Match[str]) -> str:
    return re.sub(r"[\s,;|]+", "_", found[0])
