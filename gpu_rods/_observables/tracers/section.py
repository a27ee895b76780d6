"""The keys of [tracers], and the shapes of its variables."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from gpu_rods._base.variables import Variables, coordinates
from gpu_rods._model.input import Setup
from gpu_rods._model.input.times import as_listed
from gpu_rods._model.input.types import (
    AS_LIST,
    AS_OTHER,
    Cells,
    ConfigTable,
    Number,
    Numbers,
    other_if,
    require_distinct,
)


class TracersSection(ConfigTable):
    """Follows test points that keep their velocity."""

    velocities: Numbers = Field(description="One tracer has each of these.")
    position: Annotated[
        Annotated[Numbers, AS_LIST] | Annotated[Number, AS_OTHER],
        other_if(int, float, str, np.generic),
    ] = Field(0.0, description="Where they start: a point, or a list.")
    cumulants: bool | None = Field(None, description="Whether to add cumulants 1 to 4.")
    histogram: Cells | None = Field(None, description="Cells for a histogram of the displacement.")
    covariance: bool | None = Field(None, description="Whether to add covariances between tracers.")
    origins: Numbers | None = Field(None, description="The second times of the covariances.")

    @field_validator("cumulants", "covariance")
    @classmethod
    def _false_is_absent(cls, value: bool | None) -> bool | None:
        return value or None

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        require_distinct("velocities", self.velocities)
        require_distinct("position", self.starts)
        require_distinct("origins", self.origins or ())
        if self.origins and not self.covariance:
            raise ValueError("origins serve the covariance; add covariance = true, or remove them")
        return self

    @property
    def starts(self) -> tuple[float, ...]:
        return self.position if isinstance(self.position, tuple) else (self.position,)

    @property
    def shape(self) -> tuple[int, ...]:
        """A list of positions adds a dimension, however short it is."""
        return (*np.shape(self.position), len(self.velocities))

    def dims(self, ending: str = "") -> str:
        return f"tracer_start{ending} " * (len(self.shape) - 1) + f"tracer{ending}"

    def origin_times(self, config: Setup) -> tuple[float, ...]:
        """Nothing has moved at t = 0, so the default is the last time."""
        return as_listed("tracers.origins", self.origins or config.times[-1:], config.times)

    def coordinates(self, config: Setup) -> Variables:
        labels: dict[str, object] = {}
        for ending in ("", "_1", "_2") if self.covariance else ("",):
            own = (self.starts, self.velocities)[-len(self.shape) :]
            labels |= zip(self.dims(ending).split(), own, strict=True)
        if self.cumulants:
            labels["order"] = [1, 2, 3, 4]
        if self.histogram:
            labels["tracer_displacement"] = self.histogram.centres
        if self.covariance:
            labels["tracer_origin"] = self.origin_times(config)
        return coordinates(**labels)
