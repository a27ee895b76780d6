"""Connected two-point functions: of the charges in cells, and of Fourier modes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from gpu_rods._base.sums.moments import Estimate
from gpu_rods._base.variables import CHARGES, Variables, coordinates
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import extent
from gpu_rods._model.input.times import as_listed
from gpu_rods._model.input.types import (
    Cells,
    ConfigTable,
    Keyword,
    Listed,
    Numbers,
    Whole,
    require_distinct,
)

from ..base import Observable, Panel
from ..probes import Requests, Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories

Charge = Annotated[Literal["number", "momentum", "energy"], Keyword]
Mode = Annotated[Whole, Field(ge=1, le=10**6)]


class CorrelationsSection(ConfigTable):
    """Measures connected two-point functions."""

    cells: Cells | None = Field(None, description="The cells whose densities are correlated.")
    charges: Annotated[tuple[Charge, ...], Field(min_length=1)] = Field(
        ("number", "momentum", "energy"), description="Which of number, momentum and energy."
    )
    modes: Annotated[tuple[Mode, ...], Listed] = Field(
        (), description="Fourier modes of a ring, as k L / 2π."
    )
    origins: Numbers | None = Field(None, description="The second times. Default: the first time.")

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if self.cells is None and not self.modes:
            raise ValueError("asks for nothing; give cells = { start, stop, width }, or modes")
        for name in ("charges", "modes", "origins"):
            require_distinct(name, getattr(self, name) or ())
        return self

    @property
    def charge_indices(self) -> list[int]:
        return [k for k, charge in enumerate(CHARGES) if charge in self.charges]


def origin_times(config: Setup) -> tuple[float, ...]:
    """The second times of the unequal-time correlations."""
    wanted = getattr(config, "correlations", None)
    return as_listed(
        "correlations.origins", (wanted and wanted.origins) or config.times[:1], config.times
    )


class Correlations(Observable):
    key, section, theories = "correlations", CorrelationsSection, ("fluctuations",)
    check_section = {"cells": {"start": -5, "stop": 5, "width": 5}, "modes": [1]}
    long_names = {
        "origin": "time of the second factor",
        "charge_1": "charge of the first factor",
        "charge_2": "charge of the second factor",
        "x_1": "cell centre of the first factor",
        "x_2": "cell centre of the second factor",
        "v_1": "velocity cell centre of the first factor",
        "v_2": "velocity cell centre of the second factor",
        "mode": "Fourier mode, k L / 2π",
        "part": "real or imaginary part",
        "correlation": "connected correlation of the charge densities at equal times",
        "correlation_unequal": "connected correlation of the charge densities at time and origin",
        "mode_correlation": "connected correlation of the Fourier modes at equal times",
        "mode_correlation_unequal": "connected correlation of the Fourier modes at time and origin",
        "structure_factor": "static structure factor of the whole gas",
        "structure_factor_unequal": "structure factor of the whole gas at time and origin",
    }

    def validate(self, config: Setup) -> None:
        origin_times(config)
        if self.wanted(config).modes and config.boundary != "ring":
            raise ValueError(
                'correlations.modes: Fourier modes need boundary = "ring"; '
                "add that, or give cells instead of modes"
            )

    def request(self, config: Setup, requests: Requests) -> None:
        wanted, origins = self.wanted(config), origin_times(config)
        if cells := wanted.cells:
            charges = requests.charges_between(cells.edges, wanted.charge_indices).per(cells.width)
            advice = "use fewer times, or fewer correlations.cells, charges or origins"
            requests.products("site_products", charges.reshape(1, -1, 1), origins, advice)
        if wanted.modes and (columns := config.velocity_cells):
            waves = requests.fourier_sums(wanted.modes, by_velocity=True)
            advice = "use fewer times or correlations.modes, or wider velocity_cells"
            requests.products("mode_products", waves.per(columns.width), origins, advice)
        elif wanted.modes:
            waves = requests.fourier_sums(wanted.modes, by_velocity=False)
            requests.products(
                "mode_products", waves, origins, "use fewer times or correlations.modes"
            )

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        wanted, variables = self.wanted(config), coordinates(origin=origin_times(config))
        if wanted.cells:
            labels, centres = [CHARGES[k] for k in wanted.charge_indices], wanted.cells.centres
            shape = 2 * (len(labels), len(centres))
            equal, unequal = (
                Estimate(*(part.reshape(*part.shape[:-4], *shape) for part in found))
                for found in sums.covariances("site_products")
            )
            variables |= coordinates(charge_1=labels, x_1=centres, charge_2=labels, x_2=centres)
            variables |= _both(equal, unequal, "correlation", "charge_1 x_1 charge_2 x_2")
        if not wanted.modes:
            return variables
        start, stop = extent(config)
        equal, unequal = sums.covariances("mode_products", divisor=stop - start)
        variables |= coordinates(mode=wanted.modes, part=["real", "imag"])
        if columns := config.velocity_cells:
            variables |= coordinates(v_1=columns.centres, v_2=columns.centres)
            return variables | _both(equal, unequal, "mode_correlation", "mode v_1 v_2 part")
        static = Estimate(*(part[..., 0, 0, 0] for part in equal))
        dynamic = Estimate(*(part[..., 0, 0, :] for part in unequal))
        variables |= static.variables("structure_factor", "time mode")
        return variables | dynamic.variables("structure_factor_unequal", "time origin mode part")

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import correlations, modes, structure_factor

        wanted = self.wanted(config)
        panels = [Panel("correlations", 3.1, correlations)] if wanted.cells else []
        draw = modes if config.velocity_cells else structure_factor
        return panels + ([Panel("modes", 3.1, draw)] if wanted.modes else [])

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.linear import judge_all
        from .tolerances import checks

        return judge_all(checks, run, theories)


def _both(equal: Estimate, unequal: Estimate, name: str, dims: str) -> Variables:
    later = unequal.variables(f"{name}_unequal", f"time origin {dims}")
    return equal.variables(name, f"time {dims}") | later
