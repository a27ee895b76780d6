"""Take blocks of realizations from one kick or output to the next, and measure them.

A kick restarts the motion from the rods as they then are, in their order. So rods that touch
cannot change places by rounding.
"""

import threading
from collections.abc import Callable, Iterator
from ctypes import CDLL
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, Protocol, cast

import numpy as np

from gpu_rods._base.arrays import Floats, Integers, Words
from gpu_rods._base.errors import log
from gpu_rods._base.memory import memory_limit, require_memory
from gpu_rods._base.ordered_rods import OrderedRods, Space, wrapped
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.old_collisions import (
    Collider,
    Colliding,
    LibraryCollider,
    PythonCollider,
    Trap,
)
from gpu_rods._engine.old_lengths import LengthMapping
from gpu_rods._engine.plan import Boundary, GivenPoints, Plan
from gpu_rods._engine.reference.kicks import change_at
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.input.dynamics import needs_collisions

from ..base import Backend
from ..cpu import usable_cores
from .drawing import RodDrawer
from .measuring import Measurer
from .progress import Progress

_BYTES_PER_ROD, _RECORD_WORDS = 400, 2**22
Job = tuple[Callable[[], OrderedRods], int, int]  # some rods, and the realizations that count


class Kicker(Protocol):
    """What the supply of a run with kick functions does beside giving states."""

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, int]]: ...

    def kick(
        self,
        plan: Plan,
        name: str,
        time: float,
        repeat: int,
        now: OrderedRods,
        initial: OrderedRods,
    ) -> Floats: ...


class OrderedBackend(Backend):
    """Without a `library` it is the reference. `collider` moves the collisions to a GPU."""

    given_at_once = 2**18

    def __init__(
        self,
        plan: Plan,
        library: CDLL | None,
        threads: int | None = 1,
        collider: Callable[[], Collider] | None = None,
    ) -> None:
        super().__init__(plan)
        self._library, self._config = library, plan.requests.setup
        self._collider = collider or (
            partial(LibraryCollider, library) if library else PythonCollider
        )
        self._space = Space(
            Boundary(plan.space.boundary).name.lower(), plan.space.start, plan.space.length
        )
        self._kicks, self._measurer = Kicks.of(self._config), Measurer(plan, self._space, library)
        self._drawer = None if self._config.initial else RodDrawer(plan)
        self.width = self._threads = _threads_that_fit(plan, threads)
        self._sums: dict[int, Words] = {}
        self._has_warned = False
        # Once glibc has freed a chunk this large, it keeps smaller ones. Otherwise each block's
        # arrays would come as fresh pages, which doubles the time.
        np.empty(2**24, np.uint8)
        self.name = "cpu" if library else "reference"
        self.description = f"{self.name} ({self.width} thread{'s' * (self.width > 1)})"

    def use_threads(self, count: int) -> None:
        self._threads = count

    def advance(self, start: int, stop: int, records: Integers | None = None) -> None:
        jobs, lock, errors = self._jobs(start, stop), threading.Lock(), list[BaseException]()

        def work(thread: int) -> None:
            sums = self._sums.setdefault(thread, self.plan.empty_sums())
            try:
                while not errors:
                    with lock:
                        if not (job := next(jobs, None)):
                            return
                    rods, first, end = job
                    own = None if records is None else records[first - start : end - start]
                    self._simulate(rods(), first, end, own, sums)
            except BaseException as error:
                errors.append(error)

        # Users' code is called from one thread alone.
        count = 1 if any(self._kicks.functions) else min(self._threads, stop - start)
        others = [threading.Thread(target=work, args=(k,), daemon=True) for k in range(1, count)]
        for other in others:
            other.start()
        work(0)
        for other in others:
            other.join()
        for error in errors[:1]:
            raise error

    def simulate(
        self,
        start: int,
        stop: int,
        records: Integers | None = None,
        initial: GivenPoints | None = None,
    ) -> None:
        assert initial is None, "free points do not tell the lengths and masses"
        self.advance(start, stop, records)

    def collect(self) -> Words:
        parts, self._sums = list(self._sums.values()) or [self.plan.empty_sums()], {}
        total = Tally(self.plan.layout, parts[0], [])
        for part in parts[1:]:
            total.add(Tally(self.plan.layout, part, []))
        return total.words

    @property
    def _kicker(self) -> Kicker:
        return cast(Kicker, self.supply)

    def _jobs(self, start: int, stop: int) -> Iterator[Job]:
        plan = self.plan
        if any(self._kicks.functions):  # a kick function always sees its whole block
            for first, end in self._kicker.blocks(start, stop):
                yield partial(self._whole, first, end), max(first, start), min(end, stop)
            return
        rows = min(
            self.given_at_once // max(plan.capacity, 1),
            _RECORD_WORDS // (plan.probes.record_size + 1),
        )
        rows = max(min(rows, -((start - stop) // self._threads)), 1)
        for first in range(start, stop, rows):
            end = min(first + rows, stop)
            if self._drawer:
                yield partial(self._drawer, first, end), first, end
            else:
                yield partial(lambda rods: rods, self._whole(first, end)), first, end

    def _whole(self, start: int, stop: int) -> OrderedRods:
        if self._drawer:
            return self._drawer(start, stop)
        assert self.supply
        return self.supply.rods(self.plan, start, stop)

    def _simulate(
        self, rods: OrderedRods, start: int, stop: int, records: Integers | None, sums: Words
    ) -> None:
        plan, first_row = self.plan, self.plan.probes.first_row
        if records is None:
            records = np.zeros((stop - start, plan.probes.record_size), np.int64)
        for slot in sorted({0, plan.probes.unkicked_slot}):
            rows, at_start = plan.rows_of(records, slot), None
            for row, moved in enumerate(self._snapshots(rods, is_kicked=not slot)):
                moved = moved.rows(start, stop)
                at_start, snapshot = at_start or moved, -1 if slot else row - first_row
                self._measurer.measure(moved, at_start, rows, row, snapshot, sums)
        self._measurer.reduce(records, sums)

    def _snapshots(self, initial: OrderedRods, is_kicked: bool) -> Iterator[OrderedRods]:
        kicks, width = self._kicks, self._config.cells.width
        progress = Progress(self.plan, initial.first, initial.stop, self.width)
        motion, since, done = self._motion(initial, 0.0, progress), 0.0, 0
        for time in (*[0.0] * self.plan.probes.first_row, *self._config.times):
            due = range(done, done := int(kicks.through(time)) * is_kicked)
            for moment, together in groupby(due, lambda k: float(kicks.times[k])):
                self.check_cancelled()
                rods = self._kicked(
                    motion.after((moment - since) / width), initial, moment, list(together)
                )
                motion, since = self._motion(rods, moment, progress), moment
            self.check_cancelled()
            yield motion.after((time - since) / width)

    def _kicked(
        self, rods: OrderedRods, initial: OrderedRods, time: float, numbers: list[int]
    ) -> OrderedRods:
        called: list[str] = []
        for which in self._kicks.which[numbers].tolist():
            if name := self._kicks.functions[which]:
                called.append(name)
                v = self._kicker.kick(self.plan, name, time, called.count(name), rods, initial)
            else:
                v = rods.v + change_at(self.plan, which, wrapped(rods.x, self._space))
            rods = replace(rods, v=v)
        return rods

    def _motion(self, rods: OrderedRods, since: float, progress: Progress) -> Any:
        config, cells = self._config, self._config.cells
        if not needs_collisions(config):
            return LengthMapping(rods, self._space, bool(config.lengths_travel), self._library)

        def report(collisions: int, time: float) -> None:
            self.check_cancelled()
            if (
                warning := progress.note(collisions, since + time * cells.width)
            ) and not self._has_warned:
                self._has_warned = True
                log.warning("%s", warning)

        trap = None
        if given := config.trap:
            trap = Trap(given.frequency * cells.width, (given.centre - cells.start) / cells.width)
        return Colliding(rods, self._space, trap, self._collider(), report)


def _threads_that_fit(plan: Plan, threads: int | None) -> int:
    shared = plan.layout.footprint()
    each = _BYTES_PER_ROD * plan.capacity + 8 * (plan.layout.words + plan.probes.record_size) + 1
    fitting = int((memory_limit() - sum(shared.values())) // each)
    threads = threads or max(1, min(usable_cores(), fitting))
    require_memory(shared | {"use fewer --threads, or lower density": threads * each})
    return threads
