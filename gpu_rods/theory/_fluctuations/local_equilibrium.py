"""A local Gibbs state, as the linear theory sees it.

On the Euler scale its distant parts are independent, and a uniform part of length ℓ has a count
of variance ρℓ (1 − aρ)². That is a row of grand-canonical regions. So each source is cut into
strata of nearly uniform density, and these take the sources' place.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpu_rods._model.gas.sources import Slabs, Source

# Within a stratum, aρ changes by at most this share of 1 − aρ, until there are too many.
_STEP, _MAX_STRATA = 0.03, 64


def strata_of(sources: list[Source], rod_length: float) -> list[Source]:
    return [stratum for source in sources for stratum in _cut(source, rod_length)]


def count_variance(source: Source, rod_length: float) -> float:
    assert source.slabs
    edges, density, _ = source.slabs
    return math.fsum(density * np.diff(edges) * (1 - rod_length * density) ** 2)


def _cut(source: Source, a: float) -> list[Source]:
    assert source.slabs
    edges, density, firsts = source.slabs
    change = np.append(0, np.cumsum(np.abs(np.diff(np.log1p(-a * density)))))
    level = np.floor(change / max(_STEP, change[-1] / _MAX_STRATA))
    strata = []
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(level)) + 1), len(density)]):
        if (parts := slice(firsts[first], firsts[stop])).start == parts.stop:
            continue
        own = Slabs(edges[first : stop + 1], density[first:stop], firsts[first : stop + 1])
        rooms = np.diff(own.edges) * (1 - a * own.density)
        ends = np.append(0, np.cumsum(rooms)) / rooms.sum()
        slab = np.repeat(np.arange(stop - first), np.diff(own.first_parts))
        mixture = source.mixture[parts].copy()
        share = mixture["weight"].sum()
        mixture["weight"] /= share
        place = {"start": edges[first], "length": edges[stop] - edges[first], "slabs": own}
        slabs = {"mixture": mixture, "base": ends[slab], "span": np.diff(ends)[slab]}
        strata.append(replace(source, rods=share * source.rods, **place, **slabs))
    return strata
