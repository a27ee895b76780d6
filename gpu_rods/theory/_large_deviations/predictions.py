"""The variables of [rare_events]."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from gpu_rods._base.arrays import Floats
from gpu_rods._base.effort import TooSlow
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.variables import CHARGES, Variable, Variables, coordinates
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._observables.config import Config

from .._common.dataset import config_for_theory, dataset
from .exact import Laws, exact_laws
from .long_time import Wall, wall_at

if TYPE_CHECKING:
    import xarray

_MAX_POINTS = 150  # of the rate function, on each side


def large_deviations(config: ConfigSource) -> "xarray.Dataset":
    """Predict ln⟨exp(λQ)⟩, the tilted mean and ln P for a config's `[rare_events]`.

    The law is exact, at any size, for the number through the end of a region on a line, and for a
    tagged rod among fixed centres. For any other transfer between uniform states it is the limit
    of long times and endless regions: t F(λ), and −t I(Q/t) at each cell's centre, where the rate
    function I is the Legendre transform of F.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.

    Returns:
        `log_generating_function` and `tilted_mean`, shaped (bias), and `log_probability`, shaped
        (rare_value). `attrs["law"]` is "exact" or "long-time". A generating function that
        diverges is NaN. The logarithm of a probability is −inf if Q cannot have that value.

    Raises:
        NotApplicable: If the config has kicks, or neither law covers its Q.

    Examples:
        >>> found = large_deviations("rare-current")
        >>> found.attrs["law"], round(float(found.log_probability.sel(rare_value=40)), 2)
        ('exact', -224.34)
    """
    config = config_for_theory(config)
    if not (wanted := config.rare_events):
        raise NotApplicable("large_deviations needs [rare_events]; add it")
    if Kicks.of(config):
        raise NotApplicable("large_deviations does not follow kicks")
    if wanted.of not in ("transfer", "tagged"):
        raise NotApplicable("large_deviations knows only transfers and tagged rods")
    try:
        law, (logs, means, cells) = "exact", exact_laws(config)
    except NotApplicable as refusal:
        if wanted.of != "transfer" or isinstance(refusal, TooSlow):
            raise
        law, (logs, means, cells) = "long-time", _long_time_laws(config)
    variables: Variables = {}
    if wanted.bias:
        variables |= coordinates(bias=wanted.bias)
        variables["log_generating_function"] = Variable(("bias",), logs)
        variables["tilted_mean"] = Variable(("bias",), means)
    if wanted.histogram:
        variables |= coordinates(rare_value=wanted.histogram.centres)
        variables["log_probability"] = Variable(("rare_value",), cells)
    return dataset(config, "large_deviations", variables).assign_attrs(law=law)


def _long_time_laws(config: Config) -> Laws:
    wanted, time = config.rare_events, config.times[-1]
    wall, _ = wall_at(config, wanted.position, CHARGES.index(wanted.charge))
    logs, means = np.reshape([wall.generating(bias) for bias in wanted.biases], (-1, 2)).T
    currents = wanted.histogram.centres / time if wanted.histogram else np.zeros(0)
    return time * logs, time * means, -time * _rate_function(wall, currents)


def _rate_function(wall: Wall, currents: Floats) -> Floats:
    """I(j) = λj − F(λ) where F′(λ) = j. It is tabulated along λ, which is its slope."""
    if not len(currents) or not (variance := wall.cumulants()[1]) > 0:
        return np.full(len(currents), np.nan)
    usual = wall.generating(0.0)[1]
    rows = [(usual, 0.0, 0.0)]
    for sign, limit in zip((-1, 1), wall.limits, strict=True):
        furthest = (sign * (currents - usual)).max()
        bias, current, rise = 0.0, usual, abs(furthest) / variance / 200
        for _ in range(_MAX_POINTS):
            if sign * (current - usual) > furthest:
                break
            bias += sign * min(rise, abs(limit - bias) / 6)
            value, reached = wall.generating(bias)
            if not sign * (reached - current) > 1e-12 * abs(current):
                break
            rise *= 1.15 if abs(reached - current) < furthest / 24 else 0.8
            current = reached
            rows.append((current, bias * current - value, bias))
    if len(rows) < 2:
        return np.full(len(currents), np.nan)
    return CubicHermiteSpline(*np.transpose(sorted(rows)), extrapolate=False)(currents)
