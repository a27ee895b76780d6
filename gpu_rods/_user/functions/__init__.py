"""Users' own functions of the rods: calling them, summing them, and telling them apart."""

from .calling import Function, FunctionError, Functions
from .examining import examine
from .observable import UserFunction, described, from_description
from .sameness import differences
from .sums import tallies_of, tally_with

__all__ = [
    "Function",
    "FunctionError",
    "Functions",
    "UserFunction",
    "described",
    "differences",
    "examine",
    "from_description",
    "tallies_of",
    "tally_with",
]
