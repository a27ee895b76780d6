"""Transfers through points, and the displacements of tracers."""

import numpy as np

from .._base.arrays import Integers
from .._base.errors import log
from .._base.variables import Variables, coordinates
from .._config import Config
from .._config.observables import CHARGES
from .._plan import Boundary, Plan
from .._sums import wide
from .._sums.tally import Tally
from .fields import charge_units
from .moments import Estimate, cumulants_of, mean_of, stack


def transfer_variables(config: Config, plan: Plan, tally: Tally) -> Variables:
    if config.transfer is None:
        return {}
    units = np.cumprod(np.repeat(np.array(charge_units(plan))[:, None], 4, axis=1), axis=1)
    cumulants = stack(cumulants_of(tally.sums("transfer"), tally.realizations)).times(units)
    numbers, histogram = _histogram(tally)
    variables = coordinates(
        position=config.transfer.positions, charge=CHARGES, order=[1, 2, 3, 4], transferred=numbers
    )
    variables |= cumulants.variables("transfer_cumulant", "time position charge order")
    variables |= histogram.variables("transfer_histogram", "time position transferred")
    if config.velocity_cells:
        totals, squares = tally.sums("resolved")
        resolved = mean_of(totals, squares, tally.realizations)
        resolved = resolved.times(1 / config.velocity_cells.width)
        variables |= resolved.variables("transfer_by_velocity", "time position v")
    return variables


def _histogram(tally: Tally) -> tuple[Integers, Estimate]:
    """Unwrap the counts, which were taken modulo the number of bins, around their exact mean."""
    counts = tally.sums("histogram")[0][..., 0].astype(np.int64)
    bins, n = counts.shape[-1], tally.realizations
    totals, squares = (wide.to_ints(words[:, :, 0]) for words in tally.sums("transfer")[:2])
    lowest = (totals // max(n, 1)).astype(np.int64) - bins // 2
    time, position, residue = np.nonzero(counts)
    seen = counts[time, position, residue]
    numbers = lowest[time, position] + (residue - lowest[time, position]) % bins

    unwrapped_squares = np.zeros(squares.shape, object)
    np.add.at(
        unwrapped_squares, (time, position), seen.astype(object) * numbers.astype(object) ** 2
    )
    labels = np.arange(numbers.min(initial=0), numbers.max(initial=0) + 1)
    share = np.full((*counts.shape[:2], len(labels)), 0.0 if n else np.nan)
    share[time, position, numbers - labels[0]] = seen / max(n, 1)
    if (aliased := unwrapped_squares != squares).any():
        log.warning("a transfer fell outside its histogram, which is left as NaN at that time")
        share[aliased] = np.nan
    return labels, Estimate(share, np.sqrt(share * (1 - share) / (n - 1 if n > 1 else np.nan)))


def tracer_variables(config: Config, plan: Plan, tally: Tally) -> Variables:
    if config.tracers is None:
        return {}
    mean, variance = cumulants_of(tally.sums("tracer"), tally.realizations)
    unit, free_travel = config.rod_length, np.outer(config.times, config.tracers.velocities)
    if plan.boundary == Boundary.BOX:
        unit, free_travel = config.cells.width / plan.records.tracer_scale, 0 * free_travel
    mean = Estimate(free_travel + unit * mean.value, unit * mean.error)
    return (
        coordinates(tracer=config.tracers.velocities)
        | mean.variables("tracer_mean", "time tracer")
        | variance.times(unit * unit).variables("tracer_variance", "time tracer")
    )
