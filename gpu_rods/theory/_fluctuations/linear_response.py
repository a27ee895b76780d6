"""Covariances of observables that are linear in small fluctuations of the initial free points.

Each observable here responds to the charges M(y, t) left of some y, so each free point adds a
staircase in its initial position. With the counts fixed, the points are independent. The counts'
own fluctuations enter through the derivative of the Euler solution. Where the centres are fixed,
only the velocities fluctuate, so the part of the covariance that positions explain is taken away.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import spend
from gpu_rods._model.gas.counts import count_law
from gpu_rods._model.gas.sources import Source, sources_of
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input.setup import is_local_gibbs
from gpu_rods._observables.config import Config

from .._common.free_gas import FreeGas, mean_counts
from .._common.grid_slabs import grid_for, numbers_below
from .._common.streaming import NO_EDGES
from .local_equilibrium import count_variance, strata_of

BINS = 192
_COUNT_STEP = 1e-4
STRATA = 12  # a quenched profile is taken as so many stretches, each with one velocity law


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

    count: float
    is_fixed: bool
    probabilities: Floats
    means: Floats  # (velocity, observable)
    steps: list[tuple[Floats, Floats]]


@dataclass(frozen=True)
class Linearised:
    mean: Floats
    responses: list[_Response]
    by_counts: Floats  # (source, observable): the change for one deviation of a count


def independent_sources(config: Config) -> tuple[list[Source], list[float]]:
    """Also the variance of each one's count."""
    sources = sources_of(config)
    if not is_local_gibbs(config):
        return sources, [count_law(config, source).variance for source in sources]
    strata = strata_of(sources, config.rod_length)
    return strata, [count_variance(stratum, config.rod_length) for stratum in strata]


class Fluctuations:
    def __init__(self, config: Config) -> None:
        sources, variances = independent_sources(config)
        self.gas = FreeGas.of(config, sources=sources)
        self._counts, self._box = mean_counts(config, sources), config.boundary == "box"
        self._grid = grid_for(self.gas, BINS, NO_EDGES)
        self._groups = [
            group for own in self.gas.originals() for group in self._split(own, sources)
        ]
        self._neighbours = []
        for k, variance in enumerate(variances):
            if deviation := variance**0.5:
                step = np.eye(len(sources))[k] * _COUNT_STEP * deviation
                self._neighbours.append(
                    [FreeGas.of(config, self._counts + s, sources) for s in (step, -step)]
                )

    def linearise(self, observe: Callable[[FreeGas], Observables]) -> Linearised:
        found = observe(self.gas)
        slopes = [observe(more).mean - observe(less).mean for more, less in self._neighbours]
        by_counts = np.reshape(slopes, (-1, len(found.mean))) / (2 * _COUNT_STEP)
        responses = [self._response(*group, found.probes) for group in self._groups]
        return Linearised(found.mean, responses, by_counts)

    def covariance(self, first: Linearised, second: Linearised) -> Floats:
        total = first.by_counts.T @ second.by_counts
        for one, other in zip(first.responses, second.responses, strict=True):
            p, count = one.probabilities, one.count
            if one.is_fixed:
                total -= count * _explained_by_positions(one, other)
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

    def _split(self, own: Array, sources: list[Source]) -> list[tuple[Array, bool]]:
        """The slabs of one source, in groups of independent points; and whether they are fixed."""
        fixed = sources[self.gas.source[own][0]].fixed
        if not (fixed and fixed.one_each):
            return [(own, fixed is not None)]
        if (fixed.mixture["shape"] == Shape.POINT).all():
            return []
        lefts = np.unique(self.gas.left[own])
        strata = np.array_split(lefts, min(STRATA, len(lefts)))
        return [(own & np.isin(self.gas.left, stratum), True) for stratum in strata]

    def _response(self, own: Array, is_fixed: bool, probes: list[Probe]) -> _Response:
        gas, grid = self.gas, self._grid
        staircases = [staircase for probe in probes for staircase in self._staircases(probe)]
        spend(2e-5 * len(grid.velocities))
        limits = np.stack([limit for _, _, limit in staircases], axis=1)
        numbers = numbers_below(
            gas, grid, own, np.pad(limits, [(0, 0), (0, 0), (0, 1)], constant_values=np.inf)
        )
        totals = numbers[:, 0, -1]
        reaches = numbers[..., :-1] / np.where(totals > 0, totals, 1)[:, None, None]
        if is_fixed:  # every velocity then has the same places
            reaches = np.interp(limits, *_shares_below(gas, own))
        steps = [(weight, reaches[:, k]) for k, (weight, _, _) in enumerate(staircases)]
        means = sum(w * (base + reaches[:, k]) for k, (w, base, _) in enumerate(staircases))
        count = float(gas.mixture["weight"][own].sum())
        return _Response(count, is_fixed, totals / totals.sum(), np.asarray(means), steps)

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
            lowest = start - gas.period / 2 if self._box else gas.left.min()
            turns, rest = np.divmod(limit - lowest, gas.period)
            if sign > 0:
                yield weight, turns, lowest + rest
            else:  # the image is left of the limit unless the point is left of the limit's image
                yield -weight, -turns - 1, 2 * start - (lowest + rest)


def _shares_below(gas: FreeGas, own: Array) -> tuple[Floats, Floats]:
    """The ends of the slabs, and the share of their points left of each."""
    part = replace(gas.part(own), period=0.0)
    knots = np.unique(np.append(part.left, part.right))
    return knots, part.below(knots, 0.0)[0] / part.rods


def _explained_by_positions(one: _Response, other: _Response) -> Floats:
    """The covariance, over a point's place, of the two staircases' means over its velocity."""
    (jumps, places), (other_jumps, other_places) = (
        (
            np.concatenate([weight * r.probabilities[:, None] for weight, _ in r.steps]),
            np.concatenate([reach for _, reach in r.steps]),
        )
        for r in (one, other)
    )
    spend(jumps.shape[1] * (1e-4 + 3e-8 * other_jumps.size))
    found = []
    for own_jumps, own_places in zip(jumps.T, places.T, strict=True):
        order = np.argsort(own_places)
        knots, heights = np.r_[0, own_places[order], 1], np.cumsum(own_jumps[order][::-1])[::-1]
        integral = np.append(0, np.cumsum(np.diff(knots) * np.append(heights, 0)))
        centred = np.interp(other_places, knots, integral - knots * integral[-1])
        found.append((centred * other_jumps).sum(axis=0))
    return np.array(found)
