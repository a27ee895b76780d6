"""Read columns of numbers from the text that people, spreadsheets and programs save."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import log
from .columns import locate_columns
from .sheet import read_sheet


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
    sheet = read_sheet(path, required)
    columns = locate_columns(sheet, required, optional)
    numbers = sheet.numbers(columns.places, columns.widest)
    if columns.doubt:  # a broken row is the more useful thing to hear of
        raise columns.doubt
    for notice in columns.notices:
        log.warning("%s: %s", path, notice)
    return numbers, [line.number for line in sheet.lines]
