"""Test points that move through the gas and leave it undisturbed."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

from ..._base.variables import Variables, coordinates
from ..._config import Setup
from ..._config.schema import extent
from ..._config.values import Number, Numbers, Section, require_distinct
from ..._probes import Requests, Sums
from ..._sums.moments import Estimate
from ..base import Observable, Panel

if TYPE_CHECKING:
    from xarray import Dataset

    from ..judging.findings import Finding
    from ..judging.theories import Theories


class TracersSection(Section):
    velocities: Numbers
    position: Number = 0.0

    @model_validator(mode="after")
    def _check_velocities(self) -> Self:
        require_distinct("velocities", self.velocities)
        return self


class Tracers(Observable):
    key, section, theories = "tracers", TracersSection, ("fluctuations",)
    trial = {"velocities": [-0.5, 1]}
    long_names = {
        "tracer": "tracer velocity",
        "tracer_mean": "mean tracer displacement",
        "tracer_variance": "variance of the tracer displacement",
    }

    def validate(self, config: Setup) -> None:
        (start, stop), position = extent(config), self.wanted(config).position
        if config.boundary != "line" and not start <= position <= stop:
            raise ValueError(
                f"tracers.position: {position:g} is outside the {config.boundary}; "
                f"choose a point from {start:g} to {stop:g}"
            )

    def request(self, config: Setup, requests: Requests) -> None:
        wanted = self.wanted(config)
        moved = requests.ghost_displacements(wanted.position, wanted.velocities)
        requests.powers("tracer", moved, 4, "use fewer times or tracers.velocities")

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        velocities, (mean, variance) = self.wanted(config).velocities, sums.cumulants("tracer")
        free_travel = np.outer(config.times, velocities) * (config.boundary != "box")
        return (
            coordinates(tracer=velocities)
            | Estimate(free_travel + mean.value, mean.error).variables("tracer_mean", "time tracer")
            | variance.variables("tracer_variance", "time tracer")
        )

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import tracers

        return [Panel("tracers", 3.0, tracers)]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..judging.linear import judge_all
        from .checks import checks

        return judge_all(checks, run, theories)
