"""Join a config and its `kicks`."""

from dataclasses import replace

from gpu_rods._base.errors import InputError, suggestion
from gpu_rods._engine.plan import Supply
from gpu_rods._engine.plan.frozen import kick_blocks
from gpu_rods._engine.plan.steep import are_steep, may_be_steep
from gpu_rods._model.gas.counts import rod_counts
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._model.input.setup import kick_functions
from gpu_rods._observables.config import Config

from ..functions import Functions
from ..functions.examining import require_functions
from ..functions.limits import speed_limit
from ..functions.options import options_of
from ..functions.shipping import Portable
from .functions import KickFunctions
from .top_speed import top_speed, top_speed_in_order
from .trial import records_of


def with_kicks(
    config: Config, supply: Supply | None, functions: Functions | None, has_speed_limit: bool
) -> tuple[Config, Supply | None]:
    """Unless the user has set it, the config gains the `max_speed` that a trial suggests."""
    if functions := _named_in(config, {} if functions is None else functions):
        records = records_of(config, supply, functions)
        blocks = kick_blocks(config, all(options_of(own).on_device for own in functions.values()))
        code = {name: Portable(function) for name, function in functions.items()}
        kicks = KickFunctions(config, code, blocks, records)
        if not has_speed_limit:
            trial = top_speed_in_order if is_ordered(config) else top_speed
            config = _limited(config, trial(config, supply.states if supply else None, kicks))
        supply = Supply(supply.states if supply else None, replace(kicks, config=config))
    if config.kick and not has_speed_limit:
        config = _limited_if_steep(config, supply or Supply())
    return config, supply


def _limited(config: Config, speed: float) -> Config:
    limit = max(speed_limit(config, speed), config.max_speed or 0)
    return config.model_copy(update={"max_speed": limit})


def _limited_if_steep(config: Config, supply: Supply) -> Config:
    gas = sources_of(config), rod_counts(config).max_count, Kicks.of(config)
    if not may_be_steep(config, *gas):
        return config
    limited = _limited(config, top_speed(config, supply.states, supply.kicks))
    return limited if are_steep(limited, *gas) else config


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
