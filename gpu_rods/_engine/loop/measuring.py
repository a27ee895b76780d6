"""Measure a Batch, whatever has moved it. kernels/steps/measuring.h explains what has passed."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.c_structs import constants
from gpu_rods._base.errors import InputError

from ..plan import Boundary, Plan
from ..reference.fields import add_fields, add_phase, velocity_cell
from ..reference.motion import RankedRods
from ..reference.probes import fill_row
from ..reference.sampling import FreePoints
from ..steps import Batch, step
from ..steps.batch import directions, wrapped


class Measurer:
    """An Observer of the realizations from `start` on that `records` has rows for.

    With `first_slot`, it fills the records' second half, of the gas without kicks, and no fields.
    """

    def __init__(
        self, plan: Plan, start: int, records: Array, sums: Array, first_slot: int
    ) -> None:
        self._plan, self._span, self._sums = plan, (start, start + len(records)), sums
        self._has_fields, self._parts = not first_slot, dict[Batch, Batch]()
        # The kernels step through it by the plan's record size, wherever it starts.
        self._records = records[:, first_slot:] if plan.probes.row_size else None

    def output(self, rods: Batch, initial: Batch, row: int) -> None:
        plan, start = self._plan, {}
        if plan.requests.has_tagged_rods:
            start = {f"start_{k}": getattr(self._own(initial), k) for k in ("x", "v", "turns")}
        rods.machine.run(
            measure_rods,
            self._own(rods),
            **start,
            records=self._records,
            sums=self._sums,
            cell_width=plan.requests.setup.cells.width,
            record_row=row,
            snapshot=row - plan.probes.first_row if self._has_fields else -1,
        )

    def before_action(self, rods: Batch, time: float, sign: int = 1) -> None:
        if self._plan.probes.injected_slot and time:
            rods.machine.run(count_passages, self._own(rods), records=self._records, sign=sign)

    def after_action(self, rods: Batch, time: float) -> None:
        self.before_action(rods, time, -1)

    def finish(self, rods: Batch) -> None:
        if rods.take_report("TOO_LARGE"):
            raise InputError(
                "max_speed: a rod has gained more energy than the sums have room for; put a larger "
                "max_speed in the config, and start afresh"
            )

    def _own(self, rods: Batch) -> Batch:
        if rods not in self._parts:
            self._parts[rods] = rods.part(*self._span)
        return self._parts[rods]


@step("Measuring")
def measure_rods(plan: Plan, rods: Batch, own: Any) -> None:
    probes, (points, state) = plan.probes, _as_ideal_gas(plan, rods)
    if own.snapshot >= 0:
        add_fields(plan, own.sums, own.snapshot, points, state)
        if plan.binning.velocity_cells:
            add_phase(plan, own.sums, own.snapshot, points, state)
    if not probes.row_size:
        return
    rows, summed = plan.rows_of(own.records), slice(probes.summed_slots)
    slots, kept = rows[:, own.record_row], own.records[:, probes.injected_slot :][:, summed]
    slots[:, summed] = 0
    if probes.injected_slot and not own.record_row:
        kept[:] = 0
    others = probes.replace(bins=probes.bins[:0], state_slot=0)
    fill_row(replace(plan, probes=others), points, state, rows, own.record_row)
    for probe in probes.bins:
        pieces = _pieces(plan, probe, rods, points)
        place = slice(probe["slot"], probe["slot"] + pieces[0].size)
        if probe["counts_passages"]:
            pieces += kept[:, place].reshape(pieces.shape) if probes.injected_slot else 0
            pieces[..., 1:] = np.cumsum(pieces[..., :0:-1], axis=-1)[..., ::-1]
        slots[:, place] = pieces.reshape(rods.rows, -1)
    if own.start_x is not None:
        _fill_tagged(plan, rods, own, slots)
    if probes.state_slot:
        _fill_states(plan, rods, own.cell_width, slots[:, probes.state_slot :])


@step("Passages")
def count_passages(plan: Plan, rods: Batch, own: Any) -> None:
    points, kept = _as_ideal_gas(plan, rods)[0], own.records[:, plan.probes.injected_slot :]
    for probe in plan.probes.bins[plan.probes.bins["counts_passages"] > 0]:
        pieces = _pieces(plan, probe, rods, points).reshape(rods.rows, -1)
        kept[:, probe["slot"] :][:, : pieces.shape[1]] += own.sign * pieces


def _dither_words(rods: Batch) -> Array:
    numbers = np.arange(rods.first, rods.stop, dtype=np.uint64)[:, None]
    words = numbers * 0x9E3779B9 + rods.point.astype(np.uint64) * 0x6A09E667
    return words.astype(np.uint32)[rods.exists]


def _directions(plan: Plan, rods: Batch) -> Floats:
    return directions(
        rods.or_default("laps", 0)[rods.exists] * (plan.space.boundary == Boundary.BOX)
    )


def _as_ideal_gas(plan: Plan, rods: Batch) -> tuple[FreePoints, RankedRods]:
    """As the reference's probes take it: at t = 0, with charges that carry the masses."""
    exists = owner, index = np.nonzero(rods.exists)
    x = wrapped(plan.space, rods.x[exists], rods.turns is not None)[0]
    v, mass, point = rods.v[exists], rods.or_default("mass", 1)[exists], rods.point[exists]
    if rods.dither is None:
        dither = turned = (_dither_words(rods).view(np.int32) + 0.5) * 2.0**-32
    else:
        dither = rods.dither[owner, point]
        turned = _directions(plan, rods) * dither
    momentum = np.rint(mass * v * plan.binning.momentum_scale + turned)
    energy = np.rint(mass * v * v * (0.5 * plan.binning.energy_scale) + dither)
    charges = np.array([momentum, energy])
    rods.reports[constants()["TOO_LARGE"]] |= not (np.abs(charges + 0.5) < 2**30).all()
    component, none = rods.or_default("component", 0)[owner, point].astype(np.int64), 0 * owner
    numbers = np.arange(rods.first, rods.stop, dtype=np.uint64)
    each = (
        owner,
        index,
        none,
        component,
        dither,
        x,
        v,
        *np.clip(charges, -(2**30), 2**30).astype(np.int64),
    )
    points = FreePoints(numbers, rods.counts, np.zeros(rods.rows), *each)
    return points, RankedRods(0.0, x, none, none + 1, index, x)


def _pieces(plan: Plan, probe: np.void, rods: Batch, points: FreePoints) -> Integers:
    """The charges between the probe's edges: (realization, channel, piece)."""
    edges, columns = (
        plan.probes.edges[probe["first_edge"] :][: probe["edges"]],
        plan.binning.velocity_cells,
    )
    sums = np.zeros((rods.rows, columns if probe["by_velocity"] else 3, len(edges) + 1), np.int64)
    piece, v, direction = (
        np.searchsorted(edges, points.y, side="right"),
        points.v,
        _directions(plan, rods),
    )
    in_a_box, laps = plan.space.boundary == Boundary.BOX, rods.or_default("laps", 0)[rods.exists]
    turns = wrapped(plan.space, rods.x[rods.exists], rods.turns is not None)[1]
    rounds = ((laps + 1) // 2 if in_a_box else laps + turns).astype(np.int64) * probe[
        "counts_passages"
    ]

    def add(channel: Any, piece: Any, values: Any) -> None:
        owner, channel, piece, values = np.broadcast_arrays(points.owner, channel, piece, values)
        inside = (channel >= 0) & (channel < sums.shape[1])
        np.add.at(sums, (owner[inside], channel[inside], piece[inside]), values[inside])

    # A whole round passes every edge, so it counts in the last piece. In a box it also comes back.
    if probe["by_velocity"]:
        add(velocity_cell(plan, v), piece, 1)
        add(velocity_cell(plan, direction * v), -1, rounds)
        add(velocity_cell(plan, -direction * v), -1, -rounds * in_a_box)
        return sums
    fine, momentum, energy = (
        plan.probes.fine_scales[probe["counts_passages"]].tolist(),
        points.momentum,
        points.energy,
    )
    if probe["counts_passages"] and rods.passed is not None:
        counts = np.floor(rods.passed * fine + 0.5).astype(np.int64).swapaxes(1, 2)
        sums[:, 1:, 1:], momentum, energy = -np.diff(counts, append=0), 0 * momentum, 0 * energy
    elif fine[0]:
        dither = (_dither_words(rods) + 0.5) * 2.0**-32 - 0.5
        momentum = np.rint(v * fine[0] + direction * dither).astype(np.int64)
        energy = np.rint(v * v * (0.5 * fine[1]) + dither).astype(np.int64)
    each_round = [0, 2 * direction.astype(np.int64), 0] if in_a_box else [1, 1, 1]
    for channel, charge in enumerate((1, momentum, energy)):
        add(channel, piece, charge)
        add(channel, -1, each_round[channel] * rounds * charge)
    return sums


def _fill_tagged(plan: Plan, rods: Batch, own: Any, slots: Integers) -> None:
    probes, count, moved = plan.probes, rods.counts, rods.x - own.start_x
    if rods.turns is not None:
        moved += plan.space.length * (rods.turns - own.start_turns)
    moved = np.where(rods.exists, moved * probes.reach_scales[own.record_row], 0)
    velocities = np.where(rods.exists, rods.v * own.start_v * probes.square_speed_scale, 0)
    rods.reports[constants()["TOO_LARGE"]] |= np.abs([moved, velocities]).max() > 1
    moved = np.clip(moved, -1, 1)
    terms = np.array([moved, moved * moved, np.clip(velocities, -1, 1)])
    if slot := probes.all_tagged_slot:
        totals = np.rint(terms * probes.summand_unit).astype(np.int64).sum(axis=2).T
        scale = probes.tagged_unit / probes.summand_unit
        slots[:, slot : slot + 3] = np.rint(totals * scale / np.maximum(count, 1)[:, None])
        slots[:, slot + 3] = count > 0
    for rank, slot in probes.tagged_rods.tolist():
        chosen = terms[:, np.arange(len(count)), rank % count].T
        slots[:, slot : slot + 3], slots[:, slot + 3] = np.rint(chosen * probes.tagged_unit), 1


def _fill_states(plan: Plan, rods: Batch, cell_width: float, slots: Integers) -> None:
    first, width = constants()["STATE_SLOTS"], min(rods.width, plan.capacity)
    slots[:, :first] = 0
    slots[:, constants()["STATE_RODS"]] = rods.counts
    x = rods.x if rods.turns is None else rods.x + plan.space.length * rods.turns
    planes = [x, rods.v, rods.point]
    planes += (
        [] if rods.length is None else [rods.length * cell_width, rods.or_default("mass", 1.0)]
    )
    for k, plane in enumerate(planes):
        own = slots[:, first + k * plan.capacity :][:, :width]
        (own.view(float) if plane.dtype == float else own)[...] = plane[:, :width]
