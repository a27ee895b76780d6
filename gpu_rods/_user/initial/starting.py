"""Join a config and its `initial`."""

import zipfile
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from gpu_rods._base.errors import InputError, log, reason
from gpu_rods._base.paths import user_path
from gpu_rods._engine.plan import Supply
from gpu_rods._model.gas.sources import require_regions
from gpu_rods._model.input import Setup
from gpu_rods._model.input.loading import ConfigSource, read_data
from gpu_rods._model.input.regions import Region
from gpu_rods._model.input.setup import extent
from gpu_rods._observables.config import Config, config_from, load_config

from ..functions.loading import Files
from ..functions.shipping import Portable
from .given import GivenStates
from .sampler import Drawer, SamplerFunction
from .sampler_trial import sampler_for
from .state import Arrays, State, arrays_of

Initial = tuple[ArrayLike, ArrayLike] | State | SamplerFunction
_STATE_KEYS = Region.model_fields.keys() - {"start", "stop", "component"}


def load_start(
    source: ConfigSource, initial: Initial | None, **changes: Any
) -> tuple[Config, Supply | None]:
    """With `initial`, the config loses its regions, and gains a summary of the states."""
    if initial is None:
        config = load_config(source, **changes)
        if config.initial:
            raise InputError(
                "initial: this config is of a run that was given its states, and does not hold "
                "them; give them again, as initial= or --initial"
            )
        require_regions(config)
        return config, None
    changes = {key: value for key, value in changes.items() if value is not None}
    if callable(initial):
        data, folder = read_data(source)
        with_regions = config_from(_ends_and_names_alone(data := data | changes), folder)
        sampler, keys = sampler_for(Drawer(with_regions, Portable(initial)), with_regions.seed)
        return config_from(_with_states(data, with_regions, keys), folder), Supply(sampler)
    try:
        arrays = arrays_of(initial)
    except InputError as error:
        raise InputError(f"initial: {error}") from None
    rows = len(arrays.x)
    data, folder = read_data(source)
    data = {"realizations": rows} | data | changes
    with_regions = config_from(_ends_and_names_alone(data), folder)
    if (wanted := with_regions.realizations) > rows:
        raise InputError(
            f"realizations: is {wanted:,}, but initial has {rows:,} rows, and each is one "
            "realization; leave the key out, or give more states"
        )
    if wanted < rows and "realizations" not in changes:
        log.warning(
            "initial has %s rows, of which the config's realizations take the first %s",
            f"{rows:,}",
            f"{wanted:,}",
        )
    states = GivenStates(with_regions, arrays, arrays, rows)
    data = _with_states(data, with_regions, {"initial": states.summary()})
    return config_from(data, folder), Supply(states)


def _ends_and_names_alone(data: Mapping[str, Any]) -> dict[str, Any]:
    """A config with empty regions. Checks of the rods, such as of their ranks, come later."""
    kept = {key: value for key, value in data.items() if key in Setup.model_fields}
    kept = {"rod_length": 0} | kept | {"initial": None, "ensemble": "grand-canonical"}
    if isinstance(regions := data.get("region"), list | tuple):
        kept["region"] = [_emptied(region) for region in regions]
    return kept


def _emptied(region: Any) -> Any:
    if not isinstance(region, Mapping):
        return region
    for key, own in (("lengths", "length"), ("masses", "mass")):
        if region.get(key) is not None:
            raise InputError(
                f"region.{key}: `initial` takes the regions' place; remove the key, and give "
                f"gpu_rods.State(x, v, {own}=…)"
            )
    kept = {key: value for key, value in region.items() if key not in _STATE_KEYS}
    return kept | {"density": 0, "velocity": {"kind": "discrete", "values": [0]}}


def _with_states(data: Mapping[str, Any], config: Config, keys: dict[str, Any]) -> dict[str, Any]:
    """The summary in `keys` takes the regions' place. States with lengths need no rod_length."""
    ends = None if config.boundary == "line" else extent(config)
    found = {**data, "region": [], "ensemble": config.ensemble, "extent": ends} | keys
    return {"rod_length": 0} | found if keys["initial"].lengths else found


def read_initial(name: str | None, files: Files) -> Initial | None:
    """What --initial names."""
    if name is None:
        return None
    if name.lower().endswith(".py"):
        raise InputError(f"--initial: name the sampler in that file, as in {name}:NAME")
    if name.rpartition(":")[0].lower().endswith(".py"):
        return cast(SamplerFunction, files.functions("--initial", [name]).popitem()[1])
    path = user_path(name, "--initial")
    try:
        with np.load(path) as file:
            found = {key: file[key] for key in Arrays._fields if key in file}
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"--initial: cannot read {path} ({reason(error)}); write it with "
            "numpy.savez(FILE, x=x, v=v)"
        ) from None
    for key in {"x", "v"} - found.keys():
        raise InputError(f"--initial: {path} has no array named {key}; save it as {key}=…")
    return State(**found)
