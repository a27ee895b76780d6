"""How far a correct run may be from the linear theory."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from xarray import Dataset

from ..comparison.linear import Check, covariance_check, laps_of, mean_check, rod_charges, values_of

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales


def checks(run: Dataset, predicted: Dataset, scales: "Scales") -> Iterator[Check]:
    config, laps, charges = scales.config, laps_of(run, scales), rod_charges(run, scales)
    # A rod more or less changes the free length, and with it the count of laps.
    slip = 1 + laps * (1 + config.rod_length * scales.rods / scales.free_length)
    arrays = values_of(run, predicted, "transfer_cumulant")
    found, sem, expected = (array.sel(order=1, drop=True) for array in arrays)
    yield mean_check("transfer mean", run, found, sem, expected, charges * slip)
    found, sem, expected = (array.sel(order=2, drop=True) for array in arrays)
    yield covariance_check(
        "transfer variance", run, scales, (found, sem, expected), expected, charges
    )
    if columns := config.velocity_cells:
        name = "transfer_by_velocity"
        yield mean_check(name, run, *values_of(run, predicted, name), slip / columns.width)
