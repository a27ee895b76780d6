"""What one comparison of one variable at one time has found."""

import math
from dataclasses import dataclass
from enum import StrEnum

from .scores import Score

# `caught_error` holds up to this share.
LARGEST_STATED_ERROR = 0.5


class Verdict(StrEnum):
    """The outcome of one comparison. Each is also the text that the report prints.

    Attributes:
        AGREES: The run is within its error bars of the theory.
        FINITE_SIZE: It is off the hydrodynamic curve, by no more than finite size explains.
        DEPARTS: It resolves fluctuations beyond the linear theory.
        NOT_TESTED: The error bars or the allowance are too wide to show an error.
        DISAGREES: Neither chance nor finite size explains the difference.
    """

    AGREES = "agrees"
    FINITE_SIZE = "finite-size departure"
    DEPARTS = "departs"
    NOT_TESTED = "not tested"
    DISAGREES = "DISAGREES"


@dataclass(frozen=True)
class Finding:
    """One variable at one time, beside one theory.

    Attributes:
        theory: The theory's name.
        variable: The variable's name.
        time: The time.
        score: How far the run is from the theory.
        pooled: The number of nearly empty cells, which count together as one.
        departure: The largest difference, as a share of the prediction's peak.
        verdict: The outcome.
        sensitivity: The smallest difference that could show, as a share of the usual size.
        caught_error: The share by which all values would have to be off to get DISAGREES.
    """

    theory: str
    variable: str
    time: float
    score: Score
    pooled: int
    departure: float
    verdict: Verdict
    sensitivity: float
    caught_error: float = math.inf
