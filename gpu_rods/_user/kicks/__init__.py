"""Users' own kicks. The host moves the rods from kick to kick, and the backends only measure."""

from .starting import with_kicks

__all__ = ["with_kicks"]
