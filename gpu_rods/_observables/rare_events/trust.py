"""Which estimates can be trusted, and what to tell the user of the others."""

from collections.abc import Iterator

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers

from .sums import REALIZATIONS_EACH, Limit, Rows

# With fewer effective replicas, a mean is far from normal. With fewer that carry the scatter,
# the error bar is that of one or two outliers.
MIN_EFFECTIVE, _MIN_IN_THE_SCATTER = 10, 3
_MAX_LISTED = 4

_REASONS = {
    Limit.DIVERGES: (
        "⟨exp(λQ)⟩ diverges, because a fast rod adds more to λQ than its speed costs; use a "
        "smaller bias, or give the velocities a cutoff"
    ),
    Limit.FAST_RODS: (
        "one rod far faster than those sampled would dominate, so ⟨exp(λQ)⟩ diverges or "
        "depends on where the velocities are cut off; ask for less, or give them a low cutoff"
    ),
    Limit.CONSTANT: (
        "Q hardly varies there, so nothing leads on to rarer values, if there are any; ask for "
        "less, or choose a Q that grows step by step towards your event"
    ),
    Limit.STUCK: (
        "the walkers no longer move from one value of Q to another, so the rungs would not "
        "overlap; ask for less, or use fewer rods or a shorter time"
    ),
    Limit.TOO_DEEP: "Q is impossible there, or rarer than the sampling reaches; ask for less",
    Limit.NO_RANK: (
        "the gas then has so few rods that the tagged one may not exist; ask for less, or use "
        'the ensemble "canonical"'
    ),
}


def is_sound(rows: Rows) -> Array:
    """The second number of these rows is the square of the weight."""
    enough = (rows.effective() >= MIN_EFFECTIVE) & (rows.effective(1) >= _MIN_IN_THE_SCATTER)
    return enough & rows.is_in_scale


def notes(
    name: str, label: str, values: Floats, rows: Rows, limits: Integers, is_nan: Array
) -> Iterator[str]:
    """`limits` holds the Limit that explains each value, if there is one."""
    for limit in np.unique(limits[is_nan]).tolist():
        own = is_nan & (limits == limit)
        why = _REASONS[Limit(limit)] if limit else _too_few(rows, own)
        yield f"rare_events: {name} is NaN for {label} = {_listed(values, own)}: {why}"


def _too_few(rows: Rows, own: Array) -> str:
    if rows.replicas < 2 * MIN_EFFECTIVE:
        return (
            f"there are only {rows.replicas} replicas, one for every {REALIZATIONS_EACH} "
            f"realizations; raise realizations to {2 * MIN_EFFECTIVE * REALIZATIONS_EACH} or more"
        )
    if not rows.totals[own, 0].any():
        return "no walker had such a value; if Q can take it, raise realizations"
    return (
        f"a few of the {rows.replicas:,} replicas hold most of the weight (the effective sample "
        f"size is {rows.effective()[own].max():.2g} at best); raise realizations, or ask for less"
    )


def _listed(values: Floats, own: Array) -> str:
    ends = np.flatnonzero(np.diff(own, prepend=False, append=False)).reshape(-1, 2)
    runs = [f"{values[a]:g}" + f" to {values[b - 1]:g}" * (b - a > 1) for a, b in ends.tolist()]
    return ", ".join(runs[:_MAX_LISTED]) + " and more" * (len(runs) > _MAX_LISTED)
