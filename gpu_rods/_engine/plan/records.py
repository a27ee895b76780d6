"""Requests → the tables of probes and reductions.

A realization first fills a record of integers, with a row for each time. The reductions' tables
then say which powers and products of the record's entries go into the Tally.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpu_rods._base.arrays import Array, Integers
from gpu_rods._base.c_structs import c_struct, constants
from gpu_rods._base.sums.tally import Layout, Section
from gpu_rods._observables.probes import Requests, Values
from gpu_rods._observables.probes.products import Pilot, Products
from gpu_rods._observables.probes.reductions import Histogram, Powers
from gpu_rods._observables.probes.requests import TAGGED_BITS
from gpu_rods._observables.probes.states import planes_of

from .edges import EdgeTables
from .plan import Part

_PANEL = 8  # the features of a matrix start at a multiple of this


def record_sections(requests: Requests) -> list[Section]:
    times, sections = len(requests.setup.times), []
    for item in requests.reductions.values():
        sections += item.sections() if isinstance(item, Products) else [item.section(times)]
    return sections + requests.host_sections


class RecordLayout(NamedTuple):
    """Rows, then what a realization remembers; and all that again for its unkicked copy."""

    row_size: int
    first_row: int
    injected_slot: int
    memory_slot: int
    unkicked_slot: int
    record_size: int

    @classmethod
    def of(cls, requests: Requests) -> "RecordLayout":
        slots, rods = constants(), requests.bounds.rods
        states = (
            slots["STATE_SLOTS"] + planes_of(requests.setup) * rods if requests.wants_states else 0
        )
        looks_back = (
            requests.counts_passages or requests.tracers or requests.has_tagged_rods or states
        )
        first_row = int(bool(looks_back) and requests.setup.times[0] > 0)
        row_size = (
            requests.slots + states if states or requests.slots > slots["HEADER_SLOTS"] else 0
        )
        rows = row_size * (first_row + len(requests.setup.times))
        injected = requests.slots if requests.counts_passages and requests.bounds.kicks else 0
        memory = slots["START_SLOTS"] * (len(requests.tagged) + bool(requests.all_tagged_slot))
        size = rows + injected + memory + (2 * rods if requests.all_tagged_slot else 0)
        unkicked = size if requests.wants_unkicked else 0
        return cls(
            row_size, first_row, rows if injected else 0, rows + injected, unkicked, size + unkicked
        )


def probe_tables(requests: Requests, tables: EdgeTables) -> Part:
    bins = np.zeros(len(requests.bins), c_struct("BinProbe"))
    for probe, wanted in zip(bins, requests.bins, strict=True):
        tables.add(probe, wanted.edges)
        probe["slot"] = wanted.slot
        probe["by_velocity"], probe["counts_passages"] = wanted.by_velocity, wanted.counts_passages
    record, (jump, scale) = RecordLayout.of(requests), requests.tracer_units
    # The sum over all rods has to fit one word.
    bits = min(50, 61 - requests.bounds.rods.bit_length())
    reaches = np.append(np.ones(record.first_row), requests.reaches)
    fine = [requests.fine_scales.get(probe, (0, 0)) for probe in ("between", "passed")]
    return Part(
        "Probes",
        bins=bins,
        edges=np.concatenate(tables.edges),
        lookups=np.concatenate(tables.lookups),
        tracer_starts=np.array(requests.tracer_starts, c_struct("TracerStart")),
        tracers=np.array(requests.tracers, c_struct("Tracer")),
        waves=np.array(requests.waves, c_struct("WaveProbe")),
        cell_probes=np.array(requests.cell_probes, c_struct("CellProbe")),
        tagged_rods=np.array(requests.tagged, c_struct("TaggedRod")),
        reach_scales=requests.setup.cells.width / reaches,
        fine_scales=np.array([tuple(scales) for scales in fine], c_struct("FineScales")),
        tracer_scale=scale,
        tracer_jump=jump,
        square_speed_scale=1 / requests.top_square_speed,
        tagged_unit=2.0**TAGGED_BITS,
        summand_unit=2.0**bits,
        all_tagged_slot=requests.all_tagged_slot,
        summed_slots=requests.slots if record.row_size else 0,
        state_slot=requests.slots if requests.wants_states else 0,
        **record._asdict(),
    )


def reduction_tables(requests: Requests, layout: Layout, pilots: Mapping[str, Pilot]) -> Part:
    record = RecordLayout.of(requests)
    rows = _Rows(
        record.row_size * (record.first_row + np.arange(len(requests.setup.times))),
        record.unkicked_slot,
    )
    power_sums, features = [np.zeros(0, c_struct("PowerSum"))], [np.zeros(0, c_struct("Feature"))]
    matrices = []
    for item in requests.reductions.values():
        power_sums.append(
            _power_sums(item.powers if isinstance(item, Products) else item, layout, rows)
        )
        for kind in ("values", "errors") if isinstance(item, Products) else ():
            assert isinstance(item, Products)
            first = sum(map(len, features))
            table = _features(item, kind, pilots[item.name], rows)
            features.append(table.ravel())
            firsts = first + np.arange(table.size).reshape(table.shape)[..., 0]
            offset = layout.offset(f"{item.name}_{kind}")
            matrices += [
                (offset + 2 * start, firsts[later, block], firsts[earlier, block], item.size(kind))
                for (later, earlier, block), start in item.starts(kind).items()
            ]
    return Part(
        "Reductions",
        power_sums=np.concatenate(power_sums, dtype=c_struct("PowerSum")),
        features=np.concatenate(features, dtype=c_struct("Feature")),
        matrices=np.array(matrices, c_struct("Matrix")),
        words=layout.words,
    )


class _Rows(NamedTuple):
    starts: Integers  # in the record, for each time
    unkicked_slot: int

    def entries(self, values: Values) -> tuple[Integers, Integers]:
        """Where each value is in the record, and what is subtracted from it: (time, ...)."""
        value = np.add.outer(self.starts, values.slots)
        if values.less_unkicked:
            return value, value + self.unkicked_slot
        start = values.slots if values.since_start else constants()["ZERO_SLOT"]
        return value, np.broadcast_to(start, value.shape)


def _power_sums(item: Powers | Histogram, layout: Layout, rows: _Rows) -> Array:
    value, start = rows.entries(item.values)
    table = np.zeros(value.size, c_struct("PowerSum"))
    table["value"], table["start"] = value.ravel(), start.ravel()
    words_each = layout[item.name].words // max(value.size, 1)
    table["offset"] = layout.offset(item.name) + words_each * np.arange(value.size)
    table["order"], table["bins"] = (item.order, 0) if isinstance(item, Powers) else (0, item.bins)
    if isinstance(item, Histogram) and (cells := item.cells):
        shift = (item.shift - cells.start) / cells.width + item.nudge
        table["has_cells"], table["shift"] = True, np.broadcast_to(shift, value.shape).ravel()
        table["scale"] = np.broadcast_to(item.values.unit / cells.width, value.shape).ravel()
    return table


def _features(item: Products, kind: str, pilot: Pilot, rows: _Rows) -> Array:
    """Shaped (time, block, feature). The padding is zero."""
    factors = np.zeros(pilot.means.shape, c_struct("Factor"))
    factors["value"], factors["start"] = rows.entries(item.values)
    factors["centre"] = pilot.means
    parts = item.part_pairs if kind == "errors" else [(k, k) for k in range(pilot.means.shape[3])]
    features = np.zeros((*factors.shape[:-1], len(parts)), c_struct("Feature"))
    features["first"], features["second"] = (
        factors[..., list(k)] for k in zip(*parts, strict=True)
    )
    features["scale"] = pilot.scales[..., None] if kind == "errors" else 0
    size = item.size(kind)
    table = np.zeros((*factors.shape[:2], -(-size // _PANEL) * _PANEL), features.dtype)
    table[..., :size] = features.reshape(*factors.shape[:2], size)
    return table
