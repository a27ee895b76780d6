"""The mean of many rods: a free point's rank is taken as normal, with its true mean and variance.

Fluctuating counts are averaged by a three-point rule for each source. Every value comes with an
estimate of its error, which the tests hold against the exact quadrature.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr

from gpu_rods._base.arrays import Floats
from gpu_rods._base.effort import spend
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.counts import CountLaw, count_law
from gpu_rods._model.gas.sources import Source, sources_of
from gpu_rods._observables.config import Config

from .._common.dataset import velocity_edges
from .._common.streaming import is_gaussian, is_mixed
from .count_combinations import Arrangements

_GRID_TOLERANCE, _PHASE_GRID_TOLERANCE = 4e-5, 1e-3  # as shares of the fullest cell
_MAX_HALVINGS = 24
_REACH = 5.5  # in standard deviations
_MAX_PHASE_SHIFT = 0.05  # of the free length, between typical counts


class Approximation(NamedTuple):
    """Both are (channel, edge), with an edge at each infinity."""

    cumulative: Floats
    error: Floats


def normal_mean(config: Config, time: float) -> Approximation:
    sources = sources_of(config)
    laws = [count_law(config, source) for source in sources]
    means = np.array([law.mean for law in laws])
    centre = _with_counts(config, sources, means, time)
    if config.ensemble == "poisson" or not any(law.variance for law in laws):
        return centre
    spread = config.rod_length * math.sqrt(sum(law.variance for law in laws))
    shift = spread * (1 + _laps(config, sources, means, time, spread))
    cumulative, bends = centre.cumulative.copy(), np.zeros_like(centre.error)
    for k, law in enumerate(laws):
        bend = np.zeros_like(bends)
        for step, weight in _outer_nodes(law):
            other = _with_counts(config, sources, means + step * (np.arange(len(laws)) == k), time)
            bend += weight * (other.cumulative - centre.cumulative)
        cumulative += bend
        bends += np.abs(bend)
    # A sharp front moves with the counts, further than the three points reach.
    cells = min(math.ceil(3 * shift / config.cells.width), config.cells.count)
    error = maximum_filter1d(bends, 2 * cells + 1, axis=1) + centre.error
    return Approximation(cumulative, error)


def _outer_nodes(law: CountLaw) -> list[tuple[float, float]]:
    """Two steps from the mean count, with weights that give the count's variance."""
    if law.variance < 1e-12:
        return []
    down, up = (
        min(math.sqrt(3 * law.variance), abs(n - law.mean)) for n in (law.min_count, law.max_count)
    )
    return [(step, law.variance / (abs(step) * (up + down))) for step in (-down, up)]


def _laps(
    config: Config, sources: list[Source], means: Floats, time: float, spread: float
) -> float:
    """How often a coherent stream has crossed the box, whose free length varies with the counts."""
    period = float(Arrangements(config, sources, means[None]).periods[0])
    if not period:
        return 0.0
    parts = np.concatenate([source.mixture for source in sources])
    parts = parts[~is_mixed(parts, period, time)]
    speeds = np.abs(parts["offset"]) + np.abs(parts["scale"]) * ~is_gaussian(parts)
    laps = 2 * time * speeds.max(initial=0) / period
    if laps > 1 and laps * spread > _MAX_PHASE_SHIFT * period / 2:
        raise NotApplicable(
            f"by t = {time:g} the realizations are out of phase, and exact_mean cannot follow each "
            'count of so many rods; shorten times, or use the ensemble "canonical"'
        )
    return laps


def _with_counts(
    config: Config, sources: list[Source], counts: Floats, time: float
) -> Approximation:
    a, edges = config.rod_length, config.cells.edges
    y, shares, tolerances = _grid(config, Arrangements(config, sources, counts[None]), time)
    p = np.clip(shares[:, 0], 0, 1)
    if config.ensemble == "poisson":  # ranks count from x = 0, and the others ignore a given point
        left = np.array([[source.start < 0] for source in sources])
        mean, variance = counts @ (p - left), counts @ np.abs(p - left)
        own_mean, own_variance = left + 0 * p, 0 * p
    else:
        own_mean, own_variance = p, p * (1 - p)
        mean, variance = counts @ own_mean, counts @ own_variance

    contents = np.diff(shares) * counts[:, None, None]
    blurred, sharp = np.zeros((2, shares.shape[1], len(edges)))
    for k, content in enumerate(contents):
        x = np.maximum.accumulate(y + a * (mean - own_mean[k] + 0.5))
        others = np.maximum(variance - own_variance[k], 0)
        blurred += _blurred(content, x, a * np.sqrt((others[1:] + others[:-1]) / 2), edges)
        sharp += _running(content, x, edges)

    # The rank is a whole number with a skewed law. That shows where its variance is small, as
    # layers of rods, and where the blur itself changes much.
    x, total = (
        y + a * np.maximum.accumulate(mean - own_mean.mean(axis=0) + 0.5),
        contents.sum(axis=0),
    )
    deviation = np.sqrt((variance[1:] + variance[:-1]) / 2)
    stretch = np.maximum(np.diff(x) / np.diff(y), 1)
    roughness = 0.6 * np.exp(-2 * (deviation / stretch) ** 2) + 0.3 / (1 + deviation) ** 2
    at_edges = np.interp(edges, x, np.sqrt(variance))
    reach = a * (1.5 + 3 * at_edges)
    near = [_running(np.abs(total) * roughness, x, edges + side * reach) for side in (-1, 1)]
    error = (near[1] - near[0]) / (1.5 + 3 * at_edges) / 2 * 1.5
    cells = min(math.ceil(reach.max() / config.cells.width), len(edges))
    error += maximum_filter1d(np.abs(blurred - sharp) / (1 + at_edges), 2 * cells + 1, axis=1)
    error[1] = np.maximum(error[1], np.sqrt(2 * error[0] * error[2]))
    whole = total.sum(axis=1, keepdims=True)
    return Approximation(
        np.hstack([0 * whole, blurred, whole]), np.pad(error + tolerances, [(0, 0), (1, 1)])
    )


def _grid(config: Config, gas: Arrangements, time: float) -> tuple[Floats, Floats, Floats]:
    """Points between which the charges are near linear, and (source, channel, point) left."""
    edges, counts = velocity_edges(config), gas.counts[0]

    def shares_at(y: Floats) -> Floats:
        first = np.zeros(len(y), np.int64)
        return np.array([gas.one_point(k, y, first, time, edges) for k in range(len(counts))])

    breaks = gas.breaks(time)[0]
    y = np.unique(np.r_[breaks, np.linspace(breaks[0], breaks[-1], 65)])
    shares = shares_at(y)
    pieces = np.abs(np.einsum("k,kcy->cy", counts, np.diff(shares)))
    cells_each = (np.diff(y) + config.rod_length * pieces[0]) / config.cells.width
    fullest = np.maximum(
        (pieces / np.maximum(cells_each, 1)).max(axis=1), 2e-3 * pieces.sum(axis=1)
    )
    fullest[1], fullest[3:] = math.sqrt(2 * fullest[0] * fullest[2]), fullest[3:].max(initial=0)
    tolerances = fullest * np.where(
        np.arange(len(fullest)) < 3, _GRID_TOLERANCE, _PHASE_GRID_TOLERANCE
    )
    tolerances = tolerances[:, None] + 1e-300

    rough = np.arange(len(y) - 1)
    for _ in range(_MAX_HALVINGS):
        middle = (y[rough] + y[rough + 1]) / 2
        rough, middle = (v[(middle > y[rough]) & (middle < y[rough + 1])] for v in (rough, middle))
        if not len(rough):
            break
        found, ends = shares_at(middle), (shares[..., rough], shares[..., rough + 1])
        bend = np.einsum("k,kcy->cy", counts, np.abs(found - (ends[0] + ends[1]) / 2))
        deviations = [np.sqrt(counts @ np.abs(p[:, 0] * (1 - p[:, 0]))) for p in (*ends, found)]
        uneven = np.ptp(deviations, axis=0) > 0.05 * (1 + deviations[2])
        again = (rough + np.arange(len(rough)))[(bend > tolerances).any(axis=0) | uneven]
        y, shares = np.insert(y, rough + 1, middle), np.insert(shares, rough + 1, found, axis=-1)
        rough = np.sort(np.r_[again, again + 1])
    return y, shares, tolerances / 2


def _running(contents: Floats, x: Floats, edges: Floats) -> Floats:
    """The contents left of each edge, if each piece is spread evenly between two x."""
    cumulative = np.pad(np.cumsum(contents, axis=1), [(0, 0), (1, 0)])
    return np.array([np.interp(edges, x, row) for row in cumulative])


def _blurred(contents: Floats, x: Floats, widths: Floats, edges: Floats) -> Floats:
    """The same, if each piece is also smeared by a normal law of its own width."""
    widths = np.maximum(widths, 1e-9 * (edges[1] - edges[0]))
    centre, half = (x[1:] + x[:-1]) / 2, np.maximum(np.diff(x) / 2, 1e-3 * widths)
    first, stop = (np.searchsorted(edges, centre + s * (half + _REACH * widths)) for s in (-1, 1))
    sizes = (stop - first) * contents.any(axis=0)
    spend(float(sizes.sum()) * (2e-7 + 1e-8 * len(contents)))
    found = np.array(
        [np.cumsum(np.bincount(stop, row, len(edges) + 1))[:-1] for row in contents], float
    )
    for pieces in np.array_split(np.arange(len(sizes)), int(sizes.sum()) // 2**20 + 1):
        own = sizes[pieces]
        piece = np.repeat(pieces, own)
        edge = first[piece] + np.arange(len(piece)) - np.repeat(np.cumsum(own) - own, own)
        z, reach = (edges[edge] - centre[piece]) / widths[piece], half[piece] / widths[piece]
        share = (_ramp(z + reach) - _ramp(z - reach)) / (2 * reach)
        found += [np.bincount(edge, row[piece] * share, len(edges)) for row in contents]
    return found


def _ramp(z: Floats) -> Floats:
    """The integral of the normal distribution function."""
    return z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
