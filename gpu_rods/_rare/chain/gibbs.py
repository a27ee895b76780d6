"""A local Gibbs state as walkers: centres that may not overlap, each with its activity.

The activity is h(x) exp(∫ h over [x, x + a]), where h is the rate of kernels/physics/gibbs.h.
"""

from dataclasses import replace

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._engine.backends.library import sorting_order
from gpu_rods._engine.backends.machines import host_machine
from gpu_rods._engine.plan import Boundary, Plan
from gpu_rods._model.gas import exact_math

from ..arithmetic import Generators
from ..measuring import Points
from ..sources import WideSource


class GibbsGas:
    def __init__(self, plan: Plan, sources: list[WideSource]) -> None:
        self._space, self._pieces, self._sources = plan.space, plan.sampling.pieces, sources
        columns = [(own.start, own.length, own.source.rods) for own in sources]
        self._starts, self._lengths, self._rods = np.array(columns).T
        whole = self._within(self._pieces, self._pieces["right"])
        self._before = np.append(0, np.cumsum(whole))

    def log_excess(self, source: Integers, share: Floats, stretch: Floats) -> Floats:
        """The activity over the density, which the walkers' own law lacks."""
        x, space = self._starts[source] + share * self._lengths[source], self._space
        piece, before = self._through(x)
        rate = piece["rate"] / (piece["room"] + piece["slope"] * (x - piece["left"]))
        end = x + space.rod_length
        wraps = (end >= space.start + space.length) & (space.boundary == Boundary.RING)
        covered = self._through(end - space.length * wraps)[1] + self._before[-1] * wraps - before
        return exact_math.log(rate * stretch * self._lengths[source] / self._rods[source]) + covered

    def points(
        self, source: Integers, is_full: Array, share: Floats, v: Floats
    ) -> tuple[Points, Array]:
        space, count = self._space, is_full.sum(axis=1)
        x = np.where(is_full, self._starts[source] + share * self._lengths[source], np.nan)
        order = sorting_order(np.ascontiguousarray(x))
        y = x.take(order) - space.rod_length * (np.arange(x.shape[1]) + 0.5)
        overlaps = (np.diff(y) < 0).any(axis=1)
        if space.boundary == Boundary.RING:
            spread = y[np.arange(len(y)), np.maximum(count - 1, 0)] - y[:, 0]
            overlaps |= spread >= space.length - space.rod_length * count
        return Points(count, y, v.take(order)), overlaps

    def draw(self, plan: Plan, generators: Generators, each: int) -> tuple[Integers, list[Floats]]:
        """The counts, and for each source its centres as shares of its length."""
        drawn = []
        for generator in generators:
            low, high = (generator.random(2) * 2.0**32).astype(np.int64).tolist()
            sampling = plan.sampling.replace(seed_low=low, seed_high=high)
            drawn.append(host_machine(replace(plan, sampling=sampling)).draw(0, each))
        counts = np.concatenate([points.counts for points in drawn]).astype(np.int64)
        x = np.concatenate([points.y for points in drawn])
        x[np.arange(x.shape[1]) >= counts.sum(axis=1, keepdims=True)] = 0
        x += self._space.rod_length * (np.arange(x.shape[1]) + 0.5)
        firsts, shares = np.cumsum(counts, axis=1) - counts, []
        for k, own in enumerate(self._sources):
            rods = np.minimum(firsts[:, k, None] + np.arange(own.capacity), x.shape[1] - 1)
            centres = np.take_along_axis(x, rods, axis=1)
            shares.append(np.clip((centres - own.start) / own.length, 0, 1))
        return counts, shares

    def _through(self, x: Floats) -> tuple[Array, Floats]:
        """The piece at x, and the integral of h up to x."""
        k = np.maximum(np.searchsorted(self._pieces["left"], x, "right") - 1, 0)
        piece = self._pieces[k]
        return piece, self._before[k] + self._within(piece, x)

    @staticmethod
    def _within(piece: Array, x: Floats) -> Floats:
        flat = (np.clip(x, piece["left"], piece["right"]) - piece["left"]) / piece["room"]
        rise = flat * piece["slope"]
        bent = exact_math.log1p(rise) / np.where(rise == 0, 1, rise)
        return piece["rate"] * flat * np.where(rise == 0, 1, bent)
