"""Collisions one by one, for unequal masses and the harmonic trap, which have no mapping."""

from .bodies import Collider, Colliding, Trap
from .colliders import LibraryCollider, PythonCollider

__all__ = ["Collider", "Colliding", "LibraryCollider", "PythonCollider", "Trap"]
