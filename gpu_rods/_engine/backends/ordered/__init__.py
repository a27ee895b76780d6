"""The backend for rods of unequal lengths or masses, and for the trap. It keeps them in order."""

from .backend import OrderedBackend

__all__ = ["OrderedBackend"]
