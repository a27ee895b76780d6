"""The public function that runs a config for many values of its keys."""

import inspect
import signal
from typing import TYPE_CHECKING, Any

from gpu_rods._base.errors import suggestion
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._running.display import progress_bar
from gpu_rods._running.options import Options
from gpu_rods._running.stopping import Stopper
from gpu_rods._store import Output

from .running import run
from .sweeps import run_sweep, to_dataset
from .sweeps.grid import Values

if TYPE_CHECKING:
    import xarray


def sweep(
    config: ConfigSource, values: Values, output: Output | None = None, **keywords: Any
) -> "xarray.Dataset":
    """Run a config for every combination of the values of some keys.

    Every point is checked before the first one runs. All have the config's seed, so their errors
    are correlated.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.
        values: A list of values for each key, named as in `Config.replace`. For keys that change
            together, a list of dicts, one for each point.
        output: A folder, in which each point is an ordinary store. By default nothing is written.
        **keywords: Those of `run`. `max_time` counts for the whole sweep.

    Returns:
        The variables of `run`, with a further dimension for each key, in which _ replaces the
        dots. A list of dicts gives the one dimension `point`. NaN fills the cells and times that
        a point does not have.

    Raises:
        InputError: If a key does not exist, or any point cannot be run.
        RunError: If the disk, the network or the device fails.

    Examples:
        >>> sweep("doyon-spohn-3", {"region.0.density": [0.5, 1]}, realizations=10).density.dims
        ('region_0_density', 'time', 'x')
    """
    known = {name: item.default for name, item in inspect.signature(run).parameters.items()}
    for name in keywords.keys() - known.keys():
        raise TypeError(f"sweep() has no keyword {name!r}; {suggestion(name, known)}")
    given = known | keywords
    inputs = {k: given[k] for k in ("initial", "kicks", "observables", "realizations", "seed")}
    with Stopper() as stopper, progress_bar(given["progress"]) as display:
        found = run_sweep(config, values, output, Options.of(given), stopper, display, **inputs)
    if stopper.signal:
        signal.raise_signal(stopper.signal)
    return to_dataset(*found)
