"""The variables' long names, and the Dataset that carries them."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from gpu_rods._base.variables import Variables, coordinates
from gpu_rods._model.input import Setup

from .base import Observable
from .registry import OBSERVABLES

if TYPE_CHECKING:
    import xarray

OF_THEORY_ALONE = {
    "entropy": "entropy density",
    "entropy_flow": "entropy flow",
    "entropy_production": "entropy production",
}
_ENDINGS = {"_sem": "standard error of the ", "_error": "estimated error of the theory's "}


def long_name(name: str, further: Iterable[Observable] = ()) -> str | None:
    names = dict(OF_THEORY_ALONE)
    for observable in (*OBSERVABLES, *further):
        names |= observable.long_names
    for ending, opening in _ENDINGS.items():
        if name not in names and name.removesuffix(ending) in names:
            return opening + names[name.removesuffix(ending)]
    return names.get(name)


def grid_coordinates(config: Setup) -> Variables:
    velocities = {"v": config.velocity_cells.centres} if config.velocity_cells else {}
    return coordinates(
        time=config.times, x=config.cells.centres, side=["left", "right"], **velocities
    )


def to_dataset(
    variables: Variables, attributes: Mapping[str, Any], further: Iterable[Observable] = ()
) -> "xarray.Dataset":
    import xarray

    further = list(further)
    described = {k: (*item, {"long_name": long_name(k, further)}) for k, item in variables.items()}
    return xarray.Dataset(described, attrs=dict(attributes))
