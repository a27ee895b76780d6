"""What one comparison of one variable at one time has found."""

import math
from dataclasses import dataclass
from enum import StrEnum

from .scores import Score

# `caught_error` holds up to this share.
LARGEST_STATED_ERROR = 0.5


class Verdict(StrEnum):
    AGREES = "agrees"
    FINITE_SIZE = "finite-size departure"
    DEPARTS = "departs"
    NOT_TESTED = "not tested"
    DISAGREES = "DISAGREES"


@dataclass(frozen=True)
class Finding:
    theory: str
    variable: str
    time: float
    score: Score
    pooled: int  # nearly empty cells, which count together as one
    departure: float  # the largest difference, as a share of the prediction's peak
    verdict: Verdict
    sensitivity: float  # the finest allowance, as a share of the variable's usual size
    # The share by which all of the run's values must be off, either way, to get DISAGREES.
    caught_error: float = math.inf
