"""The stretches of the line that hold rods at t = 0."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from gpu_rods._base.errors import is_harmless

from .phase_density import PhaseDensity, read_phase_density
from .positions import with_files_read
from .tables import read_table
from .types import (
    ConfigTable,
    Interval,
    Listed,
    NonNegative,
    NonNegatives,
    Numbers,
    Positive,
    require_equal_lengths,
    require_increasing,
    table_path,
)
from .velocity import Velocity

_LONGEST_NAME = 100


def check_name(name: object) -> str:
    is_visible = isinstance(name, str) and name.strip().strip("\u200c\u200d")
    if not (isinstance(name, str) and is_visible and all(map(is_harmless, name))):
        raise ValueError(f"is {name!r:.60}; give a name of printable characters")
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"has over {_LONGEST_NAME} characters, the limit; shorten it")
    return name


class Profile(ConfigTable):
    """A density that varies with x. Each column is linear between the rows."""

    x: Numbers = Field(description="Increasing positions that cover the region.")
    density: NonNegatives = Field(description="Rods per unit length at each x.")
    temperature: NonNegatives | None = Field(
        None, description="That of Maxwell velocities. Without it, the region's velocity holds."
    )
    drift: Numbers | None = Field(None, description="What is added to the velocities at each x.")

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        require_equal_lengths(dict(self))
        require_increasing("x", self.x)
        return self


class Region(Interval):
    density: NonNegative | None = Field(
        None, description="Rods per unit length, if that is uniform."
    )
    velocity: Velocity | None = Field(None, description="The law of the velocities.")
    profile: Profile | None = Field(
        None, description="A state that varies with x: a table, or a file."
    )
    phase_density: PhaseDensity | None = Field(None, description="Any f(x, v): a table, or a file.")
    positions: Numbers | None = Field(None, description="Fixed centres: a list, or a file.")
    velocities: Numbers | None = Field(None, description="A fixed velocity for each position.")
    component: str | None = Field(None, description="A name that travels with these velocities.")
    lengths: NonNegatives | None = Field(
        None,
        description="In place of rod_length: one for each position, or repeated from the left.",
    )
    masses: Annotated[tuple[Positive, ...], Listed, Field(min_length=1)] | None = Field(
        None, description="The rods' masses, listed as lengths are. By default 1."
    )
    shuffle: bool | None = Field(
        None, description="Whether each realization has these rods in a random order."
    )

    @field_validator("shuffle")
    @classmethod
    def _false_is_absent(cls, value: bool | None) -> bool | None:
        return value or None

    @model_validator(mode="before")
    @classmethod
    def _read_positions(cls, data: Any, info: ValidationInfo) -> Any:
        return with_files_read(data, info) if isinstance(data, Mapping) else data

    @field_validator("component")
    @classmethod
    def _check_name(cls, name: str | None) -> str | None:
        return None if name is None else check_name(name)

    @field_validator("profile", mode="before")
    @classmethod
    def _read_file(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        has_a_law = info.data.get("velocity") is not None
        required = ["x", "density"] if has_a_law else ["x", "density", "temperature"]
        return read_table(table_path(value, info), required, ["drift"])

    @field_validator("phase_density", mode="before")
    @classmethod
    def _read_grid(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        ends = info.data.get("start", 0.0), info.data.get("stop", 0.0)
        return read_phase_density(table_path(value, info), *ends)

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if self.positions or self.velocities:
            return self._check_given_rods()
        if self.phase_density:
            for key in ("density", "velocity", "profile"):
                if getattr(self, key) is not None:
                    raise ValueError(f"phase_density replaces {key}; remove one or the other")
            return self._check_cover("phase_density", self.phase_density.x)
        if self.profile is None:
            for key in ("density", "velocity"):
                if getattr(self, key) is None:
                    raise ValueError(
                        f"{key} is missing; give density and velocity, or profile, phase_density "
                        "or positions"
                    )
            return self
        if self.density is not None:
            raise ValueError("profile replaces density; remove one or the other")
        if self.profile.temperature and self.velocity:
            raise ValueError("profile.temperature replaces velocity; remove one or the other")
        if not (self.profile.temperature or self.velocity):
            raise ValueError(
                "profile.temperature is missing; add it, or give the region a velocity"
            )
        return self._check_cover("profile", self.profile.x)

    def _check_cover(self, key: str, x: tuple[float, ...]) -> Self:
        slack = 1e-9 * self.length
        if x[0] > self.start + slack or x[-1] < self.stop - slack:
            raise ValueError(
                f"{key} covers x from {x[0]:g} to {x[-1]:g}, but the region runs from "
                f"{self.start:g} to {self.stop:g}; extend the table or shrink the region"
            )
        return self

    def _check_given_rods(self) -> Self:
        if not self.positions:
            raise ValueError("velocities belong to positions; add those, or give velocity instead")
        for key in ("density", "profile", "phase_density"):
            if getattr(self, key) is not None:
                raise ValueError(f"positions replace {key}; remove one or the other")
        if self.velocity and self.velocities:
            raise ValueError("velocities replace velocity; remove one or the other")
        if not (self.velocity or self.velocities):
            raise ValueError("velocity is missing; give it, or velocities with one for each rod")
        require_equal_lengths({"positions": self.positions, "velocities": self.velocities})
        return self

    @property
    def peak_density(self) -> float:
        """For given centres, that of their typical spacing."""
        if self.positions:
            spacing = np.median(np.diff(np.sort(self.positions))) if self.positions[1:] else 0
            return float(1 / spacing) if spacing else 0.0
        if self.phase_density:
            return float(self.phase_density.density.max())
        return max(self.profile.density) if self.profile else self.density or 0.0
