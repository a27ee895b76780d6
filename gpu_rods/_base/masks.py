"""NumPy drops a mask in silence when it converts a masked array."""

from typing import Any

import numpy as np

from .arrays import Array


def mask_of(values: Any) -> Array | None:
    """Also of nested lists of masked arrays. None if nothing is masked."""
    if np.ma.is_masked(values):
        return np.ma.getmaskarray(values)
    if not isinstance(values, list | tuple):
        return None
    masks = [None if isinstance(item, float | int) else mask_of(item) for item in values]
    some = next((mask for mask in masks if mask is not None), None)
    if some is None:
        return None
    return np.array(
        [np.zeros_like(some) if m is None or m.shape != some.shape else m for m in masks]
    )
