"""What a run's Dataset says of itself."""

import json
from typing import TYPE_CHECKING, Any

from gpu_rods._observables import Observable, observables_of
from gpu_rods._observables.config import Config
from gpu_rods._user.functions import from_description

if TYPE_CHECKING:
    from xarray import Dataset


def attribute_of(run: "Dataset", name: str) -> Any:
    """netCDF holds tables as JSON."""
    value = run.attrs.get(name)
    return json.loads(value) if isinstance(value, str) else value


def observables_in(run: "Dataset", config: Config) -> list[Observable]:
    return [*observables_of(config), *from_description(attribute_of(run, "functions"))]
