"""The hydrodynamics of Doyon and Spohn, arXiv:1703.05971, and what lies beyond it.

docs/theory.md maps each equation of the paper to its function.
"""

from .._base.errors import NotApplicable
from ._domain_wall import DomainWall
from ._equilibrium import Equilibrium
from ._euler.solution import euler
from ._exact_mean.mean import exact_mean
from ._fluctuations.predictions import fluctuations
from ._navier_stokes.setup import navier_stokes

__all__ = [
    "DomainWall",
    "Equilibrium",
    "NotApplicable",
    "euler",
    "exact_mean",
    "fluctuations",
    "navier_stokes",
]
