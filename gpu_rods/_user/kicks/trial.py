"""Judge a kick as a function is judged: by what it does to trial realizations."""

from functools import partial

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._engine.plan import Supply
from gpu_rods._model.gas.kicks import times_of_function
from gpu_rods._observables.config import Config, gas_alone

from ..functions import Function, Functions, UserFunction
from ..functions.examining import tried
from ..functions.fingerprint import fingerprint
from ..functions.form import Form
from ..functions.options import WithOptions, options_of, plain
from ..functions.rods import Rods
from ..functions.trial import TrialGas, scattered
from .returned import velocities_in

_FORM = Form.plain((2,))
# A store keeps the values at these times, so the numbers are part of its format.
_MAX_TIMES, _MAX_OVER_TIME, _RODS_OVER_TIME = 8, 2048, 2**21


def records_of(
    config: Config, supply: Supply | None, functions: Functions, is_on_worker: bool = False
) -> tuple[UserFunction, ...]:
    records = []
    for name, function in sorted(functions.items()):
        hashes = fingerprint(plain(function))
        digest = WithOptions(partial(_digest, function), options_of(function))
        times = times_of_function(config, name)
        some = sorted({float(f"{time:.12g}") for time in _spread(times, _MAX_TIMES)})
        gas = TrialGas(gas_alone(config, some), supply)
        trial, over_time = None, None
        if is_on_worker:
            trial = gas.trial_of(digest, _FORM)
        elif trial := tried(gas, f"the kick {name!r}", digest, _FORM):
            affordable = min(max(_RODS_OVER_TIME // gas.width, _MAX_TIMES), _MAX_OVER_TIME)
            over_time = gas.over_time(digest, _FORM, np.unique(_spread(times, affordable)))
        records.append(UserFunction(f"kick {name}", _FORM, hashes, trial, over_time))
    return tuple(records)


def _spread(times: Floats, count: int) -> Floats:
    return times[np.arange(count) * (len(times) - 1) // (count - 1)]


def _digest(function: Function, rods: Rods) -> Floats:
    """Two weighted sums of the changes of velocity, over the rods that exist."""
    before = rods.v.copy()
    change = np.where(np.isnan(before), 0, velocities_in(function(rods), before.shape) - before)
    weights = 1 + scattered(before.shape[1], 0)
    return np.stack([(part * weights).sum(axis=1) for part in (change, np.abs(change))], axis=1)
