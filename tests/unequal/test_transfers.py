"""What passes a point, against an event-driven count, for each motion, boundary and kick."""

import math
from itertools import product

import numpy as np
import pytest

import gpu_rods

from ..oracle import Gas
from .gases import KICKS, LENGTHS, MASSES, SHUFFLED, TRAP, gas

POINTS, REALIZATIONS = [-2.1, 0.3], 3
GASES = {
    "equal": ({"lengths": None}, {}),
    "lengths": (SHUFFLED, {}),
    "travelling": (LENGTHS, {"lengths_travel": True}),
    "masses": (MASSES | LENGTHS, {}),
    "trap": ({}, TRAP),
    "trapped masses": (MASSES, TRAP),
}
WAYS = {
    "unkicked": {},
    "profile": KICKS,
    "function": {"kick": [{"times": [0, 0.4, 1.1], "function": "f"}]},
}
CASES = [
    (name, boundary, way)
    for name, boundary, way in product(GASES, ("line", "box", "ring"), WAYS)
    if boundary == "line" or "trap" not in name
]


def new_velocities(x, v):
    return 0.3 * np.sin(x) - 0.8 * v


class Counting(Gas):
    """A rod takes its charges past a point, and a collision hands some across it."""

    frequency = centre = 0

    def __init__(self, *arguments, **named):
        super().__init__(*arguments, **named)
        self.passed = np.zeros((len(POINTS), 3))

    def _charges(self, rods, v):
        return np.array([np.ones_like(v), self.mass[rods] * v, self.mass[rods] * v * v / 2])

    def _sides(self, x):
        return np.array([[self._side(one, point) for one in x] for point in POINTS])

    def _drift(self, delay):
        before = self._sides(self.x)
        super()._drift(delay)
        self.passed += (self._sides(self.x) - before) @ self._charges(..., self.v).T

    def _collide(self, k):
        pair = [k, (k + 1) % len(self.x)]

        def on_the_right():
            return self._sides(self.x[pair]) @ self._charges(pair, self.v[pair]).T

        # Across the seam of a ring the second rod is one turn further on.
        seam = (self.period or 0) * (pair[1] == 0)
        self.x[pair[1]] += seam
        before = on_the_right()
        self.x[pair[1]] -= seam
        super()._collide(k)
        self.x[pair[1]] += seam
        self.passed += on_the_right() - before
        self.x[pair[1]] -= seam


class CountingInTheTrap(Counting):
    frequency, centre = TRAP["trap"].values()

    def _collisions(self):
        gaps, rates = np.diff(self.x), np.diff(self.v) / self.frequency
        contacts = self.half[1:] + self.half[:-1]
        angles = np.arctan2(rates, gaps) + np.arccos(
            np.minimum(contacts / np.hypot(gaps, rates), 1)
        )
        k = int(angles.argmin())
        yield angles[k] / self.frequency, lambda: self._collide(k)

    def _drift(self, delay):
        x, u, turned = self.x - self.centre, self.v / self.frequency, self.frequency * delay
        for (row, point), rod in product(enumerate(POINTS), range(len(x))):
            reach, phase = math.hypot(x[rod], u[rod]), math.atan2(u[rod], x[rod])
            for sign in (-1, 1) if abs(point - self.centre) < reach else ():
                first = (phase - sign * math.acos((point - self.centre) / reach)) % math.tau
                v = sign * self.frequency * math.sqrt(reach**2 - (point - self.centre) ** 2)
                self.passed[row] += (
                    sign * math.ceil((turned - first) / math.tau) * self._charges(rod, np.array(v))
                )
        cosine, sine = math.cos(turned), math.sin(turned)
        self.x, self.v = (
            self.centre + x * cosine + u * sine,
            self.frequency * (u * cosine - x * sine),
        )
        self.time += delay


def counted(config, start):
    x, v, length, mass = start
    kind = CountingInTheTrap if config.trap else Counting
    oracle = kind(x, v, length, config.boundary, (-5, 5), masses=mass, travel=config.lengths_travel)
    due = sorted(
        ((t, own) for own in config.kick or () for t in own.all_times()), key=lambda k: k[0]
    )
    for time in config.times:
        while due and due[0][0] <= time:
            moment, kick = due.pop(0)
            oracle.advance(moment)
            if kick.function:
                oracle.v = new_velocities(oracle.x, oracle.v)
            else:
                oracle.kick(kick.profile.x, kick.profile.dv)
        yield oracle.advance(time).passed.copy()


@pytest.mark.sampled
@pytest.mark.parametrize(("name", "boundary", "way"), CASES)
def test_all_three_charges(name, boundary, way, engine):
    sizes, keys = GASES[name]
    config = gas(
        sizes,
        boundary=boundary,
        times=[0, 0.7, 7],
        transfer={"positions": POINTS},
        **keys | WAYS[way],
    )
    kicks = {"f": lambda rods: new_velocities(rods.x, rods.v)} if way == "function" else None
    run = gpu_rods.run(config, realizations=REALIZATIONS, backend=engine.name, kicks=kicks)
    rods = gpu_rods.sample(config.replace({"kick": None, "times": [0]}), REALIZATIONS).isel(time=0)
    rods = rods if "mass" in rods else rods.assign(length=0 * rods.x + 0.3, mass=0 * rods.x + 1)
    starts = zip(*(rods[key].values for key in ("x", "v", "length", "mass")), strict=True)
    expected = np.mean([list(counted(config, start)) for start in starts], axis=0)
    assert np.abs(expected[-1, :, 1]).min() > 0.01
    np.testing.assert_allclose(run.transfer_cumulant.sel(order=1), expected, rtol=0, atol=2e-4)
