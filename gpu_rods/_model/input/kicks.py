"""Sudden changes of velocity."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from gpu_rods._base.arrays import Floats

from .tables import read_rows
from .types import (
    AS_LIST,
    AS_OTHER,
    MAX_KICKS,
    ConfigTable,
    NonNegatives,
    Numbers,
    TimeRange,
    other_if,
    require_distinct,
    require_equal_lengths,
    table_path,
)


class KickRange(TimeRange):
    """It stays a range, so that a config and its store do not grow with the kicks."""

    most: ClassVar[int] = MAX_KICKS


class KickProfile(ConfigTable):
    """Linear between the rows, and 0 outside. A repeated x is a step."""

    x: Numbers = Field(description="Positions from left to right. A repeated one is a step.")
    dv: Numbers = Field(description="The change of velocity at each x.")

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        require_equal_lengths(dict(self))
        if found := _misplaced(self.x):
            raise ValueError(f"x, row {found[0] + 1}: {found[1]}")
        if self.x[0] == self.x[-1]:
            raise ValueError("x spans no length, so no rod would be kicked; give two different x")
        return self


class Kick(ConfigTable):
    times: Annotated[
        Annotated[NonNegatives, AS_LIST] | Annotated[KickRange, AS_OTHER],
        other_if(Mapping, KickRange),
    ] = Field(description="When it acts: a list, or {start, stop, step}.")
    profile: KickProfile | None = Field(
        None, description="The change of velocity along x: a table, or a file."
    )
    function: str | None = Field(
        None,
        description="In place of profile: the name, in `kicks`, of what gives the new velocities.",
    )

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.profile and self.function is not None:
            raise ValueError("has a profile and a function; give each a [[kick]] of its own")
        if not (self.profile or self.function):
            raise ValueError("profile is missing; add it, or name a function")
        return self

    @field_validator("times")
    @classmethod
    def _order_times(cls, times: tuple[float, ...] | KickRange) -> tuple[float, ...] | KickRange:
        if isinstance(times, KickRange):
            return times
        require_distinct("the list", times)
        return tuple(sorted(times))

    @field_validator("profile", mode="before")
    @classmethod
    def _read_file(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        path = table_path(value, info)
        columns, lines = read_rows(path, ["x", "dv"])
        x = columns["x"]
        # The order of the rows tells the two sides of a step apart, so only then is it kept.
        order = np.arange(len(x))[:: -1 if x[0] > x[-1] else 1]
        if len(set(x.tolist())) == len(x):
            order = np.argsort(x)
        if found := _misplaced(x[order].tolist()):
            raise ValueError(f"{path}, line {lines[order[found[0]]]}: x {found[1]}")
        return {name: column[order].tolist() for name, column in columns.items()}

    @property
    def count(self) -> int:
        return self.times.count if isinstance(self.times, KickRange) else len(self.times)

    @property
    def step(self) -> float:
        """0 for a list of times."""
        return self.times.step if isinstance(self.times, KickRange) else 0.0

    def all_times(self) -> Floats:
        return self.times.expand() if isinstance(self.times, KickRange) else np.array(self.times)


def check_kicks(kicks: Sequence[Kick], ends: tuple[float, float] | None) -> None:
    """`ends` are those of the box or ring."""
    if (count := sum(kick.count for kick in kicks)) > MAX_KICKS:
        raise ValueError(
            f"kick: there are {count:,} kicks, past the limit of {MAX_KICKS:,}; lengthen their step"
        )
    for k, x in enumerate(kick.profile and kick.profile.x for kick in kicks):
        if ends and x and (x[-1] <= ends[0] or x[0] >= ends[1]):
            raise ValueError(
                f"kick[{k}].profile: x runs from {x[0]:g} to {x[-1]:g}, where no rod ever is; "
                f"move it between {ends[0]:g} and {ends[1]:g}"
            )


def _misplaced(x: Sequence[float]) -> tuple[int, str] | None:
    for k in range(1, len(x)):
        if x[k] < x[k - 1]:
            return k, f"has {x[k]:g} after {x[k - 1]:g}; list x from left to right"
        if k > 1 and x[k] == x[k - 2]:
            return k, f"has {x[k]:g} a third time; list it once, or twice for a step"
    return None
