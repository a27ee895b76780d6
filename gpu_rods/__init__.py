"""An exact Monte Carlo ensemble engine for the one-dimensional hard-rod gas.

`run` simulates a config, and returns ensemble averages with error bars as an xarray Dataset:

    >>> import gpu_rods
    >>> result = gpu_rods.run("doyon-spohn-2", realizations=10)
    >>> result.density_sem.dims
    ('time', 'x')

- `Config` lists the keys of a config, and `State` describes rods of your own to start from.
- `Rods` is what your own functions and kicks receive, and `observable` gives a function options.
- `on_device` lets your code work on a GPU's own arrays.
- `jackknife` gives any function of a result its error bar.
- `sweep` runs a config for many values of its keys.
- `sample` shows single realizations, and `evolve` moves any rods.
- `open_result` and `merge` read stores. `compare`, `plot` and `export` report on a result.
- `theory` predicts the same variables.
"""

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
    from ._api.reporting import Comparison, compare, export, plot
    from ._api.running import merge, open_result, run
    from ._api.sampling import sample
    from ._api.sweeping import sweep
    from ._observables.comparison.findings import Finding, Verdict
    from ._observables.comparison.scores import Score
    from ._observables.config import Config
    from ._user.functions.options import observable, on_device
    from ._user.functions.rods import Rods
    from ._user.initial import State

__all__ = [
    "Comparison",
    "Config",
    "Finding",
    "InputError",
    "Rods",
    "RunError",
    "Score",
    "State",
    "Verdict",
    "compare",
    "evolve",
    "export",
    "jackknife",
    "merge",
    "observable",
    "on_device",
    "open_result",
    "plot",
    "run",
    "sample",
    "sweep",
    "theory",
]

_HOMES = {
    "Config": "._observables.config",
    "State": "._user.initial",
    **dict.fromkeys(("observable", "on_device"), "._user.functions.options"),
    "Rods": "._user.functions.rods",
    "Score": "._observables.comparison.scores",
    **dict.fromkeys(("Finding", "Verdict"), "._observables.comparison.findings"),
    "evolve": "._api.evolve",
    "jackknife": "._api.jackknife",
    "sweep": "._api.sweeping",
    "sample": "._api.sampling",
    **dict.fromkeys(("Comparison", "compare", "export", "plot"), "._api.reporting"),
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
