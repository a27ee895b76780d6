"""Tally → means and standard errors. The same tally gives the same bits."""

from .._base.variables import Variables, grid_coordinates
from .._config import Config
from .._plan import Plan
from .._sums.tally import Tally
from .correlations import correlation_variables
from .fields import field_variables
from .transport import tracer_variables, transfer_variables


def estimate(config: Config, plan: Plan, tally: Tally) -> Variables:
    return (
        grid_coordinates(config)
        | field_variables(config, plan, tally)
        | transfer_variables(config, plan, tally)
        | tracer_variables(config, plan, tally)
        | correlation_variables(config, plan, tally)
    )
