"""The public functions that run a config and open its result."""

import signal
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._running.display import progress_bar
from gpu_rods._running.hardware import Devices
from gpu_rods._running.options import Options
from gpu_rods._running.runner import run_config
from gpu_rods._running.stopping import Stopper
from gpu_rods._store import Location, Output, read_result
from gpu_rods._store.merging import locations_of, merge_stores
from gpu_rods._user.functions import Functions
from gpu_rods._user.initial import Initial

from .sweeps import is_a_sweep, merge_sweeps, read_sweep, to_dataset

if TYPE_CHECKING:
    import xarray


def run(
    config: ConfigSource,
    output: Output | None = None,
    backend: str = "auto",
    threads: int | None = None,
    *,
    initial: Initial | None = None,
    kicks: Functions | None = None,
    observables: Functions | None = None,
    realizations: int | None = None,
    seed: int | None = None,
    device: Devices = None,
    overwrite: bool = False,
    resume: bool = False,
    max_time: float | str | None = None,
    checkpoint_every: float | str | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    progress: bool = False,
    trust_functions: bool = False,
    processes: bool | None = None,
) -> "xarray.Dataset":
    """Simulate a config, and return the ensemble averages with their standard errors.

    Over n realizations, each variable is the mean ⟨q⟩ = Σ q / n, and `NAME_sem` is its standard
    error, √(Var q / n). SIGINT and SIGTERM write a checkpoint, and then take their usual course.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.
        output: A path or s3:// URL for a Zarr store. By default nothing is written.
        backend: "cuda", "cpu" or "reference". "auto" takes the fastest that works.
        threads: For the cpu backend. By default, all that the job may use.
        initial: States to start from, in place of the regions: `(x, v)` or a `State`, shaped
            (realization, rod). Or a sampler, `f(rng, size)`, that returns `size` such rows.
        kicks: The functions that the config's kicks name. Each takes `Rods`, and returns the new
            velocities.
        observables: Your own functions, by name. Each takes `Rods`, and returns an array shaped
            (realization, ...), real or complex, or a dict of such arrays.
        realizations: In place of the config's.
        seed: In place of the config's.
        device: The number of a GPU, a list of them, or "all". By default 0.
        overwrite: Replace the store at `output`.
        resume: Start, continue or extend the run at `output`.
        max_time: Stop after this long, in seconds or as text such as "30m". The result then has
            `attrs["complete"]` false.
        checkpoint_every: A time as above. By default 10 s, or longer for a large output.
        shard: `(K, N)` or "K/N", to run only the K-th of N equal parts, counted from 0.
        scheduler: The address of a Dask scheduler, or a Client, to run on its workers.
        progress: Show a progress bar.
        trust_functions: Resume, or run on Dask, even if a function seems to have changed.
        processes: Whether your own code also runs in other processes, to use all the cores. By
            default it does in a long run, unless it may have side effects.

    Returns:
        `density`, `momentum` and `energy`, shaped (time, x): the sums of 1, v and v²/2 over a
        cell's rods, divided by its width. Also the variables of the config's observables, and for
        each function `NAME`, `NAME_sem` and `NAME_variance`, shaped (time, ...). That variance is
        the only variable without a standard error.

    Raises:
        InputError: If the config, a state, a function or the output cannot be used.
        RunError: If the disk, the network or the device fails.

    Examples:
        >>> run("doyon-spohn-2", realizations=10).density.dims
        ('time', 'x')
    """
    options = Options.of(locals())
    inputs: Any = {"initial": initial, "kicks": kicks, "observables": observables}
    inputs |= {"realizations": realizations, "seed": seed}
    with Stopper() as stopper, progress_bar(progress) as display:
        outcome = run_config(config, output, options, stopper, display, **inputs)
    if stopper.signal:
        signal.raise_signal(stopper.signal)
    return outcome.result.to_dataset()


def open_result(path: Output) -> "xarray.Dataset":
    """Read a store's latest whole checkpoint. The run may still be going.

    Args:
        path: The `output` of a run, a sweep or a merge.

    Returns:
        The Dataset that `run` would return. `attrs["realizations"]` says how many it holds.

    Raises:
        InputError: If there is no store at `path`, or it needs a newer gpu-rods.
        RunError: If the store is damaged, or cannot be reached.

    Examples:
        >>> _ = run("doyon-spohn-2", "wall.zarr", realizations=10)
        >>> open_result("wall.zarr").attrs["realizations"]
        10
    """
    if is_a_sweep(path):
        return to_dataset(*read_sweep(path))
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
    """Add up shards, or runs that differ only in their seed. Each realization has equal weight.

    Args:
        stores: Their paths or URLs. The folders of sweeps are added point by point.
        output: Where to store the sum. By default nothing is written.
        overwrite: Replace the store at `output`.
        trust_functions: Add up functions of one name, even if they seem to differ.

    Returns:
        The Dataset of all their realizations, as `run` would return it.

    Raises:
        InputError: If the stores differ in their physics, or share a realization.

    Examples:
        >>> for k in range(2):
        ...     _ = run("doyon-spohn-2", f"{k}.zarr", realizations=10, shard=(k, 2))
        >>> merge(["0.zarr", "1.zarr"]).attrs["complete"]
        True
    """
    flags = {"overwrite": overwrite, "trust_functions": trust_functions}
    stores = [location.name for location in locations_of(stores)]
    if stores and is_a_sweep(stores[0]):
        return to_dataset(*merge_sweeps(stores, output, **flags))
    return merge_stores(stores, output, **flags).to_dataset()
