"""Number, momentum and energy in the cells. The kernels sum these on a path of their own."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gpu_rods._base.sums.moments import mean_of
from gpu_rods._base.variables import FIELDS, Variables
from gpu_rods._model.input import Setup

from ..base import Observable, Panel
from ..probes import Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories


class Fields(Observable):
    theories = ("exact_mean", "euler")
    long_names = {
        "time": "time",
        "x": "cell centre",
        "side": "side of the cells",
        "density": "number density",
        "momentum": "momentum density",
        "energy": "energy density",
        "outside": "number of rods beyond the cells",
    }

    def is_on(self, config: Setup) -> bool:
        return True

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        words, width, units = (
            sums.words("fields"),
            config.cells.width,
            sums.requests.bounds.scales.units,
        )
        variables: Variables = {}
        for k, (name, unit) in enumerate(zip(FIELDS, units, strict=True)):
            inside = mean_of(words[k][:, 1:-1], words[k + 3][:, 1:-1], sums.count)
            variables |= inside.times(unit / width).variables(name, "time x")
        outside = mean_of(words[0][:, [0, -1]], words[3][:, [0, -1]], sums.count)
        return variables | outside.variables("outside", "time side")

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import collapse, profiles

        regions = config.region
        is_a_wall = len(regions) == 2 and regions[0].stop == regions[1].start
        later = [Panel("collapse", 2.9, collapse, is_a_wall)] if config.times[-1] else []
        return [Panel("profiles", 3.9, profiles), *later]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.densities import judge_densities
        from .totals import judge_totals

        return [*judge_totals(run, theories.scales), *judge_densities(run, theories, FIELDS)]
