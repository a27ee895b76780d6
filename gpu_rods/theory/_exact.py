"""The exact ensemble mean at finite rod length, by adaptive quadrature over the free coordinate."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import irfft

from .._base.arrays import Floats, Integers
from .._base.variables import FIELDS
from .._config import Config, ConfigSource, load_config
from .._config.schema import is_uniform_ring
from .._gas.components import Shape, velocity_range
from .._gas.counts import count_law
from .._gas.sources import sources_of
from ._euler import euler_cumulative
from ._free_gas import FreeGas
from ._output import NotApplicable, channel_count, dataset, field_variables, velocity_edges
from ._ranks import BinomialRanks, PoissonRanks, RankLaw

if TYPE_CHECKING:
    import xarray

_NODES, _WEIGHTS = legendre.leggauss(10)
# Values at the nodes → Legendre coefficients of their integral from the panel's left end.
_INTEGRATE = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=-1)
# The error of a panel, as a share of the fullest cell. Velocity cells have many more kinks.
_TOLERANCE, _PHASE_TOLERANCE = 1e-6, 3e-4
_TAIL_WIDTHS = 6.5
_MOST_HALVINGS = 40
_TERMS_AT_ONCE = 2**20
_MOST_TERMS, _MOST_SLABS = 1.5e10, 2e6  # about a minute


def exact_mean(config: ConfigSource) -> "xarray.Dataset":
    """Return the mean that a run converges to, with no hydrodynamic approximation.

    A free point at y with rank k is a rod at y + a(k + ½). Given y, the rank is a sum of binomials,
    one for each region, or has a Skellam law in the poisson ensemble. This covers the line, and a
    uniform ring. It raises NotApplicable elsewhere, and where it would take more than minutes.
    """
    config = load_config(config)
    return dataset(config, "exact_mean", field_variables(config, _cumulative(config)))


def _cumulative(config: Config) -> Floats:
    sources = sources_of(config)
    if config.rod_length == 0 or not sources:
        return euler_cumulative(config)
    if is_uniform_ring(config):
        counts = np.array([count_law(config, sources[0]).mean])
        return euler_cumulative(config, FreeGas.of(config, counts))
    if config.boundary != "line":
        raise NotApplicable(
            f"exact_mean covers the line and a uniform ring, not this {config.boundary}; use euler"
        )
    law: RankLaw = PoissonRanks(config) if config.ensemble == "poisson" else BinomialRanks(config)
    if law.rods == 0:
        return euler_cumulative(config)
    too_costly = NotApplicable(
        f"the exact mean is too costly for these {law.rods:,.0f} rods, cells and times; use euler"
        + ', or the cheaper ensemble "canonical"' * (config.ensemble == "grand-canonical")
    )
    # Each panel spans a few deviations of the rank, and velocity cells refine them further.
    least_panels = (6 * math.sqrt(law.rods) + 30) * (4 if config.velocity_cells else 1)
    affordable_panels = _MOST_TERMS / (law.terms * len(_NODES))
    if law.slabs > _MOST_SLABS or least_panels * len(config.times) > affordable_panels:
        raise too_costly
    gas, arrangements = FreeGas.of(config), law.arrangements()
    breaks = [_breaks(arrangements, time) for time in config.times]
    if sum(len(points) + least_panels for points in breaks) > affordable_panels:
        raise too_costly

    tolerances = _tolerances(config)
    found = []
    for time, points in zip(config.times, breaks, strict=True):
        integral = _Integral(config, gas, law, time)
        integral.add(points[:-1], points[1:], tolerances)
        found.append(integral.cumulative())
        if abs(found[-1][0, -1] / law.rods - 1) > 1e-5:
            raise NotApplicable("exact_mean cannot resolve this gas in float64; use euler")
    return np.stack(found)


def _tolerances(config: Config) -> Floats:
    contents = np.abs(np.diff(euler_cumulative(config)))
    # A window that the rods never reach still gets a finite demand.
    fullest = np.maximum(contents[..., 1:-1].max(axis=(0, 2)), 1e-4 * contents.max(axis=(0, 2)))
    fullest[1] = math.sqrt(2 * fullest[0] * fullest[2])
    fullest[len(FIELDS) :] = max(fullest[len(FIELDS) :].max(initial=0), 1e-3 * fullest[0])
    shares = np.where(np.arange(len(fullest)) < len(FIELDS), _TOLERANCE, _PHASE_TOLERANCE)
    return shares * fullest


def _breaks(slabs: FreeGas, time: float) -> Floats:
    """Where the integrand may have a kink, or a feature that the nodes could miss."""
    components = slabs.components
    ends = np.stack([slabs.left, slabs.right])
    points = ends[:, None] + time * np.stack(velocity_range(components, _TAIL_WIDTHS))
    # A Gaussian blurs its kinks, so those within its width of each other can share a break.
    smooth = (components["shape"] == Shape.NORMAL) & (components["cutoff"] > 6)
    blur = np.where(smooth, components["scale"] * time, 0)
    step = np.maximum(blur, 1e-11 * np.abs(points).max())
    step = np.exp2(np.floor(np.log2(step)))
    return np.unique(np.round(points / step) * step)


class _Integral:
    """Sums over panels of y and over ranks the charge that lands left of each cell edge."""

    def __init__(self, config: Config, gas: FreeGas, law: RankLaw, time: float) -> None:
        self._gas, self._law, self._time = gas, law, time
        self._edges, self._width = config.cells.edges, config.cells.width
        shape = (channel_count(velocity_edges(config)), len(self._edges) + 1)
        self._whole, self._partial = np.zeros(shape), np.zeros(shape)

    def cumulative(self) -> Floats:
        return np.pad(np.cumsum(self._whole, axis=1) + self._partial, [(0, 0), (1, 0)])

    def add(self, low: Floats, high: Floats, tolerances: Floats) -> None:
        law = self._law
        values = max(law.terms / 6, law.size * len(tolerances)) * len(_NODES)
        step = max(1, int(_TERMS_AT_ONCE / values))
        for _ in range(_MOST_HALVINGS):
            first, last = (self._gas.below(end, self._time)[0] for end in (low, high))
            rough = (last - first > law.size / 8) & law.windowed
            middle = np.rint((first + last) / 2 - self._gas.anchor).astype(np.int64)
            lowest = (middle - law.size // 2) * law.windowed
            ready = np.flatnonzero(~rough)
            for chosen in np.split(ready, range(step, len(ready), step)) if len(ready) else ():
                rough[chosen] = self._try(low[chosen], high[chosen], lowest[chosen], tolerances)
            if not rough.any():
                return
            centre = (low + high)[rough] / 2
            low, high = np.append(low[rough], centre), np.append(centre, high[rough])

    def _try(self, low: Floats, high: Floats, lowest: Integers, tolerances: Floats) -> Floats:
        """Add the panels that are resolved, and mark the others."""
        law, half = self._law, (high - low) / 2
        y = (low + half)[:, None] + half[:, None] * _NODES
        values = irfft(law.spectrum(y.ravel(), self._time), law.size).reshape(*y.shape, -1)
        series = (_INTEGRATE @ values * half[:, None, None]).reshape(
            len(y), -1, len(tolerances), law.size
        )
        error = np.abs(series[:, -2:]).sum(axis=(1, 3))
        rough = (error > tolerances).any(axis=1)

        panel, residue = np.nonzero(
            np.abs(series[:, 0, 0]) * ~rough[:, None] > 1e-7 * tolerances[0]
        )
        rank = lowest[panel] + (residue - lowest[panel]) % law.size
        left = low[panel] + self._gas.rod_length * (rank + 0.5)
        self._bin(series[panel, :, :, residue], left, half[panel])
        return rough

    def _bin(self, series: Floats, left: Floats, half: Floats) -> None:
        """`series` is (piece, degree, channel); each piece spans 2 `half` from `left`, in x."""
        first, stop = (np.searchsorted(self._edges, end) for end in (left, left + 2 * half))
        np.add.at(self._whole.T, stop, series.sum(axis=1))
        for step in range(int((stop - first).max(initial=0))):
            cut = np.flatnonzero(first + step < stop)
            edge = first[cut] + step
            place = (self._edges[edge] - left[cut]) / half[cut] - 1
            basis = legendre.legvander(place, series.shape[1] - 1)
            np.add.at(self._partial.T, edge, np.einsum("pd,pdc->pc", basis, series[cut]))
