"""Everything that a run can measure. CONTRIBUTING.md shows how to add an observable."""

from .base import Observable
from .registry import OBSERVABLES, observables_of

__all__ = ["OBSERVABLES", "Observable", "observables_of"]
