"""Measure moved rods as an ideal gas on a line at t = 0, whose charges carry the masses."""

from ctypes import CDLL
from dataclasses import replace
from typing import NoReturn

import numpy as np

from gpu_rods._base.arrays import Integers, Words
from gpu_rods._base.c_structs import constants, pack
from gpu_rods._base.errors import InputError
from gpu_rods._base.ordered_rods import OrderedRods, Space, stride_of, wrapped
from gpu_rods._engine.plan import Boundary, Plan
from gpu_rods._engine.reference.fields import add_fields, add_phase
from gpu_rods._engine.reference.motion import RankedRods
from gpu_rods._engine.reference.probes import fill_row
from gpu_rods._engine.reference.reductions import add_reductions
from gpu_rods._engine.reference.sampling import FreePoints

_TOO_LARGE = 1


class Measurer:
    """With a `library`, kernels/cpu/ordered/measure.h gives the same bits more quickly."""

    def __init__(self, plan: Plan, space: Space, library: CDLL | None) -> None:
        self._plan, self._space, self._library = plan, space, library
        on_a_line, probes = (
            plan.space.replace(boundary=Boundary.LINE),
            plan.probes.replace(state_slot=0),
        )
        self._ideal = replace(plan, space=on_a_line, probes=probes)
        self._packed = self._ideal.struct(lambda array: array.ctypes.data)

    def measure(
        self,
        rods: OrderedRods,
        start: OrderedRods,
        rows: Integers,
        row: int,
        snapshot: int,
        sums: Words,
    ) -> None:
        """`rows` is (realization, row, slot). With the `snapshot` −1, the fields are not summed."""
        probes = self._plan.probes
        rows[:, row, : probes.summed_slots] = 0
        add = self._add_in_library if self._library else self._add_in_numpy
        add(replace(rods, x=wrapped(rods.x, self._space)), rows, row, snapshot, sums)
        if probes.tagged_rod_count or probes.all_tagged_slot:
            self._fill_tagged(rods, start, rows[:, row], row)
        if probes.state_slot:
            self._fill_states(rods, rows[:, row, probes.state_slot :])

    def reduce(self, records: Integers, sums: Words) -> None:
        if not self._plan.reductions.power_sum_count:
            return
        if not self._library:
            add_reductions(self._plan, sums, records)
        elif self._library.rods_reduce(
            self._packed.ctypes.data, records.ctypes.data, len(records), sums.ctypes.data
        ):
            raise MemoryError

    def _add_in_library(
        self, rods: OrderedRods, rows: Integers, row: int, snapshot: int, sums: Words
    ) -> None:
        assert self._library
        members = {
            "x": rods.x,
            "v": rods.v,
            "masses": rods.mass,
            "labels": rods.label,
            "components": rods.component,
            "counts": rods.count.astype(np.int32),
            "record_rows": rows[:, row] if rows.size else None,
            "first_realization": rods.first,
            "realizations": len(rods.x),
            "width": rods.x.shape[1],
            "mass_stride": stride_of(rods.mass),
            "component_stride": stride_of(rods.component),
            "snapshot": snapshot,
        }
        packed = pack("MovedRods", members, lambda array: array.ctypes.data)
        status = self._library.rods_measure(
            self._packed.ctypes.data, packed.ctypes.data, sums.ctypes.data
        )
        if status == _TOO_LARGE:
            _refuse_speed()
        if status:
            raise MemoryError

    def _add_in_numpy(
        self, rods: OrderedRods, rows: Integers, row: int, snapshot: int, sums: Words
    ) -> None:
        plan, (owner, index) = self._ideal, np.nonzero(rods.exists)
        x, v, mass = (own[owner, index] for own in (rods.x, rods.v, rods.mass))
        label = rods.label[owner, index]
        numbers = np.arange(rods.first, rods.stop, dtype=np.uint64)
        word = numbers[owner] * 0x9E3779B9 + label.astype(np.uint64) * 0x6A09E667
        dither = (word.astype(np.uint32).view(np.int32) + 0.5) * 2.0**-32
        scales = plan.binning.momentum_scale, 0.5 * plan.binning.energy_scale
        charges = np.array([mass * v * scales[0], mass * v * v * scales[1]]) + dither
        if not (np.abs(np.rint(charges) + 0.5) < 2**30).all():
            _refuse_speed()
        momentum, energy = np.rint(charges).astype(np.int64)
        component, none = rods.component[owner, label].astype(np.int64), np.zeros_like(owner)
        points = FreePoints(
            numbers,
            rods.count,
            np.zeros(len(numbers)),
            owner,
            index,
            none,
            component,
            dither,
            x,
            v,
            momentum,
            energy,
        )
        state = RankedRods(0.0, x, none, none + 1, index, x)
        if snapshot >= 0:
            add_fields(plan, sums, snapshot, points, state)
            if plan.binning.velocity_cells:
                add_phase(plan, sums, snapshot, points, state)
        if rows.size:
            fill_row(plan, points, state, rows, row)

    def _fill_tagged(
        self, rods: OrderedRods, start: OrderedRods, slots: Integers, row: int
    ) -> None:
        probes, count = self._plan.probes, rods.count
        moved = (rods.x - start.x) * probes.reach_scales[row]
        terms = np.array([moved, moved * moved, rods.v * start.v * probes.square_speed_scale])
        terms *= rods.exists
        if np.abs(terms).max() > 1:
            _refuse_speed()
        if slot := probes.all_tagged_slot:
            totals = np.rint(terms * probes.summand_unit).astype(np.int64).sum(axis=2).T
            scale = probes.tagged_unit / probes.summand_unit
            slots[:, slot : slot + 3] = np.rint(totals * scale / np.maximum(count, 1)[:, None])
            slots[:, slot + 3] = count > 0
        for rank, slot in probes.tagged_rods.tolist():
            chosen = terms[:, np.arange(len(count)), rank % count].T
            slots[:, slot : slot + 3], slots[:, slot + 3] = np.rint(chosen * probes.tagged_unit), 1

    def _fill_states(self, rods: OrderedRods, slots: Integers) -> None:
        first, capacity = constants()["STATE_SLOTS"], self._plan.capacity
        width = min(rods.x.shape[1], capacity)
        slots[:, :first] = 0
        slots[:, constants()["STATE_RODS"]] = rods.count
        length = rods.length * self._plan.requests.setup.cells.width
        for k, plane in enumerate((rods.x, rods.v, rods.label, length, rods.mass)):
            own = slots[:, first + k * capacity :][:, :width]
            (own.view(float) if plane.dtype == float else own)[...] = plane[:, :width]


def _refuse_speed() -> NoReturn:
    raise InputError(
        "max_speed: a rod has gained more energy than the sums have room for; put a larger "
        "max_speed in the config, and start afresh"
    )
