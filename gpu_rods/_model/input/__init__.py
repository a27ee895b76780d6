"""What the user wrote, validated once, with every table read in."""

from .setup import Setup

__all__ = ["Setup"]
