"""Transfers, tracers and correlations; `_plan.records` describes the record that they fill.

Transfers and displacements are recorded as potentials: their value is a row minus the first row.
"""

import numpy as np

from ..._base.arrays import Floats, Integers, Words
from ..._plan import Boundary, Plan
from ..._plan.records import HEADER_SLOTS, MODE_SCALE, ONE_SLOT
from ..._sums import wide
from .fields import bin_of, charges, velocity_cell
from .motion import State, fold, free_lengths, move
from .sampling import Rods

_PASSED_SLOT, _HOST_SLOT, _HOST_LEFT_SLOT = range(ONE_SLOT + 1, HEADER_SLOTS)
_PRODUCTS_PER_STEP = 2**20


def start_row(plan: Plan, rods: Rods) -> Integers:
    """The row of t = 0. It also finds the rod, if any, that covers the tracers' start."""
    state = move(plan, rods, 0.0)
    header = np.zeros((len(rods.count), HEADER_SLOTS), np.int64)
    offset = state.x - plan.records.tracer_start
    laps = state.laps * (plan.boundary == Boundary.RING)
    header[:, _PASSED_SLOT] = rods.total(laps + (offset >= 0))
    if plan.boundary == Boundary.RING:
        offset = offset - plan.length * np.floor(offset / plan.length + 0.5)
    covers = np.abs(offset) < 0.5 * plan.rod_length
    header[:, _HOST_SLOT] = rods.total(covers * (rods.index + 1))
    header[:, _HOST_LEFT_SLOT] = rods.total(covers & (offset < 0))
    row = record_row(plan, rods, state, header)
    row[:, :HEADER_SLOTS] = header
    row[:, ONE_SLOT] = 1
    return row


def record_row(plan: Plan, rods: Rods, state: State, first_row: Integers) -> Integers:
    row = np.zeros((len(rods.count), plan.records.row_size), np.int64)
    _transfers(plan, rods, state, row)
    _tracers(plan, rods, state.time, first_row, row)
    _sites(plan, rods, state, row)
    _modes(plan, rods, state, row)
    return row


def add_records(plan: Plan, sums: Words, records: Integers) -> None:
    """Add the powers and products of records shaped (realization, entry)."""
    entries = plan.records.power_sums
    values = records[:, entries["value"]] - records[:, entries["start"]]
    for power in range(1, 9):
        wanted = entries["order"] >= power
        totals = (values[:, wanted].astype(object) ** power).sum(axis=0)
        _add_at(sums, entries["offset"][wanted] + power * (power - 1) // 2, totals, power)
    counted = entries["histogram"] >= 0
    np.add.at(
        sums, entries["histogram"][counted] + values[:, counted] % plan.records.histogram_bins, 1
    )

    exact, step = records.astype(object), max(1, _PRODUCTS_PER_STEP // len(records))
    for first in range(0, len(plan.records.products), step):
        totals = exact[:, plan.records.products[first : first + step]].prod(axis=-1).sum(axis=0)
        places = plan.layout.offset("site_products") + 4 * (first + np.arange(len(totals)))
        _add_at(sums, places, totals, 4)


def _add_at(sums: Words, offsets: Integers, totals: Integers, width: int) -> None:
    places = offsets[:, None] + np.arange(width)
    sums[places] = wide.from_ints(wide.to_ints(sums[places]) + totals, width)


def _scatter(
    row: Integers, rods: Rods, slot: Integers, bin_: Integers, bins: int, value: Integers
) -> None:
    inside = (bin_ >= 0) & (bin_ < bins)
    np.add.at(row, (rods.owner[inside], slot[inside]), value[inside])


def _transfers(plan: Plan, rods: Rods, state: State, row: Integers) -> None:
    records, columns = plan.records, plan.velocity_cells
    for k, position in enumerate(records.positions):
        # Net passages with the initial velocity, and with the reversed one.
        beyond = (state.x >= position).astype(np.int64)
        forward, backward = state.laps + beyond, np.zeros_like(beyond)
        if plan.boundary == Boundary.BOX:
            mirrored = state.laps & 1
            forward = (state.laps >> 1) + np.where(mirrored, 1, beyond)
            backward = -(state.laps >> 1) + np.where(mirrored, beyond - 1, 0)
        slot = records.transfer_slot + 3 * k
        row[:, slot] = rods.total(forward + backward)
        row[:, slot + 1] = rods.total((forward - backward) * rods.momentum)
        row[:, slot + 2] = rods.total((forward + backward) * rods.energy)
        for v, passages in ((rods.v, forward), (-rods.v, backward)) if columns else ():
            column = velocity_cell(plan, v)
            _scatter(
                row, rods, records.resolved_slot + k * columns + column, column, columns, passages
            )


def _tracers(plan: Plan, rods: Rods, time: float, first_row: Integers, row: Integers) -> None:
    records, owner = plan.records, rods.owner
    free_length = free_lengths(plan, rods)
    rods_to_the_left = rods.count - first_row[:, _PASSED_SLOT]
    start = (records.tracer_start - rods.rotation) - plan.rod_length * rods_to_the_left
    # A tracer that would start inside a rod starts at the nearer end of that rod.
    is_host = rods.index == np.minimum(first_row[:, _HOST_SLOT], rods.count)[owner] - 1
    start[owner[is_host]] = rods.y[is_host]
    host_is_left = is_host & (first_row[:, _HOST_LEFT_SLOT] > 0)[owner]

    for k, velocity in enumerate(records.tracers):
        probe, y = start + velocity * time, rods.y + rods.v * time
        tie_is_left = host_is_left
        if plan.boundary == Boundary.BOX:
            probe, laps = fold(plan, probe, free_length)
            y, _ = fold(plan, y, free_length[owner])
            tie_is_left = is_host & (host_is_left ^ (laps & 1 == 1)[owner])
            row[:, records.tracer_slot + k] = np.rint((probe - plan.start) * records.tracer_scale)
        gap = y - probe[owner]
        if plan.boundary == Boundary.RING:
            gap = gap * (1 / free_length)[owner]
            ahead = np.where(tie_is_left, -np.floor(-gap) - 1, np.floor(gap))
        else:
            ahead = np.where(tie_is_left, gap > 0, gap >= 0)
        row[:, records.tracer_slot + k] -= records.tracer_jump * rods.total(ahead)


def _sites(plan: Plan, rods: Rods, state: State, row: Integers) -> None:
    records = plan.records
    site = bin_of((state.x - records.site_start) * records.site_scale, records.sites)
    wanted = [q for k, q in enumerate(charges(rods, state)) if records.site_charges >> k & 1]
    for k, charge in enumerate(wanted):
        _scatter(
            row, rods, records.site_slot + k * records.sites + site, site, records.sites, charge
        )


def _modes(plan: Plan, rods: Rods, state: State, row: Integers) -> None:
    columns = plan.velocity_cells
    for k, mode in enumerate(plan.records.modes):
        column = velocity_cell(plan, rods.v)
        cosine, sine = cosine_and_sine((state.x - plan.start) * (mode / plan.length))
        slot = plan.records.mode_slot + 2 * (k * columns + column)
        for part, value in enumerate((cosine, -sine)):
            _scatter(
                row, rods, slot + part, column, columns, np.rint(value * MODE_SCALE).astype(int)
            )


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
