"""Error bars for any function of the results."""

import numbers
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError, RunError
from .._memory import require_memory
from .._observables import ConfigSource, load_config
from .._running.functions import Functions, examine
from .._running.options import Options
from .._running.runner import advance, started
from .._running.saving import Saver
from .._running.stopping import Stopper
from .._store import Output, read_result
from .._store.merging import add_up, locations_of
from .._store.result import Result, Shard
from .._sums.tally import Tally

if TYPE_CHECKING:
    import xarray


def jackknife(
    function: Callable[["xarray.Dataset"], Any],
    source: ConfigSource | Sequence[Output],
    blocks: int = 20,
    *,
    observables: Functions | None = None,
    realizations: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    scheduler: Any = None,
) -> tuple[Any, Any]:
    """Return `function` of a whole run, and its standard error from leaving out each block in turn.

    With g equal blocks, the error is √((g − 1)/g · Σ (θₖ − θ̄)²), and is itself uncertain by
    1/√(2(g − 1)). `source` is a config, which is run in `blocks` parts with the keywords of `run`.
    Or it is a list of stores, shards or seeds of one run, and each is a block of any size.
    `function` takes a Dataset, and returns numbers, an array, a DataArray or a Dataset.

    >>> u, sem = jackknife(lambda ds: ds.momentum / ds.density, "doyon-spohn-2", blocks=10)
    >>> sem.dims
    ('time', 'x')
    """
    options = Options.of(locals())
    if isinstance(source, Sequence) and not isinstance(source, str):
        if observables or realizations or seed is not None:
            raise InputError("the stores fix observables, realizations and seed; leave them out")
        sources = locations_of(source)
        whole = add_up(sources)
        parts = (read_result(location).in_current_format().tally for location in sources)
        return _estimate(function, whole, parts)
    if isinstance(source, str | os.PathLike) and os.fspath(source).rstrip("/").endswith(".zarr"):
        raise InputError(f"{source} is one store; give a config, or a list of shards or seeds")
    config = load_config(source, realizations=realizations, seed=seed)
    if not isinstance(blocks, numbers.Integral) or not 2 <= blocks <= config.realizations:
        raise InputError(
            f"blocks: is {blocks!r}; give from 2 to the {config.realizations:,} realizations"
        )
    whole = Result.empty(config, functions=examine(config, observables, 0))
    return _estimate(function, whole, _run_in_blocks(whole, int(blocks), options, observables))


def _run_in_blocks(
    whole: Result, blocks: int, options: Options, functions: Functions | None
) -> list[Tally]:
    sums = whole.plan.layout.footprint()
    require_memory(sums | {"use fewer blocks": blocks * whole.tally.words.nbytes})
    tallies = []
    with Stopper() as stopper, started(whole.plan, options, functions) as executor:
        for k in range(blocks):
            span = Shard(k, blocks).span(whole.config)
            part = replace(whole, tally=Tally.empty(whole.plan.layout), wanted=[span])
            advance(part, executor, Saver(None, None), stopper, lambda _: None)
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
    value = _as_array(function(run))
    shifts, shares = [], []
    for part in (part for part in parts if 0 < part.realizations < n):
        # A histogram's range may shrink without a block.
        rest = (
            replace(whole, tally=whole.tally.without(part))
            .to_dataset()
            .reindex_like(run, fill_value=0.0)
        )
        without = _as_array(function(rest))
        if isinstance(value, np.ndarray) and np.shape(without) != value.shape:
            raise InputError(
                "function: its result changes shape with the realizations; keep it fixed"
            )
        shares.append(part.realizations / n)
        shifts.append((1 / shares[-1] - 1) * (value - without))  # of the pseudo-value
    if len(shares) < 2:
        raise InputError(
            "a jackknife needs two blocks or more that hold realizations; give more stores"
        )
    pairs = list(zip(shares, shifts, strict=True))
    mean = sum(share * shift for share, shift in pairs)
    variance = sum(share / (1 - share) * abs(shift - mean) ** 2 for share, shift in pairs) / len(
        pairs
    )
    is_a_number = isinstance(value, np.ndarray) and value.ndim == 0
    return (value.item(), float(variance**0.5)) if is_a_number else (value, variance**0.5)


def _as_array(result: Any) -> Any:
    import xarray

    if isinstance(result, xarray.DataArray | xarray.Dataset):
        return result
    try:
        if (array := np.asarray(result)).dtype.kind in "biufc":
            return np.asarray(array * 1.0)
    except ValueError:
        pass
    raise InputError(f"function: returned a {type(result).__name__}; return numbers or an array")
