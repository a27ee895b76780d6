"""A run's config, and where its states come from."""

from typing import Any

from .._config import Config, ConfigSource
from .._functions import Functions
from .._initial import Initial, load_start
from .._input.loading import read_data
from .._kicking import with_kicks
from .._plan import Supply


def load_run(
    source: ConfigSource, initial: Initial | None, kicks: Functions | None = None, **changes: Any
) -> tuple[Config, Supply | None]:
    """`changes` replace top-level keys, unless they are None."""
    config, supply = load_start(source, initial, **changes)
    has_speed_limit = bool(kicks) and read_data(source)[0].get("max_speed") is not None
    return with_kicks(config, supply, kicks, has_speed_limit)
