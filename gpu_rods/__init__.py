"""An exact Monte Carlo ensemble engine for the one-dimensional hard-rod gas."""

# These cannot be imported once the main thread has ended, and a run in another thread needs them.
import concurrent.futures.process as _process_pools  # noqa: F401
import concurrent.futures.thread as _thread_pools  # noqa: F401
import typing as _typing
from importlib import import_module as _import_module

from ._base.cupy_cache import protect_cupy_import as _protect_cupy_import
from ._base.errors import InputError, RunError
from ._base.version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from . import theory
    from ._api.evolve import evolve
    from ._api.jackknife import jackknife
    from ._api.reports import compare, export, plot
    from ._api.running import merge, open_result, run
    from ._api.sampling import sample
    from ._config import Config
    from ._initial import State

__all__ = [
    "Config",
    "InputError",
    "RunError",
    "State",
    "compare",
    "evolve",
    "export",
    "jackknife",
    "merge",
    "open_result",
    "plot",
    "run",
    "sample",
    "theory",
]

_HOMES = {
    "Config": "._config",
    "State": "._initial",
    "evolve": "._api.evolve",
    "jackknife": "._api.jackknife",
    "sample": "._api.sampling",
    **dict.fromkeys(("compare", "export", "plot"), "._api.reports"),
    **dict.fromkeys(("merge", "open_result", "run"), "._api.running"),
}

_protect_cupy_import()


def __getattr__(name: str) -> object:
    # Importing on demand keeps the command line quick to start.
    if name == "theory":
        return _import_module(".theory", __name__)
    if name in _HOMES:
        return getattr(_import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
