"""A finite set of velocities that stands in for any mixture of distributions.

Discrete velocities are kept as they are. The rest is cut into bins with two Gauss nodes each,
whose shares match the bin's mass and momentum, so smooth averages are of fourth order.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._model.gas.velocity_mixture import Shape, velocity_range
from gpu_rods._model.gas.velocity_moments import mixed_moments, moments_below

TAIL_WIDTHS = 6.0
_PROBED_PARTS, _PROBES_EACH = 24, 97


class VelocityGrid:
    def __init__(self, mixtures: Sequence[Array], bins: int, edges: Floats) -> None:
        """Each mixture gets its share of the `bins`, and no bin lies across one of the `edges`."""
        mixture = np.concatenate(mixtures)
        is_atom = mixture["shape"] == Shape.POINT
        self._atoms = np.unique(mixture["offset"][is_atom])
        smooth = [part for m in mixtures if len(part := m[m["shape"] != Shape.POINT])]
        self._cuts = velocity_cuts(smooth, bins, edges) if smooth else np.zeros(1)
        width = np.diff(self._cuts)
        centre, reach = self._cuts[:-1] + width / 2, width / (2 * math.sqrt(3))
        self._pairs = np.stack([centre - reach, centre + reach])
        nodes = np.concatenate([self._atoms, self._pairs.ravel()])
        measure = np.concatenate([np.ones(len(self._atoms)), width / 2, width / 2])
        # Bins in a gap of the distribution hold nothing.
        filled = np.diff(mixed_moments(mixture[~is_atom], self._cuts, 1)[0]) > 0
        used = np.flatnonzero(np.concatenate([np.ones(len(self._atoms), bool), filled, filled]))
        self._order = used[np.argsort(nodes[used], kind="stable")]
        self.velocities: Floats = nodes[self._order]
        self.measure: Floats = measure[self._order]  # dv, or 1 for a discrete velocity
        self.is_discrete: Array = self._order < len(self._atoms)

    def shares(self, mixture: Array) -> Floats:
        """Each part's probability of each velocity, shaped (part, velocity)."""
        is_atom = (mixture["shape"] == Shape.POINT)[:, None]
        limits = self._cuts.copy()
        limits[0], limits[-1] = -np.inf, np.inf  # the end bins take the far tails
        mass, flow = np.diff(moments_below(mixture, limits[:, None], 2), axis=1) * ~is_atom.T
        low, high = self._pairs[..., None]
        mass = np.maximum(mass, 0)
        upper = np.clip((flow - low * mass) / (high - low), 0, mass)
        atoms = is_atom & (mixture["offset"][:, None] == self._atoms)
        return np.hstack([atoms, (mass - upper).T, upper.T])[:, self._order]

    def channels(self, edges: Floats) -> Floats:
        """The charge of each velocity in each channel."""
        v = self.velocities
        return np.vstack([v**0, v, v * v / 2, (v >= edges[:-1, None]) & (v < edges[1:, None])])


def mean_distances(velocities: Floats, masses: Floats) -> Floats:
    """r(v) = Σ_w |v − w| masses(w), along the first axis; the velocities are sorted."""
    v = velocities.reshape(-1, *[1] * (masses.ndim - 1))
    number, flow = np.cumsum(masses, axis=0), np.cumsum(v * masses, axis=0)
    return np.maximum(v * (2 * number - number[-1]) - (2 * flow - flow[-1]), 0)


def velocity_cuts(mixtures: list[Array], bins: int, edges: Floats) -> Floats:
    """A fourth-order rule does best with bins as wide as h(v)^(−1/5)."""
    parts = np.concatenate(mixtures)
    ends = np.stack(velocity_range(parts, TAIL_WIDTHS))
    low, high = ends.min(), ends.max()
    probes = [np.linspace(low, high, _PROBES_EACH)]
    for mixture in mixtures:
        chosen = mixture[:: math.ceil(len(mixture) / _PROBED_PARTS)]
        probes.append(np.linspace(*velocity_range(chosen, TAIL_WIDTHS), _PROBES_EACH).ravel())
    points = np.unique(np.concatenate(probes))
    need = np.zeros(len(points) - 1)
    for mixture in mixtures:
        mass = np.maximum(np.diff(mixed_moments(mixture, points, 1)[0]), 0)
        own = mass**0.2 * np.diff(points) ** 0.8
        need = np.maximum(need, own / own.sum())
    progress = np.concatenate([[0], np.cumsum(need)])
    cuts = np.interp(np.linspace(0, progress[-1], round(bins * progress[-1]) + 1), progress, points)

    sharp = (parts["shape"] != Shape.NORMAL) | (parts["cutoff"] < TAIL_WIDTHS)
    jumps = np.unique(ends[:, sharp])
    cuts = np.unique(np.r_[cuts, low, high, edges, jumps if len(jumps) <= 2 * bins else []])
    cuts = cuts[(cuts >= low) & (cuts <= high)]
    return cuts[np.r_[True, np.diff(cuts) > 1e-8 * (high - low)]]
