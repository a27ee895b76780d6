"""A kick changes each velocity by dv(centre), and moves the start of its line to match."""

from dataclasses import replace

import numpy as np

from gpu_rods._base.arrays import Floats, Integers

from ..plan import Boundary, Plan
from .motion import RankedRods, fold, free_lengths, move
from .probes import fill_bins
from .sampling import FreePoints, rounded_charges


def kicked(plan: Plan, rods: FreePoints, kick: np.void, injected: Integers) -> FreePoints:
    """What the kick adds to the probes of passages has not passed, and goes into `injected`."""
    state = move(plan, rods, kick["time"])
    v = rods.v + state.direction * change_at(plan, kick["profile"], state.x)
    return _with_velocities(plan, rods, state, v, injected)


def change_at(plan: Plan, number: int, x: Floats) -> Floats:
    profile = plan.kicking.profiles[number]
    edges = plan.probes.edges[profile["first_edge"] :][: profile["edges"]]
    ramp = plan.kicking.ramps[profile["first_ramp"] + np.searchsorted(edges, x, side="right")]
    return ramp["value"] + ramp["slope"] * (x - ramp["start"])


def _with_velocities(
    plan: Plan, rods: FreePoints, state: RankedRods, v: Floats, injected: Integers
) -> FreePoints:
    momentum, energy = rounded_charges(plan, v, rods.dither)
    after = replace(
        rods, y=rods.y + (rods.v - v) * state.time, v=v, momentum=momentum, energy=energy
    )
    if plan.probes.injected_slot:
        # The kernels find the laps anew from each line, so its rounding counts here too.
        laps = state.laps + _laps(plan, after, state) - _laps(plan, rods, state)
        direction = 1 - 2 * (laps & (plan.space.boundary == Boundary.BOX))
        injected += _passages(plan, after, replace(state, laps=laps, direction=direction))
        injected -= _passages(plan, rods, state)
    return after


def _laps(plan: Plan, rods: FreePoints, state: RankedRods) -> Integers:
    return fold(plan, rods.y + rods.v * state.time, free_lengths(plan, rods)[rods.owner])[1]


def _passages(plan: Plan, rods: FreePoints, state: RankedRods) -> Integers:
    row = np.zeros((len(rods.count), plan.probes.summed_slots), np.int64)
    for probe in plan.probes.bins[plan.probes.bins["counts_passages"] > 0]:
        fill_bins(plan, probe, rods, state, row)
    return row
