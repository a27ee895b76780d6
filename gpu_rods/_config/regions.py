"""The stretches of the line that hold rods at t = 0."""

from pathlib import Path
from typing import Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from .tables import read_table
from .values import (
    Interval,
    NonNegative,
    NonNegatives,
    Numbers,
    Section,
    require_equal_lengths,
    require_increasing,
    table_path,
)
from .velocity import Velocity


class Profile(Section):
    """A local Maxwell state; each column is linear between the rows."""

    x: Numbers
    density: NonNegatives
    temperature: NonNegatives
    drift: Numbers | None = None

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        require_equal_lengths(dict(self))
        require_increasing("x", self.x)
        return self


class Region(Interval):
    density: NonNegative | None = None
    velocity: Velocity | None = None
    profile: Profile | None = None

    @field_validator("profile", mode="before")
    @classmethod
    def _read_file(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        return read_table(table_path(value, info), ["x", "density", "temperature"], ["drift"])

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        missing = [key for key in ("density", "velocity") if getattr(self, key) is None]
        if self.profile is None:
            if missing:
                raise ValueError(f"{missing[0]} is missing; give density and velocity, or profile")
            return self
        if len(missing) < 2:
            raise ValueError("profile replaces density and velocity; remove one or the other")
        first, last = self.profile.x[0], self.profile.x[-1]
        slack = 1e-9 * self.length
        if first > self.start + slack or last < self.stop - slack:
            raise ValueError(
                f"profile covers x from {first:g} to {last:g}, but the region runs from "
                f"{self.start:g} to {self.stop:g}; extend the table or shrink the region"
            )
        return self

    @property
    def peak_density(self) -> float:
        return max(self.profile.density) if self.profile else self.density or 0.0
