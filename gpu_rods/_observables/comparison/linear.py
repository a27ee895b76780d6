"""Judge fluctuations by the linear theory, within a bound on what that theory leaves out."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from xarray import DataArray, Dataset

from gpu_rods._base.variables import CHARGES

from .densities import UNSEEN_EVENTS
from .findings import Finding, Verdict
from .scores import beyond, least_ratio, least_rejected_z, score
from .theories import Theories

if TYPE_CHECKING:
    from gpu_rods._model.gas.scales import Scales

_ACCURACY = 1e-4  # of the theory's numerics, as a share of the peak
# A variance of fewer realizations is too far from normal to be judged.
MIN_FOR_VARIANCES = 100


class Check(NamedTuple):
    label: str
    found: DataArray
    sem: DataArray
    expected: DataArray
    allowance: DataArray  # how far finite size may take a correct run from `expected`
    event: DataArray | float  # what one rare realization may add to the sum


def judge(check: Check, count: int) -> Iterator[Finding]:
    arrays = (check.found, check.sem, check.expected, check.allowance, check.event)
    found, sem, expected, allowance, event = (
        (array + 0 * check.found.fillna(0)).transpose(*check.found.dims).values for array in arrays
    )
    peak, freedom = np.nan_to_num(np.abs(expected)).max(), min(count - 1, 30)
    noise = np.hypot(sem, np.hypot(UNSEEN_EVENTS * event / count, _ACCURACY * peak))
    for k, time in enumerate(check.found.time.values):
        known = np.isfinite(found[k] - expected[k]) & (noise[k] > 0)
        difference, size = (found[k] - expected[k])[known], np.abs(expected[k][known])
        errors, allowed = noise[k][known], np.nan_to_num(allowance[k][known], nan=math.inf)
        scored = score(difference / errors, freedom)
        noticed = errors * least_rejected_z(freedom, len(errors))
        sensitivity = least_ratio(noticed + allowed, size)
        if not score(beyond(difference, allowed) / errors, freedom).agrees:
            verdict = Verdict.DISAGREES
        elif scored.agrees:
            verdict = Verdict.AGREES if least_ratio(noticed, size) < 1 else Verdict.NOT_TESTED
        else:
            verdict = Verdict.DEPARTS if sensitivity < 1 else Verdict.NOT_TESTED
        # A prediction of zero is no measure of a difference.
        scale = peak if peak > errors.max(initial=0) else allowed[allowed < math.inf].max(initial=0)
        departure = float(np.abs(difference).max(initial=0) / scale) if scale else 0.0
        unknown = int((~known).sum())
        yield Finding(
            "fluctuations", check.label, time, scored, unknown, departure, verdict, sensitivity
        )


def mean_check(
    label: str,
    run: Dataset,
    found: DataArray,
    sem: DataArray,
    expected: DataArray,
    step: DataArray | float,
) -> Check:
    """A mean lies within a standard deviation of the value without fluctuations.

    `step` is what one rod more or less changes.
    """
    scatter = sem * math.sqrt(run.attrs["realizations"])
    return Check(label, found, sem, expected, scatter + 2 * step, scatter + step)


def covariance_check(
    label: str,
    run: Dataset,
    scales: "Scales",
    values: tuple[DataArray, DataArray, DataArray],
    size: DataArray,
    step: DataArray | float,
    extra_tolerance: DataArray | float = 0.0,
) -> Check:
    """`size` is the variance of the factors, and `extra_tolerance` a share of it."""
    laps = laps_of(run, scales)
    room = scales.config.rod_length * (1 + scales.count_deviation) / scales.free_length
    share = 0.25 + 2 / math.sqrt(scales.rods) + 3 * room * (1 + laps) + extra_tolerance
    allowance = share * size + 3 * step * np.sqrt(size) + 3 * step**2
    # At the sharp front of a beam, the effect of a fluctuation is not linear at any size.
    has_fronts = scales.has_beams and not scales.is_stationary
    is_bounded = (share < 1) & (not has_fronts) & (run.attrs["realizations"] >= MIN_FOR_VARIANCES)
    return Check(label, *values, allowance.where(is_bounded), 3 * size + step**2)


def judge_all(
    checks: Callable[[Dataset, Dataset, "Scales"], Iterable[Check]],
    run: Dataset,
    theories: Theories,
) -> Iterator[Finding]:
    if (predicted := theories.get("fluctuations")) is not None:
        for check in checks(run, predicted, theories.scales):
            yield from judge(_without_units(check, theories.scales), run.attrs["realizations"])


def _without_units(check: Check, scales: "Scales") -> Check:
    """The three charges share one peak, so each is counted in what a typical rod carries."""
    unit: DataArray | float = 1.0
    typical = dict(zip(CHARGES, scales.typical, strict=True))
    for dim in (dim for dim in check.found.dims if str(dim).startswith("charge")):
        labels = check.found[dim]
        unit = unit * labels.copy(data=[typical[name] or 1.0 for name in labels.values])
    found, sem, expected, allowance = (array / unit for array in check[1:5])
    return Check(check.label, found, sem, expected, allowance, check.event / unit)


def values_of(
    run: Dataset, predicted: Dataset, name: str
) -> tuple[DataArray, DataArray, DataArray]:
    return run[name], run[f"{name}_sem"], predicted[name]


def laps_of(run: Dataset, scales: "Scales") -> DataArray:
    return run.time.copy(data=[scales.laps(time) for time in run.time.values])


def rod_charges(run: Dataset, scales: "Scales") -> DataArray:
    """What one rod more or less changes."""
    largest = np.maximum(scales.largest(run.attrs["realizations"]), scales.typical)
    return DataArray(largest, {"charge": list(CHARGES)})
