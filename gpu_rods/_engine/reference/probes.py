"""The probes: what one realization yields at one time. kernels/physics/plan.h names the slots."""

from collections.abc import Iterator

import numpy as np

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._base.c_structs import constants
from gpu_rods._observables.probes.requests import WAVE_SCALE

from ..plan import Boundary, Plan
from .fields import bin_of, charges, velocity_cell
from .motion import RankedRods, fold, free_lengths
from .sampling import FreePoints

_SLOTS = constants()


def fill_row(
    plan: Plan, rods: FreePoints, state: RankedRods, records: Integers, index: int
) -> None:
    row, probes = records[:, index], plan.probes
    for probe in probes.bins:
        fill_bins(plan, probe, rods, state, row)
    for components, slot in probes.cell_probes.tolist():
        cell = rods.component * (components > 1) * (plan.binning.cells + 2)
        cell = cell + bin_of(state.x, plan.binning.cells) + 1
        for k, charge in enumerate(charges(rods, state)):
            np.add.at(row, (rods.owner, slot + 3 * cell + k), charge)
    for tracer_start in probes.tracer_starts if index == 0 else ():
        _tracer_start(plan, tracer_start, rods, state, row[:, tracer_start["slot"] :])
    for tracer in probes.tracers:
        tracer_start = probes.tracer_starts[tracer["start_index"]]
        found = records[:, 0, tracer_start["slot"] :]
        row[:, tracer["slot"]] = _tracer(
            plan, tracer_start["position"], tracer["velocity"], rods, state, found
        )
    for probe, wave in zip(probes.waves, _waves(plan, state), strict=True):
        _add_wave(plan, probe, wave, rods, row)
    if probes.state_slot:
        _states(plan, rods, state, row[:, probes.state_slot :])


def fill_bins(
    plan: Plan, probe: np.void, rods: FreePoints, state: RankedRods, row: Integers
) -> None:
    edges, columns = (
        plan.probes.edges[probe["first_edge"] :][: probe["edges"]],
        plan.binning.velocity_cells,
    )
    sums = np.zeros((len(row), columns if probe["by_velocity"] else 3, len(edges) + 1), np.int64)
    fine = plan.probes.fine_scales[probe["counts_passages"]].tolist()
    momentum, energy = _fine_charges(rods, *fine) if fine[0] else (rods.momentum, rods.energy)

    def add(piece: Integers | int, direction: Integers | int, number: Integers) -> None:
        piece = np.broadcast_to(piece, number.shape)
        if probe["by_velocity"]:
            column = velocity_cell(plan, direction * rods.v)
            inside = (column >= 0) & (column < columns)
            np.add.at(sums, (rods.owner[inside], column[inside], piece[inside]), number[inside])
        else:
            for k, charge in enumerate((1, direction * momentum, energy)):
                np.add.at(sums[:, k], (rods.owner, piece), number * charge)

    add(np.searchsorted(edges, state.x, side="right"), state.direction, np.ones_like(rods.owner))
    if probe["counts_passages"]:
        # A whole round passes every edge. In a box it also comes back, reversed.
        in_a_box = plan.space.boundary == Boundary.BOX
        rounds = (state.laps + 1) >> 1 if in_a_box else state.laps
        add(len(edges), 1, rounds)
        add(len(edges), -1, -rounds * in_a_box)
        sums[..., 1:] = np.cumsum(sums[..., :0:-1], axis=-1)[..., ::-1]
    row[:, probe["slot"] : probe["slot"] + sums[0].size] = sums.reshape(len(row), -1)


def _fine_charges(rods: FreePoints, momentum_scale: float, energy_scale: float) -> list[Integers]:
    word = rods.number[rods.owner] * 0x9E3779B9 + rods.index.astype(np.uint64) * 0x6A09E667
    dither = ((word & 0xFFFFFFFF) + 0.5) * 2.0**-32 - 0.5
    exact = rods.v * momentum_scale, rods.v * rods.v * (0.5 * energy_scale)
    return [np.rint(charge + dither).astype(np.int64) for charge in exact]


def _tracer_start(
    plan: Plan, tracer_start: np.void, rods: FreePoints, state: RankedRods, slots: Integers
) -> None:
    """Count the rods beyond the tracer start, and find the one, if any, that covers it."""
    space, offset = plan.space, state.x - tracer_start["position"]
    slots[:, _SLOTS["PASSED"]] = rods.total(
        state.laps * (space.boundary == Boundary.RING) + (offset >= 0)
    )
    if space.boundary == Boundary.RING:
        offset = offset - space.length * np.floor(offset / space.length + 0.5)
    covers = np.abs(offset) < 0.5 * space.rod_length
    for name, values in (
        ("COVERING_RODS", 1),
        ("COVERING_IS_LEFT", offset < 0),
        ("COVERING_Y", rods.y.view(np.int64)),
        ("COVERING_V", rods.v.view(np.int64)),
    ):
        slots[:, _SLOTS[name]] = rods.total(covers * values)


def _tracer(
    plan: Plan,
    position: float,
    velocity: float,
    rods: FreePoints,
    state: RankedRods,
    found: Integers,
) -> Integers:
    """A potential, whose change since t = 0 is the displacement."""
    space, room, owner = plan.space, free_lengths(plan, rods), rods.owner
    on_ring, in_a_box = space.boundary == Boundary.RING, space.boundary == Boundary.BOX
    # A tracer that would start inside a rod starts at the nearer end of that rod.
    is_covered = found[:, _SLOTS["COVERING_RODS"]] == 1
    covering_y, covering_v = (
        (found[:, _SLOTS[name]] * is_covered).view(float) for name in ("COVERING_Y", "COVERING_V")
    )
    start = (position - rods.rotation) - space.rod_length * (
        rods.count - found[:, _SLOTS["PASSED"]]
    )
    streamed = np.where(is_covered, covering_y, start) + velocity * state.time
    y, laps = fold(plan, streamed, room)

    def images_ahead(other: Floats, index: Integers | slice) -> Integers:
        folded, other_laps = fold(plan, other, room[index])
        return (other_laps - laps[index] if on_ring else 1) - (folded < y[index])

    ahead = rods.total(images_ahead(rods.y + rods.v * state.time, owner))
    # The covering rod may stay level with the tracer for ever. Its starting side then decides.
    covering = covering_y + covering_v * state.time
    is_left = (found[:, _SLOTS["COVERING_IS_LEFT"]] > 0) ^ (in_a_box & (laps & 1 == 1))
    if on_ring:
        gap = (covering - streamed) * (1 / room)
        exact = np.where(is_left, -np.floor(-gap) - 1, np.floor(gap)).astype(np.int64)
    else:
        gap = fold(plan, covering, room)[0] - y
        exact = np.where(is_left, gap > 0, gap >= 0).astype(np.int64)
    ahead += is_covered * (exact - images_ahead(covering, slice(None)))
    travel = np.rint((y - space.start) * plan.probes.tracer_scale).astype(np.int64)
    return travel - plan.probes.tracer_jump * ahead


def _waves(plan: Plan, state: RankedRods) -> Iterator[tuple[Floats, Floats]]:
    """exp(−ikx) of each rod, in counts. A higher power follows from the wave before."""
    for probe in plan.probes.waves:
        if probe["power"] == 1:
            cosine, sine = cosine_and_sine((state.x - plan.space.start) * probe["frequency"])
            real, imaginary = cosine * WAVE_SCALE, -sine * WAVE_SCALE
        else:
            real, imaginary = real * cosine + imaginary * sine, imaginary * cosine - real * sine
        yield real, imaginary


def _add_wave(
    plan: Plan, probe: np.void, wave: tuple[Floats, Floats], rods: FreePoints, row: Integers
) -> None:
    column, columns = np.zeros_like(rods.owner), 1
    if probe["by_velocity"]:
        column, columns = velocity_cell(plan, rods.v), plan.binning.velocity_cells
    inside = (column >= 0) & (column < columns)
    for part, value in enumerate(wave):
        places = rods.owner[inside], probe["slot"] + 2 * column[inside] + part
        np.add.at(row, places, np.rint(value[inside]).astype(np.int64))


def _states(plan: Plan, rods: FreePoints, state: RankedRods, slots: Integers) -> None:
    header = {
        "STATE_RODS": rods.count,
        "STATE_WINDINGS": state.windings,
        "STATE_TURNS": state.turns,
    }
    for name, values in header.items():
        slots[:, _SLOTS[name]] = values
    v = np.where(state.direction < 0, -rods.v, rods.v)
    for k, plane in enumerate((state.centres.view(np.int64), v.view(np.int64), rods.index)):
        slots[rods.owner, _SLOTS["STATE_SLOTS"] + k * plan.capacity + state.ranks] = plane


def cosine_and_sine(turns: Floats) -> tuple[Floats, Floats]:
    """Taylor series of the half angle, good to 1e-10, and the same on every machine."""
    half = (turns - np.floor(turns + 0.5)) * np.pi
    square = half * half
    cosine, sine = np.ones_like(half), np.ones_like(half)
    for k in range(8, 0, -1):
        cosine = 1 - cosine * (square * (1 / (2 * k * (2 * k - 1))))
        sine = 1 - sine * (square * (1 / (2 * k * (2 * k + 1))))
    sine = sine * half
    return cosine * cosine - sine * sine, 2 * (sine * cosine)
