"""Estimate P(Q = q) for each q by itself, from a gas that is tilted to make that q typical.

At least q rods have passed the wall exactly when at least q free points, net, have passed a
threshold that lies a(q − ½) to its right. Free points are independent, so a factor for each one
that passes gives a law that can be drawn at once, with known weights and no chain. A sample counts
only for its own q. It then has a bounded weight, so the scatter has no hidden tail.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_rods._engine.plan import Plan

from ..arithmetic import Generators, log
from ..measuring import Meter, Points
from ..outlook import Outlook
from ..replicas import Samples
from .sides import Side, Tilted


class Stratum(NamedTuple):
    value: int
    shift: float  # of its threshold
    tilt: float
    log_probability: float  # a guess
    log_bound: float
    misses: float  # about so many samples give one with this value
    samples: float = 0.0  # of each replica, on average


@dataclass(frozen=True)
class Strata:
    sides: list[Side]
    strata: list[Stratum]
    wall: float
    time: float
    outlook: Outlook

    def __str__(self) -> str:
        samples = sum(stratum.samples for stratum in self.strata)
        return (
            f"an exact tilt to {len(self.strata):,} values, with {samples:,.0f} samples a replica"
        )

    @property
    def rods_at_once(self) -> int:
        most = max((stratum.samples for stratum in self.strata), default=0)
        return int(most + 1) * sum(side.source.capacity for side in self.sides)

    def samples(
        self, plan: Plan, meter: Meter, first: int, generators: Generators
    ) -> Iterator[Samples]:
        widths = [1 + 4 * side.source.capacity for side in self.sides]
        means = np.array([stratum.samples for stratum in self.strata])
        sizes = np.array([(means + rng.random(len(means))).astype(int) for rng in generators])
        for stratum, own in zip(self.strata, sizes.T, strict=True):
            if not own.any():
                continue
            draws = [
                rng.random((n, sum(widths))) for rng, n in zip(generators, own, strict=True) if n
            ]
            columns = np.split(np.concatenate(draws), np.cumsum(widths)[:-1], axis=1)
            drawn = [
                Tilted(side, stratum.shift, self.time).draw(stratum.tilt, some)
                for side, some in zip(self.sides, columns, strict=True)
            ]
            is_rod = np.hstack([np.arange(d.v.shape[1]) < d.rods[:, None] for d in drawn])
            on_the_left = sum(
                side.rods_on_the_left(d.rods) for side, d in zip(self.sides, drawn, strict=True)
            )
            y = (self.wall - plan.space.rod_length * np.c_[on_the_left]) - np.hstack(
                [d.depth for d in drawn]
            )
            points = Points.packed(is_rod, y, np.hstack([d.v for d in drawn]))
            hits = meter.values(points) == stratum.value
            logs = sum(d.log_weight for d in drawn) - log(stratum.samples)
            replica, values = (
                np.repeat(np.arange(len(own)), own),
                np.full(len(y), 1.0 * stratum.value),
            )
            yield Samples(replica[hits], logs[hits], values[hits], points.of(hits))
