"""The backend that runs the loop over time, on any machine. The others are its fused shortcuts."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array, Integers, Words
from gpu_rods._base.errors import log
from gpu_rods._base.interruption import daemon
from gpu_rods._base.memory import memory_limit, require_memory
from gpu_rods._base.resource_limits import usable_cores
from gpu_rods._base.sums.tally import Tally

from ..loop import Block, Measurer, WantsWholeBlock, evolve, source_of
from ..plan import FIRST_TRIAL, GivenPoints, Plan
from ..steps import Machine
from .base import Backend

BYTES_PER_ROD = 200
# The records of one Batch. A block of users' kicks that needs more is moved again for each part.
_RECORD_WORDS, _MOST_RECORD_WORDS = 2**22, 2**26
_SHORT_RUN, _COSTLY = 8, 64  # a block of users' kicks over the realizations of the whole run
Job = tuple[Block, int, int]  # and the realizations of it that count


class LoopBackend(Backend):
    def __init__(
        self, machine: Machine, threads: int | None, opener: Callable[[Plan], Backend]
    ) -> None:
        """`opener` gives the backend for another plan on the same hardware."""
        self.machine, self._opener = machine, opener
        super().__init__(plan := machine.plan)
        self.width = self._threads = _threads_that_fit(plan, threads)
        self.name, self.given_at_once = machine.name, machine.rods_at_once
        self.description = f"{self.name} ({self.width} thread{'s' * (self.width > 1)})"
        self._drawn = source_of(machine)
        self._sums: dict[object, Array] = {}  # by thread
        self._may_cut_blocks = True
        self._record_words = _RECORD_WORDS
        # Once glibc has freed a chunk this large, it keeps smaller ones. Otherwise each block's
        # arrays would come as fresh pages, which doubles the time.
        np.empty(2**25 - 2**16, np.uint8)

    def use_threads(self, count: int) -> None:
        self._threads = count

    def for_plan(self, plan: Plan) -> Backend:
        return self._opener(plan)

    def simulate(
        self,
        start: int,
        stop: int,
        records: Integers | None = None,
        initial: GivenPoints | None = None,
    ) -> None:
        assert initial is None, "the loop takes its states from the plan's source"
        self.advance(start, stop, records)

    def advance(self, start: int, stop: int, records: Integers | None = None) -> None:
        jobs, lock, errors = self._jobs(start, stop), threading.Lock(), list[BaseException]()

        def work(thread: int) -> None:
            try:
                while not errors:
                    with lock:
                        if not (job := next(jobs, None)):
                            return
                    block, first, end = job
                    own = None if records is None else records[first - start : end - start]
                    self._simulate(block, first, end, own, thread)
            except BaseException as error:
                errors.append(error)

        # Users' code takes turns, and helper processes give it the other cores.
        supply = self.plan.supply
        count = 1 if supply and supply.functions else min(self._threads, stop - start)
        others = [daemon(work, k) for k in range(1, count)]
        work(0)
        for other in others:
            other.join()
        for error in errors[:1]:
            raise error

    def collect(self) -> Words:
        parts, self._sums = map(self.machine.get, self._sums.values()), {}
        total = Tally(self.plan.layout, next(parts, self.plan.empty_sums()), [])
        for part in parts:
            total.add(Tally(self.plan.layout, part, []))
        return total.words

    @property
    def made_together(self) -> int:
        kicks, most = self._users_kicks, _MOST_RECORD_WORDS // (self.plan.probes.record_size + 1)
        return min(kicks.blocks.size, most) if kicks else 1

    @property
    def _users_kicks(self) -> Any:
        supply = self.plan.supply
        return supply.kicks if supply and any(self.plan.kicks.functions) else None

    def _jobs(self, start: int, stop: int) -> Iterator[Job]:
        plan, size = self.plan, self.plan.probes.record_size + 1
        source = plan.source or self._drawn
        if kicks := self._users_kicks:  # they see fixed blocks
            for first, whole_stop in kicks.blocks.around(
                start, stop, plan.supply and plan.supply.end
            ):
                end, wanted = whole_stop, max(plan.requests.setup.realizations, 2)
                is_short = first == 0 and stop <= wanted <= whole_stop // _SHORT_RUN
                if is_short and self._may_cut_blocks and not kicks.blocks.grow:
                    end = wanted
                for own in _cut(max(first, start), min(end, stop), _MOST_RECORD_WORDS // size):
                    yield Block(source, first, end, whole_stop), *own
            return
        rows = min(self.given_at_once // max(plan.capacity, 1), self._record_words // size)
        for first, end in _cut(start, stop, min(rows, -((start - stop) // self._threads))):
            yield Block(source, first, end, end), first, end

    def _simulate(self, block: Block, start: int, stop: int, records: Any, thread: int) -> None:
        machine, words = self.machine, (self.plan.layout.words,)
        if block.stop < block.whole_stop and self._may_cut_blocks:
            with suppress(WantsWholeBlock):  # its sums count only if it gets to the end
                self._measure(block, start, stop, records, sums := machine.zeros(words, np.uint64))
                self._sums[object()] = sums
                return
            self._may_cut_blocks = False
            if block.whole_stop >= _COSTLY * block.stop and start < FIRST_TRIAL:
                log.warning(
                    "a kick's random numbers depend on its whole block of %s realizations, so all "
                    "of those are moved; to spare that, draw with size=rods.v.shape and plain "
                    "numbers as parameters",
                    f"{block.whole_stop:,}",
                )
        if thread not in self._sums:
            self._sums[thread] = machine.zeros(words, np.uint64)
        self._measure(
            block._replace(stop=block.whole_stop), start, stop, records, self._sums[thread]
        )

    def _measure(self, block: Block, start: int, stop: int, wanted: Any, sums: Array) -> None:
        plan, machine = self.plan, self.machine
        is_here = isinstance(wanted, machine.xp.ndarray)
        records = (
            wanted if is_here else machine.empty((stop - start, plan.probes.record_size), np.int64)
        )
        for slot in sorted({0, plan.probes.unkicked_slot}):
            measurer = Measurer(plan, start, records, sums, slot)
            measurer.finish(evolve(machine, block, measurer, is_kicked=not slot))
        if plan.reductions.power_sum_count:
            machine.reduce(records, sums)
        if wanted is not None and not is_here:
            wanted[...] = machine.get(records)


def _cut(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    size = max(size, 1)
    return ((first, min(first + size, stop)) for first in range(start, stop, size))


def _threads_that_fit(plan: Plan, threads: int | None) -> int:
    shared = plan.layout.footprint()
    each = 2 * BYTES_PER_ROD * plan.capacity + 8 * (plan.layout.words + plan.probes.record_size) + 1
    fitting = int((memory_limit() - sum(shared.values())) // each)
    threads = threads or max(1, min(usable_cores(), fitting))
    require_memory(shared | {"use fewer --threads, or lower density": threads * each})
    return threads
