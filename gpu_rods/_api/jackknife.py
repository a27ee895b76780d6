"""Error bars for any function of the results."""

import math
import numbers
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_rods._base.errors import InputError, RunError
from gpu_rods._base.interruption import Cancelled
from gpu_rods._base.masks import mask_of
from gpu_rods._base.memory import require_memory
from gpu_rods._base.sums.tally import Tally
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._running.display import Display
from gpu_rods._running.hardware import Devices
from gpu_rods._running.loading import load_run
from gpu_rods._running.options import Options
from gpu_rods._running.preparing import prepare, started
from gpu_rods._running.runner import advance, planned
from gpu_rods._running.saving import Saver
from gpu_rods._running.stopping import Stopper
from gpu_rods._store import Output, read_result
from gpu_rods._store.merging import add_up, locations_of
from gpu_rods._store.result import Result, Shard
from gpu_rods._user.functions import Functions
from gpu_rods._user.functions.surroundings import surroundings
from gpu_rods._user.initial import Initial

if TYPE_CHECKING:
    import xarray


def jackknife(
    function: Callable[["xarray.Dataset"], Any],
    source: ConfigSource | Sequence[Output],
    blocks: int = 20,
    *,
    initial: Initial | None = None,
    kicks: Functions | None = None,
    observables: Functions | None = None,
    realizations: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: Devices = None,
    scheduler: Any = None,
    trust_functions: bool = False,
    processes: bool | None = None,
) -> tuple[Any, Any]:
    """Return any function of a run, with its standard error from leaving out each block in turn.

    With g equal blocks, the error is √((g − 1)/g · Σ (θₖ − θ̄)²), where θₖ is the function
    without block k. That error is itself uncertain by 1/√(2(g − 1)).

    Args:
        function: Takes a Dataset, and returns numbers, an array, a DataArray or a Dataset.
        source: A config, which is run. Or a list of stores, the shards or seeds of one run, each
            of which is then a block of any size.
        blocks: The number of blocks to run a config in.
        initial: As in `run`.
        kicks: As in `run`.
        observables: As in `run`.
        realizations: In place of the config's.
        seed: In place of the config's.
        backend: As in `run`.
        threads: As in `run`.
        device: As in `run`.
        scheduler: As in `run`.
        trust_functions: As in `run` and `merge`.
        processes: As in `run`.

    Returns:
        The value for the whole run, and its error. Both have the shape that `function` returns.

    Raises:
        InputError: If there are fewer than two blocks, or the function's shape varies.

    Examples:
        >>> u, sem = jackknife(lambda ds: ds.momentum / ds.density, "doyon-spohn-2", blocks=10)
        >>> sem.dims
        ('time', 'x')
    """
    options = Options.of(locals())
    if isinstance(source, Sequence) and not isinstance(source, str):
        if observables or kicks or realizations or seed is not None or initial is not None:
            raise InputError(
                "the stores fix initial, kicks, observables, realizations and seed; leave them out"
            )
        sources = locations_of(source)
        whole = add_up(sources, trust_functions)
        parts = (read_result(location).in_current_format().tally for location in sources)
        return _estimate(function, whole, parts)
    if isinstance(source, str | os.PathLike) and os.fspath(source).rstrip("/").endswith(".zarr"):
        raise InputError(f"{source} is one store; give a config, or a list of shards or seeds")
    with options.hardware.alone():
        config, supply = load_run(source, initial, kicks, realizations=realizations, seed=seed)
        if not isinstance(blocks, numbers.Integral) or not 2 <= blocks <= config.realizations:
            raise InputError(
                f"blocks: is {blocks!r}; give from 2 to the {config.realizations:,} realizations"
            )
        whole = planned(config, options, observables, supply)
        tallies = _run_in_blocks(whole, int(blocks), options, observables)
    return _estimate(function, whole, tallies)


def _run_in_blocks(
    whole: Result, blocks: int, options: Options, functions: Functions | None
) -> list[Tally]:
    sums = whole.plan.layout.footprint()
    require_memory(sums | {"use fewer blocks": blocks * whole.tally.words.nbytes})
    tallies = []
    with Stopper() as stopper, surroundings(), suppress(Cancelled), ExitStack() as stack:
        prepare(whole, options, functions, stopper, Display())
        executor = stack.enter_context(started(whole, options, functions, stopper, Display()))
        for k in range(blocks):
            span = Shard(k, blocks).span(whole.config)
            part = replace(whole, tally=Tally.empty(whole.plan.layout), wanted=[span])
            advance(part, executor, Saver(None, None), stopper, Display())
            if stopper.signal:
                break
            whole.tally.add(part.tally)
            whole.backend = part.backend
            tallies.append(part.tally)
    if stopper.signal:
        signal.raise_signal(stopper.signal)
        raise RunError(f"the jackknife was stopped by {stopper.signal.name}")
    return tallies


def _estimate(
    function: Callable[["xarray.Dataset"], Any], whole: Result, parts: Iterable[Tally]
) -> tuple[Any, Any]:
    """Blocks may differ in size, so each pseudo-value is weighted by its block's share."""
    run, n = whole.to_dataset(), whole.tally.realizations
    value = _as_array(function(run.copy(deep=True)))  # the function may change its Dataset
    shifts, shares = [], []
    for part in (part for part in parts if 0 < part.realizations < n):
        rest = replace(whole, tally=whole.tally.without(part)).to_dataset()
        # A histogram's range may shrink without a block.
        without = _as_array(function(rest.reindex_like(run, fill_value=0.0).copy(deep=True)))
        _require_same_form(value, without)
        shares.append(part.realizations / n)
        shifts.append((1 / shares[-1] - 1) * (value - without))  # of the pseudo-value
    if len(shares) < 2:
        raise InputError(
            "a jackknife needs two blocks or more that hold realizations; give more stores"
        )
    pairs = list(zip(shares, shifts, strict=True))
    mean = sum(share * shift for share, shift in pairs)
    terms = (
        math.sqrt(share / (1 - share) / len(pairs)) * abs(shift - mean) for share, shift in pairs
    )
    error = reduce(np.hypot, terms)  # a sum of squares could leave the range of float64
    is_a_number = isinstance(value, np.ndarray) and value.ndim == 0
    return (value.item(), float(error)) if is_a_number else (value, error)


def _require_same_form(whole: Any, part: Any) -> None:
    """xarray would subtract only the entries whose labels the two share."""
    is_same = type(whole) is type(part)
    if is_same and isinstance(whole, np.ndarray):
        is_same = whole.shape == part.shape
    elif is_same:
        is_same = dict(whole.sizes) == dict(part.sizes) and all(
            index.equals(part.indexes.get(name)) for name, index in whole.indexes.items()
        )
    if not is_same:
        raise InputError(
            "function: its result changes shape or coordinates with the realizations; keep them "
            "fixed, or return .values"
        )


def _as_array(result: Any) -> Any:
    import xarray

    if isinstance(result, xarray.Dataset):
        return result.map(_as_array, keep_attrs=True)
    if mask_of(result) is not None:
        raise InputError("function: returned masked values; fill them, as with .filled(np.nan)")
    try:
        array = result if isinstance(result, xarray.DataArray) else np.asarray(result)
        if array.dtype.kind in "biufc":
            # A copy, since the function may use its array again.
            return array.astype(complex if array.dtype.kind == "c" else float)
    except ValueError:
        pass
    raise InputError(f"function: returned a {type(result).__name__}; return numbers or an array")
