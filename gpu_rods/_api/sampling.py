"""The public function that shows single realizations."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gpu_rods._base.errors import InputError
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._model.input.types import MAX_REALIZATIONS
from gpu_rods._running.hardware import Devices, Hardware
from gpu_rods._running.loading import load_run
from gpu_rods._running.local import on_own_thread
from gpu_rods._running.trajectories import sampling_plan, trajectories
from gpu_rods._user.functions import Functions
from gpu_rods._user.functions.surroundings import surroundings
from gpu_rods._user.initial import Initial

if TYPE_CHECKING:
    import xarray


def sample(
    config: ConfigSource,
    realizations: int | Sequence[int] = 1,
    *,
    initial: Initial | None = None,
    kicks: Functions | None = None,
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: Devices = None,
) -> "xarray.Dataset":
    """Return the rods of the very realizations that `run` averages, at the config's times.

    The config's kicks act, and its observables play no part.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.
        realizations: How many to take from the first, or a list of their numbers.
        initial: States to start from, as in `run`.
        kicks: As in `run`.
        seed: In place of the config's.
        backend: As in `run`.
        threads: As in `run`.
        device: As in `run`. Of several GPUs, the first is used.

    Returns:
        `x`, `v` and `label`, shaped (realization, time, rod), with the meanings that `Rods` gives
        them. `["count"]` holds the number of rods in each realization.

    Raises:
        InputError: If the config or a state cannot be used, or the rods do not fit in memory.

    Examples:
        >>> sample("doyon-spohn-3", realizations=3).x.dims
        ('realization', 'time', 'rod')
    """
    hardware, chosen = Hardware(backend, threads, device), _numbers(realizations)
    # The config's own count does not limit a sample.
    count = None if initial is None else 1
    with surroundings(), hardware.alone():
        resolved, supply = load_run(config, initial, kicks, seed=seed, realizations=count)
    sampling_plan(resolved, len(chosen), supply)  # which refuses too many, before they are listed
    if not all(_is_whole(number) and 0 <= number < MAX_REALIZATIONS for number in chosen):
        raise InputError("realizations: list whole numbers from 0")
    if supply and (rows := supply.end) and max(chosen) >= rows:
        raise InputError(f"realizations: initial has {rows:,} rows; ask for no more than those")
    listed = [int(number) for number in chosen]
    plan = sampling_plan(
        resolved.model_copy(update={"realizations": max(listed) + 1}), len(listed), supply
    )
    with surroundings(), hardware.alone():
        return on_own_thread(
            lambda: trajectories(hardware.open(plan, realizations=len(listed)), resolved, listed)
        )


def _numbers(realizations: Any) -> Sequence[Any]:
    if _is_whole(realizations):
        realizations = range(min(int(realizations), MAX_REALIZATIONS))
    if not hasattr(realizations, "__len__") or not len(realizations):
        raise InputError("realizations: give a count of 1 or more, or a list of their numbers")
    return realizations


def _is_whole(number: Any) -> bool:
    return isinstance(number, numbers.Real) and not isinstance(number, bool) and number % 1 == 0
