"""Try a sampler before the run: for the size of its blocks, its limits, and the store.

The trial has the seed 0 and a block that no run reaches, so every shard and seed finds the same.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError, log
from gpu_rods._engine.plan import FIRST_TRIAL
from gpu_rods._engine.plan.bounds import rounded_up
from gpu_rods._engine.plan.frozen import sampler_blocks
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import component_names, extent
from gpu_rods._model.input.types import MAX_RODS

from ..functions import FunctionError, UserFunction, sharing
from ..functions.fingerprint import fingerprint
from ..functions.form import Form
from ..functions.limits import speed_limit
from ..functions.options import options_of, plain
from ..functions.trial import Trial, scattered
from .ordering import BadState, Ordered, component_numbers, in_order
from .sampler import Drawer, Sampler
from .state import Arrays
from .survey import Survey

# These decide what a store keeps of the trial, and so are part of its format.
_BLOCK_RODS, _FIRST_SIZE = 2**16, 2
_KEPT_ROWS, _MAX_BAD_ROWS, _ROUNDING = 32, 32, 1e-9
_BY_ROWS = "rng.normal(size=(size, rods))"


def sampler_for(drawer: Drawer, first_seed: int) -> tuple[Sampler, dict[str, Any]]:
    """Also the keys that describe its states in a config."""
    try:
        sampler = tried_sampler(drawer)
        return _if_random(sampler), _keys(drawer, sampler.trials)
    except FunctionError:  # the user can look into a failure of the run's own realizations
        _checked(drawer, drawer.draw(first_seed, 0, _FIRST_SIZE), 0, 0)
        raise


def tried_sampler(drawer: Drawer) -> Sampler:
    hashes = fingerprint(plain(drawer.code.function))  # before a call can fill a cache
    width = drawer.draw(0, FIRST_TRIAL, _FIRST_SIZE).x.shape[1]
    size = sampler_blocks(width, on_device=False).size
    trials = _trial_rows(drawer, size, FIRST_TRIAL)
    values, slack = _summed(drawer.config, trials)
    record = UserFunction(
        "initial", Form.plain(values.shape[1:]), hashes, Trial(values[None], slack[None])
    )
    blocks = sampler_blocks(width, options_of(drawer.code.function).on_device)
    return Sampler(drawer, blocks, size, trials, (record,))


def _trial_rows(drawer: Drawer, block: int, first: int) -> Arrays:
    drawn = drawer.draw(0, first, max(block, _FIRST_SIZE))
    rods = _checked(drawer, drawn, first, _MAX_BAD_ROWS)
    others = (
        None if own is None else own.copy() for own in (rods.component, rods.length, rods.mass)
    )
    return Arrays(rods.x.copy(), rods.v.copy(), *others)


def _checked(drawer: Drawer, arrays: Arrays, first: int, spare: int) -> Ordered:
    """Up to `spare` bad rows are left out. The run will meet its own, and can name them."""
    try:
        rods = in_order(drawer.config, arrays)
        Survey(drawer.config).add(rods)
    except BadState as error:
        if not spare or len(arrays.x) == 1:
            raise drawer.refusal(first + error.row, f"returned a bad state: {error}") from None
        others = np.delete(np.arange(len(arrays.x)), error.row)
        return _checked(drawer, arrays.rows(others), first, spare - 1)
    v = np.where(np.isnan(rods.x), np.nan, rods.v)
    return replace(rods, v=v)


def _summed(config: Setup, trials: Arrays) -> tuple[Floats, Floats]:
    """A few weighted sums over each realization's rods, and how far rounding may move them."""
    rods = in_order(
        config,
        trials.rows(np.arange(_KEPT_ROWS) % len(trials.x))
        if trials.x.shape[1] < _BLOCK_RODS // _KEPT_ROWS
        else trials,
    )
    names = (
        [] if rods.component is None else sorted(set(rods.component[~np.isnan(rods.x)].tolist()))
    )
    kinds = component_numbers(config, rods, names) + 0 * rods.x if names else 0 * rods.x
    weights = 1 + scattered(rods.x.shape[1], 0)
    sizes = [own for own in (rods.length, rods.mass) if own is not None]
    terms = np.stack([rods.x, rods.v, kinds, 1 + 0 * rods.x, *sizes], axis=1) * weights
    return np.nansum(terms, axis=2), _ROUNDING * np.nansum(np.abs(terms), axis=2)


def _if_random(sampler: Sampler) -> Sampler:
    drawer, size, trials = sampler.drawer, sampler.trial_size, sampler.trials
    if not _are_equal(trials, _trial_rows(drawer, size, FIRST_TRIAL)):
        log.warning(
            "initial: the sampler gives other states each time for the same rng, so the seed does "
            "not fix this run, and it may not resume or merge. If it seeds a generator of its own, "
            "each shard, resume and Dask worker repeats the same states, and the error bars are "
            "too small; take all random numbers from rng"
        )
        record = sampler.records[0]
        sampler.records = (UserFunction(record.name, record.form, record.fingerprint),)
    elif not _are_equal(trials.rows(slice(1, None)), trials.rows(slice(-1))) and _are_equal(
        trials, _trial_rows(drawer, size, FIRST_TRIAL + 1)
    ):
        raise InputError(
            "initial: the sampler gives the same states whatever its rng, so the run would repeat "
            "them, and its error bars would be too small; take all random numbers from rng, or "
            "give the states themselves as initial=(x, v)"
        )
    elif sampler.blocks.size > 1 and sharing.shares_numbers(
        partial(_moments_with, drawer), drawer.code.function
    ):
        log.warning("initial: the sampler %s", sharing.WARNING.format(example=_BY_ROWS))
    return sampler


def _moments_with(drawer: Drawer, rng: np.random.Generator) -> Floats | None:
    """Weighted sums of each of its arrays, and of their squares: (realization, sum)."""
    try:
        arrays = drawer.draw_with(rng, FIRST_TRIAL, sharing.ROWS)
    except FunctionError:
        return None
    exists, weights = ~np.isnan(arrays.x), 1 + scattered(arrays.x.shape[1], 0)
    terms: list[Any] = [1.0, *(own for own in (*arrays[:2], *arrays[3:]) if own is not None)]
    if arrays.component is not None:
        terms.append(arrays.component == min(arrays.component[exists].tolist(), default=""))
    values = np.array([np.where(exists, term, 0.0) for term in terms])
    return np.vstack([values @ weights, (values * values).sum(axis=2)]).T


def _are_equal(first: Arrays, second: Arrays) -> bool:
    return all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(first[:2], second[:2], strict=True)
    )


def _keys(drawer: Drawer, trials: Arrays) -> dict[str, Any]:
    config = drawer.config
    (survey := Survey(config)).add(in_order(config, trials))
    found = survey.summary("sampler")
    sizes = ("start", "stop", "top_speed", "typical_speed", "velocity_spread")
    changes: dict[str, Any] = {key: rounded_up(getattr(found, key)) for key in sizes}
    changes |= {key: changes[key] / 2 for key in sizes[3:]}  # these should not be overrated
    for key in ("lengths", "masses"):
        if ends := getattr(found, key):
            changes[key] = rounded_up(ends[0]) / 4, rounded_up(ends[1])
    if found.top_root_energy is not None:
        changes["top_root_energy"] = rounded_up(found.top_root_energy)
    components = tuple(dict.fromkeys([*component_names(config), *found.components]))
    return {
        "initial": found.model_copy(update=changes | {"rows": None, "components": components}),
        "max_speed": config.max_speed or speed_limit(config, found.top_speed),
        "max_rods": _room_for(config, found.min_rods, found.max_rods, bool(found.lengths)),
    }


def _room_for(config: Setup, least: int, most: int, has_lengths: bool) -> int:
    """Spare room costs little on a CPU. In a box or ring some free length has to remain."""
    wanted = config.max_rods or min(most + most // 4 + 4 * (most - least) + 32, MAX_RODS)
    if config.boundary == "line" or has_lengths or not config.rod_length:
        return wanted
    start, stop = extent(config)
    return max(min(wanted, int((stop - start) / config.rod_length - 0.01)), min(most, wanted), 1)
