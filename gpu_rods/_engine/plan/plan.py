"""The Plan and its parts. kernels/physics/plan.h declares them, and says what the members mean.

Lengths are in cell widths, measured from the left edge of the first cell.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gpu_rods._base.arrays import Array, Integers, Words
from gpu_rods._base.c_structs import c_struct, constants, pack
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Layout, Tally
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._observables.probes import Requests
from gpu_rods._observables.probes.products import Pilot

from .care import Care
from .door import Supply, UsersStates


class Boundary(IntEnum):
    LINE, BOX, RING = (constants()[name] for name in ("LINE", "BOX", "RING"))


class Part:
    """The values of one of the header's structs. A table `things` brings its `thing_count`."""

    def __init__(self, struct: str, **members: Any) -> None:
        declared = c_struct(struct).names or ()
        for name in (name for name in declared if name.endswith("_count")):
            stem = name.removesuffix("_count")
            members[name] = len(members["matrices" if stem == "matrix" else f"{stem}s"])
        if members.keys() != set(declared):
            raise TypeError(f"{struct} and its values differ in {members.keys() ^ set(declared)}")
        self._struct = struct
        vars(self).update(members)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def members(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_struct"}

    def replace(self, **changes: Any) -> "Part":
        return Part(self._struct, **self.members() | changes)

    def packed(self, address_of: Callable[[Array], int]) -> Array:
        return pack(
            self._struct, self.members(), lambda table: address_of(table) if table.size else 0
        )


def takes_loop(config: Setup, kicks: Kicks, is_steep: bool) -> bool:
    """Otherwise the fused kernels are a shortcut to the same bits."""
    return is_ordered(config) or any(kicks.functions) or is_steep


class RareSampling(Protocol):
    """Rare events are sampled beside the plain realizations, through the same backend."""

    @property
    def block(self) -> int:
        """So many realizations bring enough walkers to move side by side."""

    def add_to(self, tally: Tally, backend: Any, span: Span, functions: Any) -> None: ...


@dataclass(frozen=True)
class Plan:
    space: Part
    sampling: Part
    schedule: Part
    binning: Part
    kicking: Part
    probes: Part
    reductions: Part

    layout: Layout
    mean_rods: float
    batch_limit: int  # the kernels' sums hold this many realizations without overflow
    # What the sums mean. No kernel looks at these.
    requests: Requests
    pilots: Mapping[str, Pilot]
    # For the loop over time, in the config's units.
    kicks: Kicks
    moments: tuple[float, ...]  # the time of each row of a record
    care: Care
    is_steep: bool  # whether max_speed bounds the kicks by profile, and not their sum
    supply: Supply | None = None
    collisions: float = 0.0  # roughly, in one realization, if they are taken one by one
    rare: RareSampling | None = None
    has_speed_limit: bool = True  # not in the trial that finds one

    @property
    def capacity(self) -> int:
        """No realization has more rods."""
        return self.sampling.capacity

    @property
    def seed(self) -> int:
        return self.sampling.seed_high << 32 | self.sampling.seed_low

    @property
    def times(self) -> int:
        return self.schedule.snapshot_count

    @property
    def takes_loop(self) -> bool:
        return takes_loop(self.requests.setup, self.kicks, self.is_steep)

    @property
    def source(self) -> UsersStates | None:
        return self.supply.states if self.supply else None

    @property
    def is_given(self) -> bool:
        return self.requests.setup.initial is not None

    @property
    def has_code_on_device(self) -> bool:
        return bool(
            self.requests.forms_on_device or (self.supply and self.supply.has_code_on_device)
        )

    @cached_property
    def speed_limit(self) -> float:
        """No action may take a rod past it."""
        config = self.requests.setup
        limit = config.max_speed if is_ordered(config) else self.requests.bounds.speed
        return min(limit, 1e29) if limit and self.has_speed_limit else 1e29

    @cached_property
    def limits_profile_kicks(self) -> bool:
        """The bounds of unequal rods allow for all those kicks, unless they are steep."""
        return self.is_steep or (any(self.kicks.functions) and not is_ordered(self.requests.setup))

    @property
    def rows(self) -> int:
        return self.times + self.probes.first_row

    def rows_of(self, records: Integers, first_slot: int = 0) -> Integers:
        """A view of (realization, entry) as (realization, row, slot)."""
        size = self.probes.row_size
        own = records[:, first_slot : first_slot + self.rows * size]
        return own.reshape(len(records), self.rows, size)

    def empty_sums(self) -> Words:
        return np.zeros(self.layout.words, np.uint64)

    def struct(self, address_of: Callable[[Array], int]) -> Array:
        """Pack the plan for a kernel; `address_of` puts an array where the kernel can read it."""
        packed = np.zeros(1, c_struct("Plan"))
        for name in packed.dtype.names or ():
            packed[name] = getattr(self, name).packed(address_of)
        return packed
