"""Densities in the cells, and in phase space."""

from .._base.variables import FIELDS, Variables
from .._config import Config
from .._plan import Plan
from .._sums.tally import Tally
from .moments import mean_of


def charge_units(plan: Plan) -> list[float]:
    """The number, momentum and energy that one count in the tally stands for."""
    return [1.0, 1 / plan.momentum_scale, 1 / plan.energy_scale]


def field_variables(config: Config, plan: Plan, tally: Tally) -> Variables:
    sums, count, width = tally.sums("fields"), tally.realizations, config.cells.width
    variables: Variables = {}
    for k, (name, unit) in enumerate(zip(FIELDS, charge_units(plan), strict=True)):
        inside = mean_of(sums[k][:, 1:-1], sums[k + 3][:, 1:-1], count)
        variables |= inside.times(unit / width).variables(name, "time x")
    outside = mean_of(sums[0][:, [0, -1]], sums[3][:, [0, -1]], count)
    variables |= outside.variables("outside", "time side")
    if config.velocity_cells:
        totals, squares = tally.sums("phase")
        phase = mean_of(totals, squares, count).times(1 / (width * config.velocity_cells.width))
        variables |= phase.variables("phase_density", "time x v")
    return variables
