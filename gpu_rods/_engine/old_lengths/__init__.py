"""Rods of unequal lengths and equal masses, moved exactly by the mapping."""

from .mapping import LengthMapping, shifts_of

__all__ = ["LengthMapping", "shifts_of"]
