"""The building blocks of the schema: numbers, grids, and the limits on them."""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from gpu_rods._base.arrays import Floats
from gpu_rods._base.paths import user_path

MAX_RODS = 10**9
MAX_REALIZATIONS = 10**15
MAX_CELLS = 10**8
MAX_TIMES = 10**5
MAX_KICKS = 10**7
MAX_MAGNITUDE = 1e30
# A velocity that the user put on a cell edge belongs to its right, whatever the rounding.
EDGE_NUDGE = 1e-9


def _plain_number(value: Any) -> Any:
    if type(value) is float:
        return value
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}; give a number")
    return value.item() if isinstance(value, np.generic) else value


def _whole_number(value: Any) -> Any:
    value = _plain_number(value)
    if isinstance(value, str) and not value.strip().isdigit():
        try:
            value = float(value)
        except ValueError:
            return value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _moderate(value: float) -> float:
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"is {value:g}, beyond the limit of {MAX_MAGNITUDE:g}; rescale the units")
    return value + 0.0


def as_list(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [value] if isinstance(value, int | float) else value


def as_keyword(value: Any) -> Any:
    """Capitals do not count in a word of the config's own, nor does _ or a space for -."""
    return re.sub(r"[ _]", "-", value.strip().lower()) if isinstance(value, str) else value


Keyword = BeforeValidator(as_keyword)
Number = Annotated[float, BeforeValidator(_plain_number), AfterValidator(_moderate)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_whole_number)]
Listed = BeforeValidator(as_list)
Numbers = Annotated[tuple[Number, ...], Listed, Field(min_length=1)]
NonNegatives = Annotated[tuple[NonNegative, ...], Listed, Field(min_length=1)]
# For keys that take a list or something else, so that only the form that was meant is reported.
FORMS = ("(a list)", "(no list)")
AS_LIST, AS_OTHER = map(Tag, FORMS)


def other_if(*types: type) -> Discriminator:
    return Discriminator(lambda value: FORMS[isinstance(value, types)])


class ConfigTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Interval(ConfigTable):
    start: Number = Field(description="The left end.")
    stop: Number = Field(description="The right end.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.stop <= self.start:
            raise ValueError(f"stop ({self.stop:g}) must be greater than start ({self.start:g})")
        return self

    @property
    def length(self) -> float:
        return self.stop - self.start


class Cells(Interval):
    """Equal half-open cells, [left, right)."""

    width: Positive = Field(description="Of one cell. It divides stop − start.")

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        exact = self.length / self.width
        if exact > MAX_CELLS:
            raise ValueError(
                f"width gives {exact:.3g} cells, past the limit of {MAX_CELLS:.0e}; widen it"
            )
        if self.count < 1 or abs(exact - self.count) > 1e-6:
            raise ValueError(
                f"width {self.width:g} does not divide stop - start = {self.length:g}; "
                f"use width = {self.length / max(self.count, 1):.15g}, or move stop"
            )
        return self

    @property
    def count(self) -> int:
        return round(self.length / self.width)

    @property
    def nudge(self) -> float:
        """In cell widths. Cells far from 0 need more than the usual."""
        return max(EDGE_NUDGE, 2.0**-50 * max(abs(self.start), abs(self.stop)) / self.width)

    @property
    def edges(self) -> Floats:
        return tidy(self.start + self.width * np.arange(self.count + 1), self.width)

    @property
    def centres(self) -> Floats:
        return tidy(self.start + self.width * (np.arange(self.count) + 0.5), self.width)


class TimeRange(ConfigTable):
    most: ClassVar[int] = MAX_TIMES

    start: NonNegative = Field(0.0, description="The first time.")
    stop: NonNegative = Field(description="The last time.")
    step: Positive = Field(description="It divides stop − start.")

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        steps = (self.stop - self.start) / self.step
        if steps < 0:
            raise ValueError("stop is before start; swap them")
        if steps >= self.most:
            raise ValueError(f"step gives more than {self.most:,} times; lengthen it")
        if abs(steps - round(steps)) > 1e-6:
            raise ValueError(
                f"step {self.step:g} does not divide stop - start; change one of them, as in "
                f"stop = {self.start + self.step * int(steps):.12g}"
            )
        return self

    @property
    def count(self) -> int:
        return round((self.stop - self.start) / self.step) + 1

    def expand(self) -> Floats:
        return tidy(self.start + self.step * np.arange(self.count), self.step)


def tidy(values: Floats, step: float) -> Floats:
    """Remove rounding dust from a regular grid, so that `sel(x=0.35)` finds its cell."""
    decimals = 11 - int(f"{step:e}".split("e")[1])
    return np.round(values, decimals) + 0.0 if 0 <= decimals <= 22 else values


def table_path(name: Any, info: ValidationInfo) -> Path:
    """Resolve a table's file name against the folder of the config."""
    if not isinstance(name, str | Path):
        raise ValueError("file must be a file name in quotes")
    path = Path((info.context or {}).get("folder", ".")) / user_path(name, "file")
    if not os.path.lexists(path) and "\\" in str(name):
        return table_path(str(name).replace("\\", "/"), info)
    return path


def require_equal_lengths(columns: Mapping[str, Sequence[Any] | None]) -> None:
    lengths = {name: len(column) for name, column in columns.items() if column is not None}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"{found} entries; make them equally long")


def require_increasing(name: str, values: Sequence[float]) -> None:
    if len(values) < 2:
        raise ValueError(f"{name} has one entry; give at least two")
    for left, right in pairwise(values):
        if right <= left:
            raise ValueError(f"{name} has {right:g} after {left:g}; list each once, increasing")


def require_distinct(name: str, values: Sequence[Any]) -> None:
    if len(set(values)) < len(values):
        raise ValueError(f"{name} repeats an entry; list each once")
