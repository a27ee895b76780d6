"""The public functions that run a config and open its result."""

import signal
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._config import ConfigSource
from .._functions import Functions
from .._initial import Initial, load_run
from .._running.display import progress_bar
from .._running.options import Options
from .._running.runner import run_config
from .._running.stopping import Stopper
from .._store import Location, Output, read_result
from .._store.merging import merge_stores

if TYPE_CHECKING:
    import xarray


def run(
    config: ConfigSource,
    output: Output | None = None,
    backend: str = "auto",
    threads: int | None = None,
    *,
    initial: Initial | None = None,
    observables: Functions | None = None,
    realizations: int | None = None,
    seed: int | None = None,
    device: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    max_time: float | str | None = None,
    checkpoint_every: float | str | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    progress: bool = False,
    trust_functions: bool = False,
) -> "xarray.Dataset":
    """Simulate `config`, and return the ensemble averages with their standard errors.

    The Dataset has `density`, `momentum` and `energy`, shaped (time, x): the sums of 1, v and v²/2
    over the rods of a cell, divided by its width. It also has the variables of each observable in
    the config, and for every variable its standard error, `NAME_sem`.

    `config` is a Config, a dict, a TOML file or a preset's name. With an `output`, a path or an
    s3:// URL, the run streams to a Zarr store. The keywords are the flags of `gpu-rods run`;
    times are seconds or text such as "30m", and `scheduler` is a Dask address or Client.

    `observables` maps names to functions of a batch of rods, each of which returns an array shaped
    (realization, ...). The result then has its mean `NAME`, `NAME_sem` and the unbiased
    `NAME_variance`, shaped (time, ...), and with `[response]` also `NAME_response`.

    A run that meets `max_time` returns what it has, with `attrs["complete"]` false. SIGINT and
    SIGTERM write a checkpoint, and then take their usual course.

    >>> run("doyon-spohn-2", realizations=10).density.dims
    ('time', 'x')
    """
    options = Options.of(locals())
    resolved, supply = load_run(config, initial, realizations=realizations, seed=seed)
    with Stopper() as stopper, progress_bar(progress) as display:
        outcome = run_config(resolved, output, options, stopper, display, observables, supply)
    if stopper.signal:
        signal.raise_signal(stopper.signal)
    return outcome.result.to_dataset()


def open_result(path: Output) -> "xarray.Dataset":
    """Return a store's latest whole checkpoint, as `run` would. The run may still be going."""
    result = read_result(Location(path))
    result.warn()
    return result.to_dataset()


def merge(
    stores: Sequence[Output],
    output: Output | None = None,
    *,
    overwrite: bool = False,
    trust_functions: bool = False,
) -> "xarray.Dataset":
    """Add up shards, or runs that differ only in their seed, and return the sum as `run` would.

    Every realization has the same weight. An `output` also stores the sum.
    """
    return merge_stores(
        stores, output, overwrite=overwrite, trust_functions=trust_functions
    ).to_dataset()
