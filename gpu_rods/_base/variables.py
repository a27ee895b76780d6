"""Labelled arrays, with the names that runs and theories share. xarray is slow to import."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._config import Config
from .arrays import Array

if TYPE_CHECKING:
    import xarray

FIELDS = ("density", "momentum", "energy")

LONG_NAMES = {
    "time": "time",
    "x": "cell centre",
    "v": "velocity cell centre",
    "side": "side of the cells",
    "density": "number density",
    "momentum": "momentum density",
    "energy": "energy density",
    "outside": "number of rods beyond the cells",
    "phase_density": "phase-space density",
    "entropy": "entropy density",
    "entropy_flow": "entropy flow",
    "entropy_production": "entropy production",
    "position": "counting point",
    "charge": "conserved charge",
    "order": "order of the cumulant",
    "transferred": "net number of rods carried to the right",
    "transfer_cumulant": "cumulant of the charge carried to the right since t = 0",
    "transfer_histogram": "probability of the number carried to the right since t = 0",
    "transfer_by_velocity": "mean number carried to the right since t = 0, per unit velocity",
    "tracer": "tracer velocity",
    "tracer_mean": "mean tracer displacement",
    "tracer_variance": "variance of the tracer displacement",
    "origin": "time of the second factor",
    "charge_1": "charge of the first factor",
    "charge_2": "charge of the second factor",
    "x_1": "cell centre of the first factor",
    "x_2": "cell centre of the second factor",
    "v_1": "velocity cell centre of the first factor",
    "v_2": "velocity cell centre of the second factor",
    "mode": "Fourier mode, k L / 2π",
    "part": "real or imaginary part",
    "correlation": "connected correlation of the charge densities at equal times",
    "correlation_unequal": "connected correlation of the charge densities at time and origin",
    "mode_correlation": "connected correlation of the Fourier modes at equal times",
    "mode_correlation_unequal": "connected correlation of the Fourier modes at time and origin",
}


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Array


Variables = dict[str, Variable]


def long_name(name: str) -> str:
    if name.endswith("_sem"):
        return f"standard error of the {LONG_NAMES[name.removesuffix('_sem')]}"
    if name.endswith("_error"):
        return f"estimated error of the theory's {LONG_NAMES[name.removesuffix('_error')]}"
    return LONG_NAMES[name]


def describes(name: str, attributes: Any) -> bool:
    """Whether an array is one of ours. With its attributes lost, the name decides."""
    known = name.removesuffix("_sem") in LONG_NAMES
    return known and attributes in (None, {"long_name": long_name(name)})


def coordinates(**labels: Any) -> Variables:
    arrays = {name: np.asarray(values) for name, values in labels.items()}
    return {
        name: Variable((name,), array.astype(object) if array.dtype.kind == "U" else array)
        for name, array in arrays.items()
    }


def grid_coordinates(config: Config) -> Variables:
    velocities = {"v": config.velocity_cells.centres} if config.velocity_cells else {}
    return coordinates(
        time=config.times, x=config.cells.centres, side=["left", "right"], **velocities
    )


def to_dataset(variables: Variables, attributes: Mapping[str, Any]) -> "xarray.Dataset":
    import xarray

    described = {name: (*item, {"long_name": long_name(name)}) for name, item in variables.items()}
    return xarray.Dataset(described, attrs=dict(attributes))
