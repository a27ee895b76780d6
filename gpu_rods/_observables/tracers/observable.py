"""Test points that move through the gas and leave it undisturbed."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.sums.moments import Estimate, stack
from gpu_rods._base.variables import Variables
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import extent
from gpu_rods._model.input.times import SAME_TIME

from ..base import Observable, Panel
from ..probes import Requests, Sums, Values
from .section import TracersSection

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories


class Tracers(Observable):
    key, section, theories = "tracers", TracersSection, ("fluctuations",)
    unjudged = ("tracer_cumulant", "tracer_histogram")
    check_section = {"velocities": [-0.5, 1], "histogram": {"start": -4, "stop": 4, "width": 2}}
    long_names = {
        "tracer": "tracer velocity",
        "tracer_start": "starting point of the tracer",
        "tracer_1": "velocity of the first tracer",
        "tracer_2": "velocity of the second tracer",
        "tracer_start_1": "starting point of the first tracer",
        "tracer_start_2": "starting point of the second tracer",
        "tracer_origin": "time of the second tracer",
        "tracer_displacement": "centre of the cell of displacements",
        "order": "order of the cumulant",
        "tracer_mean": "mean tracer displacement",
        "tracer_variance": "variance of the tracer displacement",
        "tracer_cumulant": "cumulant of the tracer displacement",
        "tracer_histogram": "probability of the tracer displacement's cell",
        "tracer_covariance": "covariance of two tracers' displacements at equal times",
        "tracer_covariance_unequal": "covariance of two tracers' displacements at time and origin",
    }

    def validate(self, config: Setup) -> None:
        (start, stop), wanted = extent(config), self.wanted(config)
        for position in wanted.starts if config.boundary != "line" else ():
            if not start <= position <= stop:
                raise ValueError(
                    f"tracers.position: {position:g} is outside the {config.boundary}; "
                    f"choose a point from {start:g} to {stop:g}"
                )
        wanted.origin_times(config)
        if Kicks.of(config, as_written=True):
            raise ValueError(
                "tracers: a tracer keeps its velocity for ever, and so cannot follow a kicked gas; "
                "remove [tracers] or the kicks, and follow velocities with a region's component"
            )

    def leans_on_the_mapping(self, config: Setup) -> str:
        return "a tracer is a free point that keeps its velocity, and jumps by one rod length"

    def request(self, config: Setup, requests: Requests) -> None:
        wanted, advice = self.wanted(config), "use fewer times or tracers.velocities"
        each = [requests.tracer_displacements(start, wanted.velocities) for start in wanted.starts]
        moved = Values.stack(each).reshape(*wanted.shape)
        requests.powers("tracer", moved, 8 if wanted.cumulants else 4, advice)
        if cells := wanted.histogram:
            shift = _free_travel(config, wanted)
            wider = f"{advice}, or a wider tracers.histogram.width"
            # In a box a displacement is rounded at both its ends. A time may be rounded too.
            rounding = SAME_TIME * np.abs(_travel(config, wanted))
            rounding += 2 * moved.unit * (config.boundary == "box")
            requests.histogram_in_cells("tracer_histogram", moved, cells, shift, rounding, wider)
        if wanted.covariance:
            origins = wanted.origin_times(config)
            requests.products("tracer_products", moved.reshape(1, -1, 1), origins, advice)

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        wanted, (mean, variance, *higher) = self.wanted(config), sums.cumulants("tracer")
        mean = Estimate(_free_travel(config, wanted) + mean.value, mean.error)
        variables, dims = wanted.coordinates(config), f"time {wanted.dims()}"
        variables |= mean.variables("tracer_mean", dims) | variance.variables(
            "tracer_variance", dims
        )
        if wanted.cumulants:
            cumulants = stack([mean, variance, *higher])
            variables |= cumulants.variables("tracer_cumulant", f"{dims} order")
        if wanted.histogram:
            histogram = sums.histogram_in_cells("tracer_histogram")
            variables |= histogram.variables("tracer_histogram", f"{dims} tracer_displacement")
        if wanted.covariance:
            equal, unequal = (
                Estimate(*(part.reshape(*part.shape[:-4], *2 * wanted.shape) for part in found))
                for found in sums.covariances("tracer_products")
            )
            pair = f"{wanted.dims('_1')} {wanted.dims('_2')}"
            variables |= equal.variables("tracer_covariance", f"time {pair}")
            variables |= unequal.variables(
                "tracer_covariance_unequal", f"time tracer_origin {pair}"
            )
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import statistics, tracers

        wanted = self.wanted(config)
        has_more = bool(wanted.cumulants or wanted.histogram or wanted.covariance)
        return [
            Panel("tracers", 3.0, tracers),
            *([Panel("tracers", 2.8, statistics)] if has_more else []),
        ]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.linear import judge_all
        from .tolerances import checks

        return judge_all(checks, run, theories)


def _free_travel(config: Setup, wanted: TracersSection) -> Floats:
    """What the probe leaves out of a displacement."""
    return _travel(config, wanted) * (config.boundary != "box")


def _travel(config: Setup, wanted: TracersSection) -> Floats:
    return np.multiply.outer(config.times, np.broadcast_to(wanted.velocities, wanted.shape))
