"""What one comparison of one variable at one time has found."""

from dataclasses import dataclass
from enum import StrEnum

from .scores import Score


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
    sensitivity: float  # the least relative error in the whole variable that would have shown
