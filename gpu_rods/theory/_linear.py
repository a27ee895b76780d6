"""Covariances of observables that are linear in small fluctuations of the initial free points.

Each observable here responds to the charges M(y, t) left of some y, so each free point adds a
staircase in its initial position. With the counts fixed, the points are independent. The counts'
own fluctuations enter through the derivative of the Euler solution.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, Floats
from .._gas.counts import count_law
from .._gas.sources import sources_of
from .._observables import Config
from ._effort import spend
from ._free_gas import FreeGas, mean_counts
from ._slabs import grid_for, numbers_below
from ._streaming import NO_EDGES

BINS = 192
_COUNT_STEP = 1e-4


@dataclass(frozen=True)
class Probe:
    """For each observable, Σ (c₀ + c₁v + c₂v²/2) over the free points left of its y."""

    y: Floats
    time: float
    coefficients: Floats  # (observable, 3)


@dataclass(frozen=True)
class Observables:
    mean: Floats
    probes: list[Probe]

    def __sub__(self, other: "Observables") -> "Observables":
        negated = [Probe(probe.y, probe.time, -probe.coefficients) for probe in other.probes]
        return Observables(self.mean - other.mean, self.probes + negated)


@dataclass(frozen=True)
class _Response:
    """One source's staircases: `weight` for the share `reach` of its points, at each velocity."""

    probabilities: Floats
    means: Floats  # (velocity, observable)
    steps: list[tuple[Floats, Floats]]


@dataclass(frozen=True)
class Linearised:
    mean: Floats
    responses: list[_Response]
    by_counts: Floats  # (source, observable): the change for one deviation of a count


class Fluctuations:
    def __init__(self, config: Config) -> None:
        self.gas, sources = FreeGas.of(config), sources_of(config)
        self._counts, self._box = mean_counts(config, sources), config.boundary == "box"
        self._grid = grid_for(self.gas, BINS, NO_EDGES)
        self._neighbours = []
        for k, source in enumerate(sources):
            if deviation := count_law(config, source).variance ** 0.5:
                step = np.eye(len(sources))[k] * _COUNT_STEP * deviation
                self._neighbours.append(
                    [FreeGas.of(config, self._counts + s) for s in (step, -step)]
                )

    def linearise(self, observe: Callable[[FreeGas], Observables]) -> Linearised:
        found = observe(self.gas)
        slopes = [observe(more).mean - observe(less).mean for more, less in self._neighbours]
        by_counts = np.reshape(slopes, (-1, len(found.mean))) / (2 * _COUNT_STEP)
        responses = [self._response(own, found.probes) for own in self.gas.originals()]
        return Linearised(found.mean, responses, by_counts)

    def covariance(self, first: Linearised, second: Linearised) -> Floats:
        total = first.by_counts.T @ second.by_counts
        counts = self._counts[self._counts > 0]
        for count, one, other in zip(counts, first.responses, second.responses, strict=True):
            p = one.probabilities
            centred, other_centred = (r.means - p @ r.means for r in (one, other))
            total += count * (centred.T * p) @ other_centred
            pairs = len(one.steps) * len(other.steps) * np.count_nonzero(p)
            spend(pairs * (2e-5 + 8e-9 * total.size))
            for weight, reach in one.steps:
                for other_weight, other_reach in other.steps:
                    for j in np.flatnonzero(p):
                        shared = np.minimum.outer(reach[j], other_reach[j])
                        shared -= np.outer(reach[j], other_reach[j])
                        total += shared * np.outer(count * p[j] * weight[j], other_weight[j])
        return total

    def _response(self, own: Array, probes: list[Probe]) -> _Response:
        gas, grid = self.gas, self._grid
        staircases = [staircase for probe in probes for staircase in self._staircases(probe)]
        spend(2e-5 * len(grid.velocities))
        limits = np.stack([limit for _, _, limit in staircases], axis=1)
        numbers = numbers_below(
            gas, grid, own, np.pad(limits, [(0, 0), (0, 0), (0, 1)], constant_values=np.inf)
        )
        totals = numbers[:, 0, -1]
        reaches = numbers[..., :-1] / np.where(totals > 0, totals, 1)[:, None, None]
        steps = [(weight, reaches[:, k]) for k, (weight, _, _) in enumerate(staircases)]
        means = sum(w * (base + reaches[:, k]) for k, (w, base, _) in enumerate(staircases))
        return _Response(totals / totals.sum(), np.asarray(means), steps)

    def _staircases(self, probe: Probe) -> Iterator[tuple[Floats, Floats, Floats]]:
        """A point adds weight × (base + [its start < limit]); each is (velocity, observable)."""
        gas, start = self.gas, self.gas.ends[0]
        for sign in (1, -1) if self._box else (1,):
            v = sign * self._grid.velocities[:, None]
            weight = np.hstack([v**0, v, v * v / 2]) @ probe.coefficients.T
            limit = probe.y - v * probe.time
            if not gas.period:
                yield weight, 0 * limit, limit
                continue
            lowest = start - gas.period / 2 * self._box
            turns, rest = np.divmod(limit - lowest, gas.period)
            if sign > 0:
                yield weight, turns, lowest + rest
            else:  # the image is left of the limit unless the point is left of the limit's image
                yield -weight, -turns - 1, 2 * start - (lowest + rest)
