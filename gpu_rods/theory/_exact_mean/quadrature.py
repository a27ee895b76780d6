"""The exact mean from the law of the rank, by adaptive quadrature over the free coordinate."""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import irfft

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._base.effort import spend
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.variables import FIELDS
from gpu_rods._observables.config import Config

from .._common.dataset import channel_count, velocity_edges
from .._euler.solution import euler_cumulative
from .rank_laws import RankLaw

_NODES, _WEIGHTS = legendre.leggauss(10)
# Values at the nodes → Legendre coefficients of their integral from the panel's left end.
_INTEGRATE = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=-1)
# Those → the coefficients of the powers, which are quicker to evaluate.
_TO_POWERS = np.array(
    [np.pad(legendre.leg2poly(np.eye(k + 1)[k]), (0, 10 - k)) for k in range(11)]
).T
# The error of a panel, as a share of the fullest cell. Velocity cells have many more kinks.
_TOLERANCE, _PHASE_TOLERANCE = 1e-6, 3e-4
_MAX_HALVINGS = 40
_TERMS_AT_ONCE = 2**17
_SECONDS_PER_TERM = 6e-9
_MAX_SLABS = 2e6


def estimated_seconds(config: Config, law: RankLaw) -> float:
    """Each panel spans a few deviations of the rank, and velocity cells refine them further."""
    if law.slabs > _MAX_SLABS or law.terms * len(_NODES) * _SECONDS_PER_TERM > 1:
        return math.inf
    panels = (6 * math.sqrt(law.rods) + 20) * (4 if config.velocity_cells else 1)
    panels = panels * len(law.weights) ** 0.9 + len(law.panels(config.times[-1])[0])
    return panels * len(config.times) * law.terms * len(_NODES) * _SECONDS_PER_TERM


def integrate(config: Config, law: RankLaw, time: float, tolerances: Floats) -> Floats:
    integral = _Integral(config, law, time)
    integral.add(*law.panels(time), tolerances)
    found = integral.cumulative()
    if abs(found[0, -1] / law.rods - 1) > 1e-5 + 10 * tolerances[0] / law.rods:
        raise NotApplicable("exact_mean cannot resolve this gas in float64; use euler")
    return found


def tolerances_for(config: Config, coarseness: float) -> Floats:
    """Shaped (time, channel)."""
    contents = np.abs(np.diff(euler_cumulative(config)))
    # A window that the rods never reach still gets a finite demand.
    fullest = np.maximum(contents[..., 1:-1].max(axis=2), 1e-4 * contents.max(axis=2)).T
    fullest[1] = np.sqrt(2 * fullest[0] * fullest[2])
    fullest[len(FIELDS) :] = np.maximum(
        fullest[len(FIELDS) :].max(axis=0, initial=0), 1e-3 * fullest[0]
    )
    shares = np.where(np.arange(len(fullest)) < len(FIELDS), _TOLERANCE, _PHASE_TOLERANCE)
    return fullest.T * np.maximum(shares, coarseness * _TOLERANCE)


class _Integral:
    """Sums over panels of y and over ranks the charge that lands left of each cell edge."""

    def __init__(self, config: Config, law: RankLaw, time: float) -> None:
        self._rod_length, self._law, self._time = config.rod_length, law, time
        self._edges, self._width = config.cells.edges, config.cells.width
        shape = (channel_count(velocity_edges(config)), len(self._edges) + 1)
        self._whole, self._partial = np.zeros(shape), np.zeros(shape)

    def cumulative(self) -> Floats:
        return np.pad(np.cumsum(self._whole, axis=1) + self._partial, [(0, 0), (1, 0)])

    def add(self, low: Floats, high: Floats, which: Integers, tolerances: Floats) -> None:
        law = self._law
        values = max(law.terms / 6, law.size * len(tolerances)) * len(_NODES)
        step = max(1, int(_TERMS_AT_ONCE / values))
        for _ in range(_MAX_HALVINGS):
            rough, lowest = np.zeros(len(low), bool), np.zeros(len(low), np.int64)
            if law.windowed:
                first, last = (law.mean_rank(end, which, self._time) for end in (low, high))
                rough = last - first > law.size / 8
                lowest = np.rint((first + last) / 2).astype(np.int64) - law.size // 2
            ready = np.flatnonzero(~rough)
            for k in np.split(ready, range(step, len(ready), step)) if len(ready) else ():
                rough[k] = self._try(low[k], high[k], which[k], lowest[k], tolerances)
            if not rough.any():
                return
            centre, which = (low + high)[rough] / 2, np.tile(which[rough], 2)
            low, high = np.append(low[rough], centre), np.append(centre, high[rough])

    def _try(
        self, low: Floats, high: Floats, which: Integers, lowest: Integers, tolerances: Floats
    ) -> Floats:
        """Add the panels that are resolved, and mark the others."""
        law, half = self._law, (high - low) / 2
        y = (low + half)[:, None] + half[:, None] * _NODES
        spend(0.8 * y.size * law.terms * _SECONDS_PER_TERM)  # the slabs count their own share
        spectrum = law.spectrum(y.ravel(), np.repeat(which, len(_NODES)), self._time)
        values = irfft(spectrum, law.size).reshape(*y.shape, -1)
        series = (_INTEGRATE @ values * half[:, None, None]).reshape(
            len(y), -1, len(tolerances), law.size
        )
        # The errors of the arrangements add up, so each may have only a part.
        error = np.abs(series[:, -2:]).sum(axis=(1, 3)) / law.weights[which, None] ** 0.3
        rough = (error > tolerances).any(axis=1)

        panel, residue = np.nonzero(
            np.abs(series[:, 0, 0]) * ~rough[:, None] > 1e-3 * tolerances[0] * law.weights.max()
        )
        rank = lowest[panel] + (residue - lowest[panel]) % law.size
        left = low[panel] + self._rod_length * (rank + 0.5)
        self._bin(series[panel, :, :, residue], left, half[panel])
        return rough

    def _bin(self, series: Floats, left: Floats, half: Floats) -> None:
        """`series` is (piece, degree, channel); each piece spans 2 `half` from `left`, in x."""
        first, stop = (np.searchsorted(self._edges, end) for end in (left, left + 2 * half))
        _add_rows(self._whole, stop, series.sum(axis=1).T)
        # With the longest pieces first, those that reach one more edge are always a slice.
        order = np.argsort(first - stop)[: np.count_nonzero(stop > first)]
        first, left, half, sizes = first[order], left[order], half[order], (stop - first)[order]
        powers = np.tensordot(_TO_POWERS, series[order].transpose(1, 2, 0), 1)
        spend(2e-4 * sizes.max(initial=0) + 4e-8 * sizes.sum() * series.shape[2])
        for step in range(int(sizes.max(initial=0))):
            cut = np.count_nonzero(sizes > step)
            edge = first[:cut] + step
            place = (self._edges[edge] - left[:cut]) / half[:cut] - 1
            values = powers[-1, :, :cut].copy()
            for coefficients in powers[-2::-1]:
                values *= place
                values += coefficients[:, :cut]
            _add_rows(self._partial, edge, values)


def _add_rows(total: Floats, edges: Integers, rows: Floats) -> None:
    if len(edges):
        low, high = edges.min(), edges.max() + 1
        for channel, values in zip(total, rows, strict=True):
            channel[low:high] += np.bincount(edges - low, values)
