"""Where a ring cannot be quite the gas that its config describes."""

import math

import numpy as np

from gpu_rods._base.errors import InputError

from ..input import Setup
from ..input.setup import extent, is_local_gibbs
from .counts import count_law
from .sources import Source

_NOTABLE_SHARE = 1e-6  # of the density


def short_ring_caution(config: Setup, sources: list[Source]) -> str:
    """A Gibbs ring has the given density only up to correlations that reach all the way round."""
    if (
        config.boundary != "ring"
        or config.ensemble != "gibbs"
        or not (sources and config.rod_length)
    ):
        return ""
    a, (start, stop) = config.rod_length, extent(config)
    opening = f"the ring is only {(stop - start) / a:.3g} rod lengths long"
    if not is_local_gibbs(config):
        share = count_law(config, sources[0]).mean / sources[0].rods - 1
        if abs(share) < _NOTABLE_SHARE:
            return ""
        return (
            f"{opening}, so the mean density of the gibbs state differs from the given one by "
            f'{100 * share:+.2g} %; lengthen the ring, or use the ensemble "canonical"'
        )
    if stop - start < 2 * a:
        raise InputError("ensemble: a ring this short has no gibbs state of a given density")
    packing = fullest_window(config, sources)
    # Rods stay in step over about this many of their lengths.
    reach = 0.5 + 1 / (2 * math.pi**2 * max(1 - packing, 1e-9) ** 2)
    if stop - start > 8 * a * reach:
        return ""
    return (
        f"{opening}, and at a packing of {packing:.3g} the rods stay in step for about "
        f"{reach:.2g}. So the mean density of the gibbs state may differ from the given one; "
        "lengthen the ring"
    )


def fullest_window(config: Setup, sources: list[Source]) -> float:
    """The most rods, on average, within one rod length on a ring."""
    a, (start, stop) = config.rod_length, extent(config)
    slabs = [source.slabs for source in sources if source.slabs]
    x = np.concatenate([own.edges for own in slabs])
    below = np.cumsum(
        np.concatenate([np.append(0, own.density * np.diff(own.edges)) for own in slabs])
    )
    x, below = np.append(x, x + (stop - start)), np.append(below, below + below[-1])
    ends = np.append(x, x - a)
    return float((np.interp(ends + a, x, below) - np.interp(ends, x, below)).max())


def pattern_cautions(config: Setup, sources: list[Source]) -> list[str]:
    """A pattern that goes all the way round needs a whole number of repeats."""
    if config.boundary != "ring" or not sources:
        return []
    regions, found = [config.region[source.region] for source in sources], []
    for key in ("lengths", "masses"):
        pattern, *others = {None if own.shuffle else getattr(own, key) for own in regions}
        if others or not pattern or not 1 < len(pattern) < min(s.rods for s in sources) - 0.5:
            continue
        period = next(k for k in range(1, len(pattern) + 1) if pattern[k:] + pattern[:k] == pattern)
        if any((count_law(config, source).counts % period).any() for source in sources):
            found.append(
                f"{key}: the pattern repeats every {period} rods, but the number of rods is not "
                f"always a multiple of {period}, so the ring has a defect where it closes; use "
                'the ensemble "canonical", with a density that gives such a multiple'
            )
    return found
