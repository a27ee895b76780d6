"""Join a config and its `kicks`."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.errors import InputError, suggestion
from gpu_rods._engine.backends.pilot import host_backend
from gpu_rods._engine.plan import FIRST_TRIAL, Supply, make_plan
from gpu_rods._engine.plan.ordered import expected_collisions, largest_block
from gpu_rods._model.gas.counts import rod_counts
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._model.input.setup import kick_functions
from gpu_rods._observables.config import Config, gas_alone

from ..functions import FunctionError, Functions
from ..functions.examining import require_functions
from ..functions.limits import speed_limit
from ..functions.rods import Rods
from ..functions.shipping import Portable
from .moving import Mover
from .supply import Kicked, starting_points
from .trial import records_of

# These decide the blocks, and so are part of the store's format. A block fits the cache, unless
# that would take seconds or gigabytes.
_BLOCK_RODS, _LEAST_BLOCK_RODS, _MAX_BLOCK = 2**16, 2**12, 1024
_BLOCK_ROD_KICKS, _BLOCK_ROD_SNAPSHOTS = 2**26, 2**24
_ORDERED_ROD_SNAPSHOTS, _ORDERED_TRIAL_KICKS = 2**18, 2**8
_TRIAL_RODS, _TRIAL_ROD_KICKS, _TRIAL_KICKS, _MAX_GROWTH = 2**11, 2**24, 2**12, 64


def with_kicks(
    config: Config, supply: Supply | None, functions: Functions | None, has_speed_limit: bool
) -> tuple[Config, Supply | None]:
    """Unless the user has set it, the config gains the `max_speed` that a trial suggests."""
    functions = _named_in(config, {} if functions is None else functions)
    if not functions:
        return config, supply
    records = records_of(config, supply, functions)
    if not has_speed_limit:
        trial = _top_speed_in_order if is_ordered(config) else _top_speed
        limit = speed_limit(config, trial(config, supply, functions))
        config = config.model_copy(update={"max_speed": max(limit, config.max_speed or 0)})
    code = {name: Portable(function) for name, function in functions.items()}
    return config, Kicked(config, supply, code, _block_size(config), records)


def _named_in(config: Config, functions: Functions) -> Functions:
    require_functions("kicks", functions)
    names = kick_functions(config)
    for name in (name for name in names if name not in functions):
        cure = f"give it as kicks={{{name!r}: …}} or --kick FILE.py:{name}"
        cure = suggestion(name, map(str, functions)) if functions else cure
        raise InputError(f"kick.function: there is no function {name!r}; {cure}")
    for name in (name for name in functions if name not in names):
        raise InputError(
            f"kicks: the config never uses {name!r}; add a [[kick]] with times and "
            f'function = "{name}", or leave it out'
        )
    return functions


def _block_size(config: Config) -> int:
    kicks = sum(kick.count for kick in config.kick or ())
    rods = max(min(_BLOCK_RODS, _BLOCK_ROD_KICKS // kicks), _LEAST_BLOCK_RODS)
    rods = min(rods, _BLOCK_ROD_SNAPSHOTS // min(len(config.times), kicks))
    if is_ordered(config):  # its blocks are not kept, so they should be no larger than a function's
        rods = min(rods, _ORDERED_ROD_SNAPSHOTS // len(config.times))
    each = int(rod_counts(config).mean) + 1
    collisions = expected_collisions(config, sources_of(config), each)
    return 1 << max(min(rods // each, _MAX_BLOCK, largest_block(collisions)), 1).bit_length() - 1


def _top_speed(config: Config, supply: Supply | None, functions: Functions) -> float:
    """Of a few trial realizations. If they take only the first kicks, the gain is extrapolated."""
    alone = gas_alone(config, config.times[-1:]).model_copy(update={"seed": 0})
    plan, kicks = make_plan(alone), Kicks.of(config)
    size = min(max(int(_TRIAL_RODS / (plan.mean_rods + 1)), 1), _block_size(config))
    given = starting_points(plan, supply, FIRST_TRIAL, FIRST_TRIAL + size)
    mover = Mover(plan, given, functions, float("inf"))
    start, taken = (
        mover.top_speed,
        min(len(kicks), _TRIAL_KICKS, _TRIAL_ROD_KICKS // given.y.size + 1),
    )
    with suppress(FunctionError):  # the run will say where it fails in its own realizations
        for k in range(taken):
            mover.kick(kicks, k)
    return start + (mover.top_speed - start) * min(len(kicks) / max(taken, 1), _MAX_GROWTH)


def _top_speed_in_order(config: Config, supply: Supply | None, functions: Functions) -> float:
    """The same for rods that only their backend can move."""
    kicks, speeds = Kicks.of(config), [0.0]
    if not kicks:
        return 0.0

    def watched(name: str, rods: Rods) -> Any:
        speeds.append(float(np.nanmax(np.abs(rods.v), initial=0)))
        returned = functions[name](rods)
        with suppress(TypeError, ValueError):  # the run refuses it, with the reason
            found = np.abs(np.asarray(returned, float))
            speeds.append(float(found[found < 1e20].max(initial=0)))
        return returned

    taken = min(len(kicks), _ORDERED_TRIAL_KICKS)
    alone = gas_alone(config, [float(kicks.times[taken - 1])])
    alone = alone.model_copy(update={"seed": 0, "max_speed": 1e6 * speed_limit(config, 0)})
    size = min(max(int(_TRIAL_RODS / (rod_counts(config).mean + 1)), 1), _block_size(config), 16)
    code = {name: Portable(partial(watched, name)) for name in functions}
    plan = make_plan(alone, supply=Kicked(alone, supply, code, size, ()))
    with suppress(InputError):
        host_backend(plan).tally(FIRST_TRIAL, FIRST_TRIAL + size)
    start = speeds[1] if speeds[1:] else 0.0
    return start + (max(speeds) - start) * min(len(kicks) / taken, _MAX_GROWTH)
