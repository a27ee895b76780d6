"""The config lowered to plain numbers and flat arrays. Backends know nothing else."""

from .lowering import make_plan
from .plan import Boundary, Plan

__all__ = ["Boundary", "Plan", "make_plan"]
