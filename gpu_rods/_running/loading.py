"""A run's config, and where its states come from."""

from typing import Any

from gpu_rods._engine.plan import Supply
from gpu_rods._model.input.loading import ConfigSource, read_data
from gpu_rods._observables.config import Config
from gpu_rods._user.functions import Functions
from gpu_rods._user.initial import Initial, load_start
from gpu_rods._user.kicks import with_kicks


def load_run(
    source: ConfigSource, initial: Initial | None, kicks: Functions | None = None, **changes: Any
) -> tuple[Config, Supply | None]:
    """`changes` replace top-level keys, unless they are None."""
    config, supply = load_start(source, initial, **changes)
    has_speed_limit = bool(config.kick) and read_data(source)[0].get("max_speed") is not None
    return with_kicks(config, supply, kicks, has_speed_limit)
