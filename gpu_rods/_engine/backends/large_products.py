"""The cpu backend for correlations whose sums take gigabytes.

Usually each thread has sums of its own, a batch's tally is a copy of them, and that is added to the
run's. Here a batch's tally holds the realizations' records in place of their products. Those are
formed when it is added, straight into the run's tally, which is then the only large array.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpu_rods._base.arrays import Integers
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._observables.probes.products import Products

from ..plan import Plan
from .base import HostSums
from .cpu import CpuBackend

LARGE_WORDS = 2**24


def product_sections(plan: Plan) -> tuple[str, ...]:
    items = (item for item in plan.requests.reductions.values() if isinstance(item, Products))
    return tuple(f"{item.name}_{kind}" for item in items for kind in ("values", "errors"))


def has_large_products(plan: Plan) -> bool:
    words = sum(plan.layout[name].words for name in product_sections(plan))
    return words >= LARGE_WORDS and not plan.probes.state_slot


@dataclass
class TallyWithRecords(Tally):
    add_products: Callable[[Tally], None]
    left_out: tuple[str, ...] = ()

    def add_to(self, total: Tally) -> None:
        self.add_products(total)
        total.add_sections(self, self.left_out)


class LargeProductsBackend(CpuBackend):
    batch_at_most = 256  # adding a batch cannot be interrupted, and one pass takes so many

    def __init__(self, plan: Plan, threads: int | None) -> None:
        self.left_out, self._whole, tables = product_sections(plan), plan, plan.reductions
        none = tables.replace(features=tables.features[:0], matrices=tables.matrices[:0])
        super().__init__(replace(plan, reductions=none), threads)

    def tally(self, start: int, stop: int, host: HostSums | None = None) -> Tally:
        plan, total = self.plan, Tally.empty(self.plan.layout)
        records = np.zeros((stop - start, plan.probes.record_size), np.int64)
        for first in range(start, stop, plan.batch_limit):
            end = min(first + plan.batch_limit, stop)
            try:
                self.advance(first, end, records[first - start : end - start])
            finally:
                sums = self.collect()
            total.add_sections(
                Tally(plan.layout, sums, [Span(plan.seed, first, end)]), self.left_out
            )
        adder = partial(self._add_products, records)
        return TallyWithRecords(total.layout, total.words, total.spans, adder, self.left_out)

    def _add_products(self, records: Integers, total: Tally) -> None:
        narrow, tables = self._whole.layout, self._whole.reductions
        matrices = tables.matrices.copy()
        for name in self.left_out:
            offsets = tables.matrices["offset"] - narrow.offset(name)
            own = (offsets >= 0) & (offsets < narrow[name].words)
            matrices["offset"][own] = total.layout.offset(name) + offsets[own] // 2 * 3
        plan = replace(self._whole, reductions=tables.replace(matrices=matrices))
        packed = plan.struct(lambda array: array.ctypes.data)
        arguments = records.ctypes.data, len(records), total.words.ctypes.data, self.width
        if self._library.rods_add_products(packed.ctypes.data, *arguments):
            raise MemoryError
