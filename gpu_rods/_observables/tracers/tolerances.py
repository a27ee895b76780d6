"""How far a correct run may be from the linear theory."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from xarray import Dataset

from ..comparison.linear import Check, covariance_check, laps_of, mean_check, values_of

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales


def checks(run: Dataset, predicted: Dataset, scales: "Scales") -> Iterator[Check]:
    config, stretch = scales.config, 1 / (1 - scales.packing)
    # Between points there are no jumps, but there is rounding.
    step = max(config.rod_length * stretch, 1e-9 * config.cells.width)
    crossed = abs(run.tracer) * run.time / scales.free_length * (config.boundary != "line")
    drift = step * (1 + (laps_of(run, scales) + crossed) * stretch / 2)
    yield mean_check("tracer_mean", run, *values_of(run, predicted, "tracer_mean"), drift)
    values, extra_tolerance = (
        values_of(run, predicted, "tracer_variance"),
        3 * crossed * step / scales.free_length,
    )
    yield covariance_check("tracer_variance", run, scales, values, values[2], step, extra_tolerance)
    if "tracer_covariance" not in run:
        return
    widest = values[2].max("time")
    first, second = (widest.rename({dim: f"{dim}{k}" for dim in widest.dims}) for k in ("_1", "_2"))
    for name in ("tracer_covariance", "tracer_covariance_unequal"):
        arrays = values_of(run, predicted, name)
        size, most = (first * second) ** 0.5, float(extra_tolerance.max())
        yield covariance_check(name, run, scales, arrays, size, step, most)
