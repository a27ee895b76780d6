"""Everything that a run can measure. docs/architecture.md shows how to add an observable."""

from .._config.loading import ConfigSource
from .base import Observable
from .config import Config, load_config, stored_config
from .registry import OBSERVABLES, observables_of

__all__ = [
    "OBSERVABLES",
    "Config",
    "ConfigSource",
    "Observable",
    "load_config",
    "observables_of",
    "stored_config",
]
