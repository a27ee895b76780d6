"""The whole config: the setup, and a section for each observable."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, create_model, model_validator

from gpu_rods._model.input import Setup
from gpu_rods._model.input.changes import changed
from gpu_rods._model.input.dynamics import is_ordered, oddity_of
from gpu_rods._model.input.key_list import described_keys
from gpu_rods._model.input.loading import ConfigSource, load, validate

from .base import Observable
from .registry import OBSERVABLES, observables_of

__all__ = [
    "Config",
    "ConfigSource",
    "config_from",
    "gas_alone",
    "load_config",
    "stored_config",
    "without_users_kicks",
]


def _with_sections(base: type[Setup], observables: Iterable[Observable]) -> Any:
    sections: dict[str, Any] = {
        o.key: (o.section | None, Field(None, description=o.section.__doc__))
        for o in observables
        if o.section
    }
    return create_model("Config", __base__=base, **sections)


if TYPE_CHECKING:

    class _Sections(Setup):
        def __getattr__(self, name: str) -> Any: ...

else:
    _Sections = _with_sections(Setup, OBSERVABLES)


class Config(_Sections):
    """A checked description of a run. It cannot be changed, and its attributes are the keys.

    `Config(rod_length=..., ...)` takes the keys of a TOML file, and `help(Config)` lists them all.

    Examples:
        >>> Config.load("doyon-spohn-3").region[0].velocity.kind
        'maxwell'
    """

    @classmethod
    def load(cls, source: Any, **changes: Any) -> "Config":
        """Read and check a config.

        Args:
            source: A TOML file, a preset's name, a dict or a Config.
            **changes: Top-level keys to replace. One that is None is left as it is.

        Returns:
            The config, with its tables read from their files.

        Raises:
            InputError: If a key is missing, unknown or wrong.

        Examples:
            >>> Config.load("doyon-spohn-3", seed=7).seed
            7
        """
        return load_config(source, **changes)

    def replace(self, changes: Mapping[str, Any]) -> "Config":
        """Return a copy in which some keys, at any depth, have other values.

        Args:
            changes: The new values, by key. Dots lead into tables and lists, and regions count
                from the left. None removes a key.

        Returns:
            The new config, checked as a whole.

        Raises:
            InputError: If a key does not exist, or a value is wrong.

        Examples:
            >>> Config.load("doyon-spohn-3").replace({"region.0.density": 1}).region[0].density
            1.0
        """
        return load_config(changed(self, changes))

    @model_validator(mode="after")
    def _check_observables(self) -> Self:
        for observable in observables_of(self):
            if is_ordered(self) and (reason := observable.leans_on_the_mapping(self)):
                raise ValueError(
                    f"{observable.key}: it does not work with {oddity_of(self)}, because {reason}; "
                    f"remove [{observable.key}], and measure with a function of your own"
                )
            observable.validate(self)
        return self


_KEYS = "".join(f"\n        {line}" for line in described_keys(Config))
Config.__doc__ = f"{Config.__doc__}\n    Keys:{_KEYS}\n"


def load_config(source: ConfigSource, **changes: Any) -> Config:
    """Validate `source`, after replacing the top-level keys in `changes` that are not None."""
    return load(_schema(_late_observables()), source, changes)


def config_from(data: Mapping[str, Any], folder: Path) -> Config:
    return validate(_schema(_late_observables()), data, folder)


def stored_config(data: Mapping[str, Any]) -> Config:
    """The config of a result, with exactly the times that its arrays have."""
    return load(_schema(_late_observables()), data, {}, is_stored=True)


def gas_alone(config: Config, times: Sequence[float]) -> Config:
    """The same realizations at other times, with no optional observable."""
    regions = tuple(region.model_copy(update={"component": None}) for region in config.region)
    changes = {"times": tuple(times), "region": regions}
    return config.model_copy(update={o.key: None for o in OBSERVABLES if o.key} | changes)


def without_users_kicks(config: Config) -> Config:
    by_profile = tuple(kick for kick in config.kick or () if kick.profile)
    return config.model_copy(update={"kick": by_profile or None})


def _late_observables() -> tuple[Observable, ...]:
    return tuple(o for o in OBSERVABLES if o.section and o.key not in Config.model_fields)


@cache
def _schema(late: tuple[Observable, ...]) -> type[Config]:
    """An observable may join the registry after this module was imported."""
    return _with_sections(Config, late) if late else Config
