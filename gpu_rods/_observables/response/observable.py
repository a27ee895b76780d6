"""What the kicks have changed, from the same realizations with and without them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gpu_rods._base.sums.moments import Estimate
from gpu_rods._base.variables import FIELDS, Variables
from gpu_rods._model.input import Setup
from gpu_rods._model.input.types import ConfigTable

from ..base import Observable, Panel
from ..probes import Requests, Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories

RESPONSES = tuple(f"{field}_response" for field in FIELDS)


class ResponseSection(ConfigTable):
    """Also runs each realization without its kicks, and takes the difference. It has no keys."""


class Response(Observable):
    key, section, theories = "response", ResponseSection, ("euler",)
    long_names = {
        "density_response": "number density with the kicks, less that without",
        "momentum_response": "momentum density with the kicks, less that without",
        "energy_response": "energy density with the kicks, less that without",
    }

    def validate(self, config: Setup) -> None:
        if not config.kick:
            raise ValueError(
                "response: there is no kick to respond to; add a [[kick]], or remove it"
            )

    def request(self, config: Setup, requests: Requests) -> None:
        charges = requests.charges_in_cells(by_component=False)[0].per(config.cells.width)
        requests.powers("response", charges.made_by_kicks(), 2, "use fewer times, or wider cells")

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        mean, error = sums.mean("response")
        variables: Variables = {}
        for k, name in enumerate(RESPONSES):
            variables |= Estimate(mean[..., k], error[..., k]).variables(name, "time x")
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import response

        return [Panel("response", 3.2, response)]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.densities import judge_by_euler

        predicted = theories.get("euler")
        return (
            () if predicted is None else judge_by_euler(run, predicted, theories.scales, RESPONSES)
        )
