"""What has been carried through given points since t = 0."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from gpu_rods._base.sums.moments import stack
from gpu_rods._base.variables import CHARGES, Variables, coordinates
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import needs_collisions, streams_freely
from gpu_rods._model.input.setup import extent
from gpu_rods._model.input.types import ConfigTable, Numbers, require_distinct

from ..base import Observable, Panel
from ..probes import Requests, Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories


class TransferSection(ConfigTable):
    """Counts what is carried through given points."""

    positions: Numbers = Field(description="The points at which to count.")

    @model_validator(mode="after")
    def _check_positions(self) -> Self:
        require_distinct("positions", self.positions)
        return self


def _is_resolved(config: Setup) -> bool:
    """A velocity is carried past a point only if collisions hand it on whole, and it stays."""
    return not needs_collisions(config) or streams_freely(config)


class Transfer(Observable):
    key, section, theories = "transfer", TransferSection, ("fluctuations",)
    unjudged = ("transfer_histogram",)
    check_section = {"positions": [0, 1.1]}
    long_names = {
        "position": "counting point",
        "charge": "conserved charge",
        "order": "order of the cumulant",
        "transferred": "net number of rods carried to the right",
        "transfer_cumulant": "cumulant of the charge carried to the right since t = 0",
        "transfer_histogram": "probability of the number carried to the right since t = 0",
        "transfer_by_velocity": "mean number carried to the right since t = 0, per unit velocity",
    }

    def validate(self, config: Setup) -> None:
        start, stop = extent(config)
        # No centre comes within half a rod of a wall.
        margin = config.rod_length / 2 if config.boundary == "box" else 0.0
        for position in self.wanted(config).positions if config.boundary != "line" else ():
            inside = start + margin < position < stop - margin
            if not inside and not (config.boundary == "ring" and position in (start, stop)):
                raise ValueError(
                    f"transfer.positions: no rod passes {position:g} in this {config.boundary}; "
                    f"choose points between {start + margin:g} and {stop - margin:g}"
                )

    def request(self, config: Setup, requests: Requests) -> None:
        positions, advice = self.wanted(config).positions, "use fewer times or transfer.positions"
        passed = requests.charges_passed(positions)
        requests.powers("transfer", passed, 8, advice)
        if config.velocity_cells and _is_resolved(config):
            if needs_collisions(config):
                requests.cautions.append(
                    "transfer_by_velocity: unequal masses change their velocities as they collide, "
                    "so this is the change in the rods right of each point, and not what has passed"
                )
            resolved = requests.numbers_passed(positions).per(config.velocity_cells.width)
            requests.powers("resolved", resolved, 2, f"{advice}, or wider velocity_cells")
        (start, stop), bounds = extent(config), requests.bounds
        speed = bounds.likely_speed if needs_collisions(config) else bounds.speed
        turns = speed * config.times[-1] / (stop - start) if config.boundary == "ring" else 0
        spread = 32 + 16 * math.sqrt(bounds.rods) * (1 + turns)  # 8 deviations on each side
        requests.histogram("histogram", passed[:, 0], spread, f"{advice}, or shorter times")

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        numbers, histogram = sums.histogram("histogram", "transfer", (..., 0))
        variables = coordinates(
            position=self.wanted(config).positions,
            charge=CHARGES,
            order=[1, 2, 3, 4],
            transferred=numbers,
        )
        cumulants = stack(sums.cumulants("transfer"))
        variables |= cumulants.variables("transfer_cumulant", "time position charge order")
        variables |= histogram.variables("transfer_histogram", "time position transferred")
        if config.velocity_cells and _is_resolved(config):
            variables |= sums.mean("resolved").variables("transfer_by_velocity", "time position v")
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import transfer

        return [Panel("transfer", 4.8, transfer)]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.linear import judge_all
        from .tolerances import checks

        return judge_all(checks, run, theories)
