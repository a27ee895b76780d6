"""The density in position and velocity. The kernels sum it beside the fields."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gpu_rods._base.sums.moments import mean_of
from gpu_rods._base.variables import Variables
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import is_uniform_ring

from ..base import Observable, Panel
from ..probes import Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories


class Phase(Observable):
    key = "velocity_cells"  # other observables use them too, so they belong to the setup
    theories = ("exact_mean", "euler")
    long_names = {"v": "velocity cell centre", "phase_density": "phase-space density"}
    check_section = {"start": -2, "stop": 2, "width": 0.5}

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        (totals, squares), area = (
            sums.words("phase"),
            config.cells.width * self.wanted(config).width,
        )
        return (
            mean_of(totals, squares, sums.count)
            .times(1 / area)
            .variables("phase_density", "time x v")
        )

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import phase

        return [Panel("phase", 2.6, phase, not is_uniform_ring(config))]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.densities import judge_densities

        return judge_densities(run, theories, ["phase_density"])
