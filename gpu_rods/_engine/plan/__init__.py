"""The config lowered to plain numbers and flat arrays. The kernels know nothing else."""

from .door import FIRST_TRIAL, GivenPoints, StateSource, Supply
from .lowering import make_plan
from .plan import Boundary, Plan

__all__ = ["FIRST_TRIAL", "Boundary", "GivenPoints", "Plan", "StateSource", "Supply", "make_plan"]
