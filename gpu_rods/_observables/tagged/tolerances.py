"""How far a correct run may be from the linear theory."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from xarray import Dataset

from ..comparison.linear import Check, covariance_check, laps_of, mean_check, values_of

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales


def checks(run: Dataset, predicted: Dataset, scales: "Scales") -> Iterator[Check]:
    name, step = "tagged_displacement", predicted.tagged_displacement_error
    # A rod more or less changes the free length, and with it the count of laps.
    slip = scales.config.rod_length * laps_of(run, scales) * (scales.count_deviation > 0)
    yield mean_check(name, run, *values_of(run, predicted, name), step + slip)
    values = values_of(run, predicted, name := "tagged_square_displacement")
    yield covariance_check(name, run, scales, values, values[2], step)
    values = values_of(run, predicted, name := "tagged_velocity_correlation")
    event = 2 * scales.largest(run.attrs["realizations"])[2]
    yield Check(name, *values, predicted[f"{name}_error"], event)
