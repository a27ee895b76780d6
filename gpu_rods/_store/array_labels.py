"""Tell the arrays that a run wrote from those that a user has added to its store.

An array is the run's if its only attribute is a `long_name` that the store has on record under its
name. Formats 1 and 2 kept no record, so their labels are frozen here. Never reword these.
"""

import re
from collections.abc import Mapping
from typing import Any

from gpu_rods._observables.labels import long_name

Record = dict[str, list[str]]  # every label that each array has had

_ERROR_OF = "standard error of the "
_OLD_LABELS = {
    "entropy": "entropy density",
    "entropy_flow": "entropy flow",
    "entropy_production": "entropy production",
    "time": "time",
    "x": "cell centre",
    "side": "side of the cells",
    "density": "number density",
    "momentum": "momentum density",
    "energy": "energy density",
    "outside": "number of rods beyond the cells",
    "v": "velocity cell centre",
    "phase_density": "phase-space density",
    "position": "counting point",
    "charge": "conserved charge",
    "order": "order of the cumulant",
    "transferred": "net number of rods carried to the right",
    "transfer_cumulant": "cumulant of the charge carried to the right since t = 0",
    "transfer_histogram": "probability of the number carried to the right since t = 0",
    "transfer_by_velocity": "mean number carried to the right since t = 0, per unit velocity",
    "tracer": "tracer velocity",
    "tracer_start": "starting point of the tracer",
    "tracer_1": "velocity of the first tracer",
    "tracer_2": "velocity of the second tracer",
    "tracer_start_1": "starting point of the first tracer",
    "tracer_start_2": "starting point of the second tracer",
    "tracer_origin": "time of the second tracer",
    "tracer_displacement": "centre of the cell of displacements",
    "tracer_mean": "mean tracer displacement",
    "tracer_variance": "variance of the tracer displacement",
    "tracer_cumulant": "cumulant of the tracer displacement",
    "tracer_histogram": "probability of the tracer displacement's cell",
    "tracer_covariance": "covariance of two tracers' displacements at equal times",
    "tracer_covariance_unequal": "covariance of two tracers' displacements at time and origin",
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
    "structure_factor": "static structure factor of the whole gas",
    "structure_factor_unequal": "structure factor of the whole gas at time and origin",
    "component": "name of the component",
    "component_density": "number density of the component",
    "component_momentum": "momentum density of the component",
    "component_energy": "energy density of the component",
    "tagged": "rank of the tagged rod",
    "tagged_displacement": "mean displacement of the tagged rod",
    "tagged_square_displacement": "mean square displacement of the tagged rod",
    "tagged_velocity_correlation": "mean of v(t) v(0) of the tagged rod",
    "density_response": "number density with the kicks, less that without",
    "momentum_response": "momentum density with the kicks, less that without",
    "energy_response": "energy density with the kicks, less that without",
}
_OLD_FUNCTION_LABEL = re.compile(rf"({_ERROR_OF})?([a-z]+) of the function (\w+)")


def with_labels(record: Record, labels: Mapping[str, str]) -> Record:
    """The earlier labels stay, since a crash may leave an array with one of them."""
    return record | {name: sorted({label, *record.get(name, ())}) for name, label in labels.items()}


def is_ours(name: str, attributes: Any, record: Record) -> bool:
    """With its attributes lost, the name decides."""
    old = _OLD_LABELS.get(name.removesuffix("_sem"))
    known = [*record.get(name, ()), long_name(name)]
    known.append(_ERROR_OF + old if old and name.endswith("_sem") else old)
    if attributes is None:
        return any(known)
    if not isinstance(attributes, dict) or attributes.keys() != {"long_name"}:
        return False
    label = attributes["long_name"]
    return isinstance(label, str) and (label in known or name == _old_function_array(label))


def _old_function_array(label: str) -> str | None:
    if not (found := _OLD_FUNCTION_LABEL.fullmatch(label)):
        return None
    is_an_error, statistic, function = found.groups()
    name = function if statistic == "mean" else f"{function}_{statistic}"
    return f"{name}_sem" if is_an_error else name
