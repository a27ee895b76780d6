"""The Plan, and its layout in memory. kernels/physics/plan.h declares the same structs.

Lengths are in cell widths, measured from the left edge of the first cell.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np

from .._base.arrays import Array, Floats, Words
from .._sums.tally import Layout
from .records import Records


class Boundary(IntEnum):
    LINE = 0
    BOX = 1
    RING = 2


def c_struct(**names_by_type: str) -> np.dtype[Any]:
    """Lay members out as C does. Pointers, and nothing else, have the type u8."""
    members = [(name, kind) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype(members, align=True)


SOURCE = c_struct(
    f8="start length", i4="least_count first_threshold thresholds first_component components"
)
COMPONENT = c_struct(f8="base span offset scale", u4="threshold", i4="alias first_segment")
SNAPSHOT = c_struct(f8="time low high")
PLAN = c_struct(
    f8="rod_length start length momentum_scale energy_scale velocity_scale velocity_shift "
    "tracer_start tracer_scale site_start site_scale initial_low initial_high",
    u8="sources thresholds components segments snapshots positions tracers modes "
    "power_sums products",
    i8="phase_offset products_offset words tracer_jump product_count",
    u4="seed_low seed_high",
    i4="boundary rotates poisson left_sources capacity weight_bits cells velocity_cells "
    "source_count snapshot_count position_count tracer_count mode_count power_sum_count "
    "sites site_charges histogram_bins row_size "
    "transfer_slot resolved_slot tracer_slot site_slot mode_slot",
)


@dataclass(frozen=True)
class Plan:
    seed_low: int
    seed_high: int
    rod_length: float
    boundary: Boundary
    start: float  # of the box or ring
    length: float
    rotates: bool  # the initial state turns by a random angle
    poisson: bool
    left_sources: int  # how many lie left of x = 0

    sources: Array
    thresholds: Floats  # the sources' cumulative count probabilities
    components: Array
    segments: Floats  # cubic pieces of the inverse CDFs
    # `low` and `high` say where most free points lie. They steer the ranking's speed only.
    snapshots: Array
    initial_low: float
    initial_high: float

    cells: int
    velocity_cells: int
    velocity_scale: float
    velocity_shift: float
    # A rod's momentum and energy, times these, round to integers below 2^weight_bits.
    momentum_scale: float
    energy_scale: float
    weight_bits: int

    records: Records
    layout: Layout
    capacity: int  # no realization has more rods
    mean_rods: float
    batch_limit: int  # the kernels' sums hold this many realizations without overflow

    @property
    def rod_snapshots(self) -> float:
        """The work in one realization."""
        return self.mean_rods * len(self.snapshots)

    def empty_sums(self) -> Words:
        return np.zeros(self.layout.words, np.uint64)

    def members(self) -> Iterator[tuple[str, Any]]:
        """The name and value of each member of the kernels' struct."""
        values = {
            f.name: getattr(part, f.name) for part in (self, self.records) for f in fields(part)
        }
        for name in ["source", "snapshot", "position", "tracer", "mode", "power_sum", "product"]:
            values[f"{name}_count"] = len(values[f"{name}s"])
        values["words"] = self.layout.words
        values["phase_offset"] = self.layout.offset("phase")
        values["products_offset"] = self.layout.offset("site_products")
        return ((name, values[name]) for name in PLAN.names or ())

    def struct(self, address_of: Callable[[Array], int]) -> Array:
        """Pack the plan for a kernel; `address_of` puts an array where the kernel can read it."""
        packed = np.zeros(1, PLAN)
        for name, value in self.members():
            if isinstance(value, np.ndarray):
                value = address_of(value) if value.size else 0
            packed[name] = value
        return packed
