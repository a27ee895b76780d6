"""The hydrodynamics of Doyon and Spohn, arXiv:1703.05971, and what lies beyond it.

`euler`, `navier_stokes`, `exact_mean`, `fluctuations` and `large_deviations` take a config, and
predict a run's variables under the same names. `DomainWall` and `Equilibrium` hold the paper's
closed forms. A theory that does not cover a config raises `NotApplicable`, and says why.
"""

from gpu_rods._base.errors import NotApplicable

from ._domain_wall import DomainWall
from ._equilibrium import Equilibrium
from ._euler.solution import euler
from ._exact_mean.mean import exact_mean
from ._fluctuations.predictions import fluctuations
from ._large_deviations.predictions import large_deviations
from ._navier_stokes.setup import navier_stokes

__all__ = [
    "DomainWall",
    "Equilibrium",
    "NotApplicable",
    "euler",
    "exact_mean",
    "fluctuations",
    "large_deviations",
    "navier_stokes",
]
