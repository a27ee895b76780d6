"""The fields of each named part of the gas. A name travels with the velocity that it started on."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gpu_rods._base.sums.moments import Estimate
from gpu_rods._base.variables import FIELDS, Variables, coordinates
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import component_names

from ..base import Observable, Panel
from ..probes import Requests, Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories


class Components(Observable):
    theories = ("euler",)
    long_names = {
        "component": "name of the component",
        "component_density": "number density of the component",
        "component_momentum": "momentum density of the component",
        "component_energy": "energy density of the component",
    }

    def is_on(self, config: Setup) -> bool:
        return bool(component_names(config))

    def validate(self, config: Setup) -> None:
        for region in config.region:
            if region.component is None and region.density != 0:
                raise ValueError(
                    f"region from {region.start:g} to {region.stop:g}: component is missing, so "
                    "the components would not add up to the gas; name this region too"
                )

    def request(self, config: Setup, requests: Requests) -> None:
        charges = requests.charges_in_cells(by_component=True).per(config.cells.width)
        requests.powers("components", charges, 2, "use fewer times or components, or wider cells")

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        variables, (mean, error) = (
            coordinates(component=component_names(config)),
            sums.mean("components"),
        )
        for k, field in enumerate(FIELDS):
            found = Estimate(mean[..., k], error[..., k])
            variables |= found.variables(f"component_{field}", "time component x")
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import components

        return [Panel("components", 4.8, components)]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from .tolerances import findings

        return findings(run, theories)
