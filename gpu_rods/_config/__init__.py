"""What the user wrote, validated once, with every table read in."""

from .schema import Setup

__all__ = ["Setup"]
