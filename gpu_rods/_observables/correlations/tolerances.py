"""How far a correct run may be from the linear theory."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from xarray import Dataset

from ..comparison.linear import Check, covariance_check, rod_charges, values_of
from .observable import Correlations

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales


def checks(run: Dataset, predicted: Dataset, scales: "Scales") -> Iterator[Check]:
    config = scales.config
    if sites := Correlations().wanted(config).cells:
        own = predicted.correlation.sel(charge_2=run.charge_1, x_2=run.x_1).max(["time", "x_1"])
        steps = rod_charges(run, scales).sel(charge=run.charge_1).drop_vars("charge") / sites.width
        size, step = (
            (a * a.rename(charge_1="charge_2")) ** 0.5
            for a in (abs(own.drop_vars("charge_2")), steps)
        )
        extra_tolerance = 3 * scales.blur(config.times[-1]) / sites.width
        for name in ("correlation", "correlation_unequal"):
            yield covariance_check(
                name, run, scales, values_of(run, predicted, name), size, step, extra_tolerance
            )
    for stem in (stem for stem in ("mode_correlation", "structure_factor") if stem in predicted):
        size = abs(predicted[stem]).max(set(predicted[stem].dims) - {"mode"})
        # The theory is for waves much longer than a rod, and a lattice's than its spacing.
        grain = config.rod_length + scales.has_fixed_centres * scales.free_length / scales.rods
        short = 8 * math.pi * run.mode * grain / scales.free_length
        for name in (stem, f"{stem}_unequal"):
            yield covariance_check(
                name, run, scales, values_of(run, predicted, name), size, 0.0, short
            )
