"""Labelled arrays, as runs and theories share them. xarray is slow to import."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array

FIELDS = ("density", "momentum", "energy")
CHARGES = ("number", "momentum", "energy")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Array


Variables = dict[str, Variable]


def coordinates(**labels: Any) -> Variables:
    arrays = {name: np.asarray(values) for name, values in labels.items()}
    return {
        name: Variable((name,), array.astype(object) if array.dtype.kind == "U" else array)
        for name, array in arrays.items()
    }
