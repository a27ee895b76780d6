"""States that come from the user, and not from a config's regions."""

from .starting import Initial, load_start
from .state import State

__all__ = ["Initial", "State", "load_start"]
