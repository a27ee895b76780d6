"""How far a run is from a prediction, in standard errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpu_rods._base.arrays import Array, Floats

# With fewer rods seen in a cell, over all realizations, its mean is far from normal.
MIN_RODS = 100
# The chance that one correct set of cells is flagged.
_FALSE_ALARM = 1e-6


@dataclass(frozen=True)
class Score:
    """The distance of a run from a theory, in standard errors z.

    Attributes:
        cells: The number of values compared.
        chi_square: The mean of z².
        largest_z: The largest |z|.
        agrees: Whether chance explains both.
    """

    cells: int
    chi_square: float  # per cell
    largest_z: float
    agrees: bool


def score(z: Floats, freedom: Floats | float, together: float = math.inf) -> Score:
    """`freedom` counts the degrees of freedom of each standard error.

    Up to `together` cells may scatter as one, which widens the law of χ².
    """
    if not z.size:
        return Score(0, math.nan, math.nan, True)
    tails = special.stdtr(freedom, -np.abs(z))
    as_normal = special.ndtri(np.maximum(tails, 1e-300))
    # Laurent and Massart's bound on a weighted sum of squared normals.
    spread = -math.log(_FALSE_ALARM) * min(together / z.size, 1)
    agrees = 2 * tails.min() * z.size > _FALSE_ALARM
    agrees &= np.mean(as_normal**2) < 1 + 2 * math.sqrt(spread) + 2 * spread
    return Score(z.size, float(np.mean(z * z)), float(np.abs(z).max()), bool(agrees))


def least_rejected_z(freedom: Floats | float, cells: int) -> Floats:
    return -special.stdtrit(freedom, _FALSE_ALARM / (2 * max(cells, 1)))


def beyond(difference: Floats, allowance: Floats | float) -> Floats:
    """The part of a difference that the theory's own error cannot account for."""
    return np.sign(difference) * np.maximum(np.abs(difference) - allowance, 0)


def least_ratio(noticed: Floats, size: Floats) -> float:
    return float((noticed[size > 0] / size[size > 0]).min(initial=math.inf))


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
    return (expected_rods >= MIN_RODS) | (seen_rods >= 3 * MIN_RODS)
