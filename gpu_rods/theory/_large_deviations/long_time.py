"""The generating function of a charge through a wall between two uniform states, at long times.

Let q rods pass in each unit of time. The wall's free point then moves at the speed ξ = aq. Free
points cross it from the left at the rate P and from the right at the rate M, each counted with
exp(±λh) for its charge h. A factor z for each crossing makes their net number q. Per unit time,

    ln⟨exp(λQ)⟩ = max over q, min over z, of  zP − A + M/z − B − q ln z,

where A and B are P and M at λ = 0. A side with a fixed number N of rods has N ln(1 + x/N) for
its x = zP − A.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.effort import spend
from gpu_rods._base.errors import NotApplicable
from gpu_rods._model.gas.velocity_mixture import Shape, mixture_of, velocity_range
from gpu_rods._model.input.regions import Region
from gpu_rods._observables.config import Config

_NODES, _WEIGHTS = special.roots_sh_legendre(64)
_WIDTHS = 9.0
_FELT_WIDTHS = 3.5  # an end is felt once rods this fast have come from it


class Flow(NamedTuple):
    """∫ n(v) |v − ξ| exp(±λh) dv over the velocities that cross."""

    rate: float
    charge: float  # the same with a factor h
    density: float  # and without the factor |v − ξ|


@dataclass(frozen=True)
class Half:
    parts: Array
    free_density: float
    sign: int  # 1 on the left
    rods: float = math.inf  # per unit time, if their number is fixed

    def limit(self, charge: int) -> float:
        """Of the size of λ."""
        is_uncut = (self.parts["shape"] == Shape.NORMAL) & np.isinf(self.parts["given_cutoff"])
        hottest = float((self.parts["scale"] ** 2 * is_uncut).max())
        return 1 / hottest if charge == 2 and hottest and self.free_density else math.inf

    def flow(self, speed: float, bias: float, charge: int) -> Flow:
        spend(6e-5 + 3e-6 * len(self.parts))
        shape, offset, scale, cutoff = (
            self.parts[key][:, None] for key in ("shape", "offset", "scale", "given_cutoff")
        )
        bias, is_normal, is_point = self.sign * bias, shape == Shape.NORMAL, shape == Shape.POINT
        # Under the weight, a normal law is normal again, unless only its cutoff bounds it.
        stiffness = 1 - bias * scale**2 * (charge == 2)
        pull = bias * scale * (0, 1, offset)[charge]
        is_bound = stiffness > 0
        stiffness = np.where(is_bound, stiffness, 1)
        centre, reach = pull / stiffness, np.where(is_bound, _WIDTHS / np.sqrt(stiffness), cutoff)
        edge, goes_up = (speed - offset) / np.where(is_point, 1, scale), self.sign * scale > 0
        low, high = np.where(is_normal, -cutoff, 0), np.where(is_normal, cutoff, 1)
        low, high = (
            np.where(goes_up, np.maximum(low, edge), low),
            np.where(goes_up, high, np.minimum(high, edge)),
        )
        centre, reach = (
            np.clip(centre * is_bound, low, high),
            np.where(is_normal, 2 * reach * ~is_bound + reach, np.inf),
        )
        low, high = np.maximum(low, centre - reach), np.minimum(high, centre + reach)
        length = np.where(is_point, self.sign * (offset - speed) > 0, np.maximum(high - low, 0))
        s = np.where(length > 0, low, 0) + length * _NODES
        v = offset + scale * s
        h = (v**0, v, v * v / 2)[charge]
        mass = math.sqrt(2 * math.pi) * special.erf(np.where(is_normal, cutoff, 1) / math.sqrt(2))
        height = np.where(is_normal, 1 / mass, np.where(shape == Shape.RAMP, 2 * s, 1))
        terms = (
            np.exp(np.minimum(bias * h - is_normal * s * s / 2, 600)) * height * length * _WEIGHTS
        )
        terms *= self.free_density * self.parts["weight"][:, None]
        rates = terms * np.abs(v - speed)
        return Flow(rates.sum(), (rates * h).sum(), terms.sum())

    def gain(self, excess: float) -> tuple[float, float]:
        """What the side adds for this zP − A, and its slope."""
        if self.rods == math.inf:
            return excess, 1.0
        return self.rods * math.log1p(excess / self.rods), 1 / (1 + excess / self.rods)


@dataclass(frozen=True)
class Wall:
    rod_length: float
    left: Half
    right: Half
    charge: int

    @property
    def limits(self) -> tuple[float, float]:
        """The generating function is finite between these biases."""
        return -self.right.limit(self.charge), self.left.limit(self.charge)

    def generating(self, bias: float) -> tuple[float, float]:
        """Per unit time: ln⟨exp(λQ)⟩, and the tilted mean."""
        if not self.limits[0] < bias < self.limits[1]:
            return math.nan, math.nan
        flows = [half.flow(0.0, bias, self.charge).rate for half in (self.left, self.right)]
        reach, ends = 1e-3 * min(sum(flows), sum(self._plain(0.0)[k].rate for k in (0, 1))), []
        for sign in (-1, 1):
            end = sign * reach
            while reach and sign * self._at(end, bias)[1] > 0:
                end *= 3
            ends.append(end)
        rods = (
            optimize.brentq(lambda q: self._at(q, bias)[1], *ends, xtol=1e-13 * reach)
            if reach
            else 0.0
        )
        value, _, mean = self._at(rods, bias)
        return (value, mean) if reach else (0.0, 0.0)

    def cumulants(self) -> Floats:
        """The first four, per unit time."""
        speed = max(np.abs(velocity_range(half.parts, 3)).max() for half in (self.left, self.right))
        unit = 0.15 / ((1, speed, speed * speed / 2)[self.charge] or 1)
        nodes = np.cos(np.pi * (np.arange(9) + 0.5) / 9)
        means = [self.generating(unit * node)[1] for node in nodes]
        return (
            np.polynomial.polynomial.polyfit(nodes, means, 8)[:4]
            * [1, 1, 2, 6]
            / unit ** np.arange(4)
        )

    def _plain(self, speed: float) -> list[Flow]:
        return [half.flow(speed, 0.0, self.charge) for half in (self.left, self.right)]

    def _at(self, rods: float, bias: float) -> tuple[float, float, float]:
        """The exponent for this q, and its slopes in q and in λ."""
        a, halves = self.rod_length, (self.left, self.right)
        (plus, minus), plain = (
            (h.flow(a * rods, bias, self.charge) for h in halves),
            self._plain(a * rods),
        )

        def gains(log_z: float) -> list[tuple[float, float]]:
            excess = (
                plus.rate * math.exp(log_z) - plain[0].rate,
                minus.rate * math.exp(-log_z) - plain[1].rate,
            )
            return [half.gain(own) for half, own in zip(halves, excess, strict=True)]

        def surplus(log_z: float) -> float:
            (_, on_left), (_, on_right) = gains(log_z)
            return (
                on_left * plus.rate * math.exp(log_z)
                - on_right * minus.rate * math.exp(-log_z)
                - rods
            )

        if surplus(-90) >= 0 or surplus(90) <= 0:  # so many rods cannot pass
            return -math.inf, -math.copysign(90, rods), 0.0
        log_z = optimize.brentq(surplus, -90, 90, xtol=1e-14)
        z, ((left, on_left), (right, on_right)) = math.exp(log_z), gains(log_z)
        drag = on_left * (plain[0].density - z * plus.density) + on_right * (
            minus.density / z - plain[1].density
        )
        mean = on_left * z * plus.charge - on_right * minus.charge / z
        return left + right - rods * log_z, a * drag - log_z, mean


def wall_at(config: Config, x: float, charge: int) -> tuple[Wall, float]:
    """Also the time at which the far ends of the two regions are felt at x."""
    near = [
        [r for r in config.region if r.start < x <= r.stop],
        [r for r in config.region if r.start <= x < r.stop],
    ]
    regions: list[Region] = [own[0] for own in near if own]
    if config.ensemble == "quenched" or not regions or any(r.density is None for r in regions):
        raise NotApplicable("the long-time formula needs uniform regions that are not quenched")
    if len(regions) == 1 and config.boundary != "line":
        raise NotApplicable("the long-time formula needs a region on each side of the position")
    halves, felt = [], math.inf
    for sign, own in zip((1, -1), near, strict=True):
        region = own[0] if own else regions[0]
        assert region.velocity is not None
        density, parts = (region.density or 0) * len(own), mixture_of(region.velocity)
        free_share = 1 - config.rod_length * density
        halves.append(Half(parts, density / free_share, sign))
        if own and (speed := np.abs(velocity_range(parts, _FELT_WIDTHS)).max()):
            felt = min(
                felt, (x - region.start if sign > 0 else region.stop - x) * free_share / speed
            )
    return Wall(config.rod_length, halves[0], halves[1], charge), felt
