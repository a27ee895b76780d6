"""Judge a kick as a function is judged: by what it does to trial realizations."""

from functools import partial

import numpy as np

from .._base.arrays import Floats
from .._config import Config, gas_alone
from .._functions import Function, Functions, UserFunction
from .._functions.examining import tried
from .._functions.fingerprint import fingerprint
from .._functions.form import Form
from .._functions.rods import Rods
from .._functions.trial import TrialGas, scattered
from .._plan import Supply
from .moving import velocities_in

_FORM = Form.plain((2,))
_MAX_TIMES = 8


def records_of(
    config: Config, supply: Supply | None, functions: Functions, warns: bool = True
) -> tuple[UserFunction, ...]:
    records = []
    for name, function in sorted(functions.items()):
        hashes, digest = fingerprint(function), partial(_digest, function)
        gas = TrialGas(gas_alone(config, _some_times(config, name)), supply)
        trial = (
            tried(gas, f"the kick {name!r}", digest, _FORM)
            if warns
            else gas.trial_of(digest, _FORM)
        )
        records.append(UserFunction(f"kick {name}", _FORM, hashes, trial))
    return tuple(records)


def _some_times(config: Config, name: str) -> list[float]:
    times = np.unique(
        np.concatenate([k.all_times() for k in config.kick or () if k.function == name])
    )
    times = times[: max(np.searchsorted(times, config.times[-1] * (1 + 1e-9), "right"), 1)]
    chosen = np.arange(_MAX_TIMES) * (len(times) - 1) // (_MAX_TIMES - 1)
    return sorted({float(f"{time:.12g}") for time in times[chosen]})


def _digest(function: Function, rods: Rods) -> Floats:
    """Two weighted sums of the changes of velocity, over the rods that exist."""
    before = rods.v.copy()
    change = np.where(np.isnan(before), 0, velocities_in(function(rods), before.shape) - before)
    weights = 1 + scattered(before.shape[1], 0)
    return np.stack([(part * weights).sum(axis=1) for part in (change, np.abs(change))], axis=1)
