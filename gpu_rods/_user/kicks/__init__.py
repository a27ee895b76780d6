"""Users' own kicks, as an action of the loop over time."""

from .starting import with_kicks

__all__ = ["with_kicks"]
