"""Requests → the tables of probes and reductions.

A realization first fills a record of integers, with a row for each time. The reductions' tables
then say which powers and products of the record's entries go into the Tally.
"""

from collections.abc import Mapping

import numpy as np

from .._base.arrays import Array, Floats, Integers
from .._base.structs import c_struct, constants
from .._probes import Requests, Values
from .._probes.products import Pilot, Products
from .._probes.reductions import Histogram, Powers
from .._sums.tally import Layout, Section
from .plan import Part

_GUIDES_PER_EDGE = 4
_PANEL = 8  # the features of a matrix start at a multiple of this


def record_sections(requests: Requests) -> list[Section]:
    times, sections = len(requests.setup.times), []
    for item in requests.reductions.values():
        sections += item.sections() if isinstance(item, Products) else [item.section(times)]
    return sections + requests.host_sections


def record_shape(requests: Requests) -> tuple[int, int]:
    """The row of the first time, and the size of a row."""
    states = (constants()["STATE_SLOTS"] + 3 * requests.bounds.rods) * requests.wants_states
    passes = any(bins.counts_passages for bins in requests.bins)
    needs_start = bool(passes or requests.ghosts or states) and requests.setup.times[0] > 0
    is_used = states or requests.slots > constants()["HEADER_SLOTS"]
    return int(needs_start), requests.slots + states if is_used else 0


def probe_tables(requests: Requests) -> Part:
    bins = np.zeros(len(requests.bins), c_struct("BinProbe"))
    edges, guides = [np.zeros(0)], [np.zeros(0, np.int32)]
    for probe, wanted in zip(bins, requests.bins, strict=True):
        probe["first_edge"], probe["first_guide"] = (sum(map(len, t)) for t in (edges, guides))
        probe["edges"], probe["slot"] = len(wanted.edges), wanted.slot
        probe["by_velocity"], probe["counts_passages"] = wanted.by_velocity, wanted.counts_passages
        edges.append(np.append(wanted.edges, np.inf))
        guides.append(_guides(probe, wanted.edges))
    (first_row, row_size), (jump, scale) = record_shape(requests), requests.ghost_units
    return Part(
        "Probes",
        bins=bins,
        edges=np.concatenate(edges),
        guides=np.concatenate(guides),
        anchors=np.array(requests.anchors, c_struct("Anchor")),
        ghosts=np.array(requests.ghosts, c_struct("Ghost")),
        waves=np.array(requests.waves, c_struct("WaveProbe")),
        ghost_scale=scale,
        ghost_jump=jump,
        summed_slots=requests.slots if row_size else 0,
        state_slot=requests.slots * requests.wants_states,
        row_size=row_size,
        first_row=first_row,
    )


def _guides(probe: np.void, edges: Floats) -> Array:
    """For each of some equal steps, and for both sides of them, the edges in earlier steps."""
    count, span = _GUIDES_PER_EDGE * len(edges), edges[-1] - edges[0]
    probe["guides"], probe["guide_start"] = count, edges[0]
    probe["guide_scale"] = scale = (count - 1) / span if span > 1e-100 else 1.0
    steps = np.floor(np.clip((edges - edges[0]) * scale, -1, count))
    return np.searchsorted(steps, np.arange(-1, count + 2)).astype(np.int32)


def reduction_tables(requests: Requests, layout: Layout, pilots: Mapping[str, Pilot]) -> Part:
    first_row, row_size = record_shape(requests)
    rows = row_size * (first_row + np.arange(len(requests.setup.times)))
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


def _entries(values: Values, rows: Integers) -> tuple[Integers, Integers]:
    """Where each value is in the record, and what is subtracted from it: (time, ...)."""
    value = np.add.outer(rows, values.slots)
    start = values.slots if values.since_start else constants()["ZERO_SLOT"]
    return value, np.broadcast_to(start, value.shape)


def _power_sums(item: Powers | Histogram, layout: Layout, rows: Integers) -> Array:
    value, start = _entries(item.values, rows)
    table = np.zeros(value.size, c_struct("PowerSum"))
    table["value"], table["start"] = value.ravel(), start.ravel()
    words_each = layout[item.name].words // max(value.size, 1)
    table["offset"] = layout.offset(item.name) + words_each * np.arange(value.size)
    table["order"], table["bins"] = (item.order, 0) if isinstance(item, Powers) else (0, item.bins)
    return table


def _features(item: Products, kind: str, pilot: Pilot, rows: Integers) -> Array:
    """Shaped (time, block, feature). The padding is zero."""
    factors = np.zeros(pilot.means.shape, c_struct("Factor"))
    factors["value"], factors["start"] = _entries(item.values, rows)
    factors["centre"] = pilot.means
    parts = item.part_pairs if kind == "errors" else [(k, k) for k in range(pilot.means.shape[3])]
    features = np.zeros((*factors.shape[:-1], len(parts)), c_struct("Feature"))
    features["first"], features["second"] = (
        factors[..., list(k)] for k in zip(*parts, strict=True)
    )
    features["scale"] = pilot.scales[..., None] * (kind == "errors")
    size = item.size(kind)
    table = np.zeros((*factors.shape[:2], -(-size // _PANEL) * _PANEL), features.dtype)
    table[..., :size] = features.reshape(*factors.shape[:2], size)
    return table
