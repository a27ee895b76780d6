"""Results in Zarr. docs/format.md describes the layout."""

from .location import Location, Output
from .reading import read_result
from .writing import Writer

__all__ = ["Location", "Output", "Writer", "read_result"]
