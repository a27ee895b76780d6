"""The exact laws of the number through a partition, and of a tagged rod that starts at one place.

At most k centres are left of x exactly when at most k free points are left of x − a(k + ½).
"""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
from scipy import special

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.counts import count_law, count_steps
from gpu_rods._model.gas.sources import Source, mean_free_starts, sources_of
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input.setup import is_local_gibbs
from gpu_rods._observables.config import Config

from .counting import Crossers, generating, log_difference, log_tail, mean_of
from .crossing import sides

_LOG_NEGLIGIBLE = -32.0
_MAX_STEPS = 200_000
Laws = tuple[Floats, Floats, Floats]  # ln⟨exp(λQ)⟩, the tilted mean, and ln P of each cell
LogTail = Callable[[float, int], float]  # ln P(Q ≥ q), or for the sign −1, ln P(Q < q)


def exact_laws(config: Config) -> Laws:
    wanted, sources = config.rare_events, sources_of(config)
    if config.boundary != "line" or is_local_gibbs(config):
        raise NotApplicable("the exact law needs independent free points on a line")
    if wanted.of == "tagged":
        return _tagged(config, sources)
    if wanted.charge != "number":
        raise NotApplicable("only the number and a tagged rod have an exact law")
    crossings = _Crossings(config, sources, wanted.position)

    def tail(edge: float, sign: int) -> float:
        least = math.ceil(edge)
        return log_tail(crossings.past(config.rod_length * (least - 0.5)), least - (sign < 0), sign)

    low, high = -crossings.most_rods, crossings.most_rods + 1
    while high - low > 1:
        middle = (low + high) // 2
        is_reached = mean_of(crossings.past(config.rod_length * (middle - 0.5))) >= middle - 0.5
        low, high = (middle, high) if is_reached else (low, middle)
    biases, cells = np.array(wanted.biases), wanted.histogram
    edges = np.ceil(cells.edges - cells.nudge * cells.width) - 0.5 if cells else np.zeros(0)
    law = _law_in_steps(tail, low + 0.5, 1.0, biases)
    return *generating(*law, biases), _log_cells(tail, edges, low + 0.5)


class _Crossings:
    """The free points that pass a threshold, from the side of x on which their rods start."""

    def __init__(self, config: Config, sources: list[Source], x: float) -> None:
        a, self._time = config.rod_length, config.times[-1]
        self._a, self._is_poisson = a, config.ensemble == "poisson"
        self._laws = [_count_law(config, source) for source in sources]
        self._sources, self.most_rods = sources, int(sum(counts[-1] for counts, _ in self._laws))
        self._lefts = [_rods_on_the_left(source, x, a) for source in sources]
        self._is_squeezed = (
            a > 0 and not self._is_poisson and any(len(c) > 1 for c, _ in self._laws)
        )
        if self._is_poisson and a and x:
            raise NotApplicable("in the poisson gas, the exact law is for the position 0")
        if self._is_squeezed and len({*self._lefts} & {0, math.inf}) < len(sources):
            raise NotApplicable("with varying counts, the exact law needs one region on each side")
        most = [counts[-1] for counts, _ in self._laws]
        wall = x - a * sum(map(min, most, self._lefts))
        # How far each source starts left of the wall's free point, if all have their most rods.
        self._depths = [wall - (s.start - a * sum(most[:k])) for k, s in enumerate(sources)]
        if self._is_poisson:
            self._depths = [x - start for start in mean_free_starts(sources, a, poisson=True)]

    def past(self, shift: float) -> list[Crossers]:
        return [group for k in range(len(self._sources)) for group in self._of(k, shift)]

    def _of(self, k: int, shift: float) -> Iterator[Crossers]:
        source, (counts, logs), left = self._sources[k], self._laws[k], self._lefts[k]
        depth = self._depths[k] + shift
        if source.fixed:
            below, above = _fixed_sides(source, depth, self._time)
            is_left, ones = np.arange(len(below)) < left, np.ones(len(below))
            yield Crossers(1, ones[is_left], below[is_left], above[is_left])
            yield Crossers(-1, ones[~is_left], above[~is_left], below[~is_left])
            return
        rods = np.array([source.rods]) if self._is_poisson or not self._a else counts
        length = (source.length - self._a * rods)[:, None]
        if left and not self._is_poisson:  # its right end stays at the wall
            depth = depth + self._a * (counts[-1] - rods[:, None]) * self._is_squeezed
        fast, slow = (
            (depth - length * s) / self._time for s in (source.base, source.base + source.span)
        )
        shares = (share @ source.mixture["weight"] for share in sides(source.mixture, slow, fast))
        below, above = (np.broadcast_to(share, counts.shape) for share in shares)
        yield (
            Crossers(1, counts, below, above, logs)
            if left
            else Crossers(-1, counts, above, below, logs)
        )


def _rods_on_the_left(source: Source, x: float, a: float) -> float:
    """Infinite for all of them."""
    if source.fixed:
        centres = source.start + source.fixed.offsets + a * (np.arange(source.fixed.count) + 0.5)
        found = int((centres < x - 1e-13 * source.length).sum())
        return math.inf if found == len(centres) else found
    if 1e-12 < (x - source.start) / source.length < 1 - 1e-12:
        raise NotApplicable("the exact law needs a position at the end of a region")
    return math.inf if x > source.start + source.length / 2 else 0


def _count_law(config: Config, source: Source) -> tuple[Floats, Floats]:
    """With room for the counts that a rare event needs."""
    most = count_law(config, source).max_count
    if not (steps := count_steps(config, source)):
        return np.array([float(most)]), np.zeros(1)
    wanted = config.rare_events
    furthest = max(-wanted.histogram.start, wanted.histogram.stop) if wanted.histogram else 0
    growth = math.exp(min(max(map(abs, wanted.biases), default=0), 4))
    counts = np.arange(
        1 + math.floor(min(most * (1 + growth) + min(furthest, 1e4), steps[1])), dtype=float
    )
    logs = np.append(0, np.cumsum(steps[0](counts[:-1])))
    return counts, logs - special.logsumexp(logs)


def _fixed_sides(source: Source, depth: float, time: float) -> tuple[Floats, Floats]:
    """For each rod: the chances to end left and right of a point this far from the start."""
    fixed = source.fixed
    assert fixed
    parts = fixed.mixture.reshape(-1, fixed.parts_each)
    speeds = (depth - fixed.offsets[:, None] - 1e-13 * source.length) / time
    weights = parts["weight"] / parts["weight"].sum(axis=1, keepdims=True)
    below, above = ((share * weights).sum(axis=1) for share in sides(parts, speeds, speeds))
    return below, above


def _tagged(config: Config, sources: list[Source]) -> Laws:
    fixed = [source.fixed for source in sources if source.fixed]
    if len(fixed) < len(sources) or any((f.mixture["shape"] == Shape.POINT).any() for f in fixed):
        raise NotApplicable(
            "a tagged rod's displacement has an exact law only for fixed centres and smooth "
            'velocities; use the ensemble "quenched"'
        )
    wanted, time, before = (
        config.rare_events,
        config.times[-1],
        np.cumsum([0, *(f.count for f in fixed)]),
    )
    starts = [s.start - config.rod_length * n for s, n in zip(sources, before, strict=False)]
    points = np.concatenate([start + f.offsets for start, f in zip(starts, fixed, strict=True)])
    rank = wanted.rank % len(points)

    def tail(moved: float, sign: int) -> float:
        depths = (points[rank] + moved - start for start in starts)
        below, above = np.hstack(
            [_fixed_sides(s, d, time) for s, d in zip(sources, depths, strict=True)]
        )
        return log_tail([Crossers(1, np.ones(len(points)), above, below)], rank + (sign < 0), -sign)

    quartiles = [
        _quantile(tail, share, time * _top_speed(sources) + np.ptp(points))
        for share in (0.75, 0.5, 0.25)
    ]
    biases = np.array(wanted.biases)
    step = min((quartiles[2] - quartiles[0]) / 12, 0.25 / np.abs(biases).max(initial=1e-300))
    logs, means = generating(*_law_in_steps(tail, quartiles[1], step, biases), biases)
    # Sheppard's correction, for taking each step at its middle.
    half = biases * step / 2
    logs, means = logs - half**2 / 6 + half**4 / 180, means - (half / 6 - half**3 / 90) * step
    edges = wanted.histogram.edges if wanted.histogram else np.zeros(0)
    return logs, means, _log_cells(tail, edges, quartiles[1])


def _top_speed(sources: list[Source]) -> float:
    return max(
        float((np.abs(s.drawn["offset"]) + 9 * np.abs(s.drawn["scale"])).max()) for s in sources
    )


def _quantile(tail: LogTail, share: float, reach: float) -> float:
    """The value that this share of Q exceeds."""
    low, high = -reach, reach
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if tail(middle, 1) > math.log(share) else (low, middle)
    return low


def _law_in_steps(
    tail: LogTail, usual: float, step: float, biases: Floats
) -> tuple[Floats, Floats]:
    """The middles of equal steps, and their ln P, as far out as the biases feel."""
    values, logs = [usual], [-math.inf]
    for sign in (-1, 1) if len(biases) else ():
        bias, best, inner = sign * (sign * biases).max(), -math.inf, tail(usual, sign)
        for k in count(1):
            outer, value = tail(usual + sign * k * step, sign), usual + sign * (k - 0.5) * step
            values.append(value)
            logs.append(float(log_difference(np.array(inner), np.array(outer))))
            best, inner = max(best, logs[-1] + bias * value), outer
            if outer + bias * (value + sign * step) <= best + _LOG_NEGLIGIBLE:
                break
            if k == _MAX_STEPS:
                raise NotApplicable("the exact law would take too long; use smaller biases")
    return np.array(values), np.array(logs)


def _log_cells(tail: LogTail, edges: Floats, usual: float) -> Floats:
    """From the nearer tail."""
    signs = np.where(edges > usual, 1, -1)
    tails = np.array([tail(edge, sign) for edge, sign in zip(edges, signs, strict=True)])
    left, right = tails[:-1], tails[1:]
    with np.errstate(all="ignore"):
        around = np.log(np.maximum(1 - np.exp(left) - np.exp(right), 0))
    choices = [log_difference(left, right), log_difference(right, left)]
    return np.select([signs[:-1] > 0, signs[1:] < 0], choices, around)
