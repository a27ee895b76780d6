"""How far a run is from a prediction, in standard errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base.arrays import Array, Floats

# With fewer rods seen in a cell, over all realizations, its mean is far from normal.
LEAST_RODS = 100
# The chance that one correct set of cells is flagged.
_FALSE_ALARM = 1e-6
# Neighbouring cells are correlated, which widens the scatter of χ².
_CHI_SQUARE_DEVIATIONS = 10


@dataclass(frozen=True)
class Score:
    cells: int
    chi_square: float  # per cell
    largest_z: float
    agrees: bool


def score(z: Floats, freedom: Floats | float, independent: bool = True) -> Score:
    """`freedom` counts the degrees of freedom of each standard error."""
    if not z.size:
        return Score(0, math.nan, math.nan, True)
    tails = special.stdtr(freedom, -np.abs(z))
    as_normal = special.ndtri(np.maximum(tails, 1e-300))
    agrees = 2 * tails.min() * z.size > _FALSE_ALARM
    if independent:
        allowed = 1 + _CHI_SQUARE_DEVIATIONS * (math.sqrt(2 / z.size) + 2 / z.size)
        agrees &= np.mean(as_normal**2) < allowed
    return Score(z.size, float(np.mean(z * z)), float(np.abs(z).max()), bool(agrees))


def pooled_z(seen: float, expected: float, slack: float) -> float:
    """The z-score of a total count, from the signed root of Poisson's likelihood ratio.

    `slack` is the prediction's own numerical error, in counts.
    """
    expected = float(np.clip(seen, max(expected - slack, 0), expected + slack))
    if seen == expected:
        return 0.0
    deviance = special.xlogy(seen, seen / max(expected, 1e-300)) - (seen - expected)
    return math.copysign(math.sqrt(2 * max(deviance, 0)), seen - expected)


def well_filled(expected_rods: Floats, seen_rods: Floats) -> Array:
    """Choosing by the prediction keeps the choice from favouring upward fluctuations."""
    return (expected_rods >= LEAST_RODS) | (seen_rods >= 3 * LEAST_RODS)
