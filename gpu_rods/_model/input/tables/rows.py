"""A table's columns of numbers, by name."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import log

from ..text import read_text
from .columns import Columns, locate_columns
from .sheet import Sheet, lines_of, read_sheet


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, list[float]]:
    """Return the columns by name, in the order of the first one."""
    numbers = read_rows(path, required, optional)[0]
    order = np.argsort(numbers[required[0]], kind="stable")
    return {name: column[order].tolist() for name, column in numbers.items()}


def read_rows(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> tuple[dict[str, Floats], list[int]]:
    """Return the columns by name in the file's order, and the line of each row."""
    sheet = read_sheet(path, list(lines_of(path, read_text(path))), required)
    columns = locate_columns(sheet, required, optional)
    return numbers_of(sheet, columns), [line.number for line in sheet.lines]


def numbers_of(sheet: Sheet, columns: Columns) -> dict[str, Floats]:
    numbers = sheet.numbers(columns.places, columns.widest)
    if columns.doubt:  # a broken row is the more useful thing to hear of
        raise columns.doubt
    for notice in columns.notices:
        log.warning("%s: %s", sheet.path, notice)
    return numbers
