"""What every backend offers: a range of realizations in, a Tally out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_rods._base.arrays import Array, Integers, Words
from gpu_rods._base.errors import RunError
from gpu_rods._base.interruption import Cancelled, enlist
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._base.version import __version__
from gpu_rods._observables.probes.states import StateRecords

from ..plan import GivenPoints, Plan, Supply
from ..steps import Machine


class Unavailable(Exception):
    """This backend cannot run here. The message says what is missing, and the cure."""


class UnusableGpu(Unavailable):
    """There is a GPU, so its user will want to know that it is idle."""


class WrongBits(RunError):
    """A backend has failed its self-check. That is a bug, which no fallback may hide."""


class FunctionBlock(NamedTuple):
    """Realizations that users' functions take at once."""

    start: int
    stop: int
    min_width: int  # of their arrays


class HostSums(Protocol):
    """Sums that Python code makes of the rods themselves."""

    has_host_work: bool  # functions that want NumPy's arrays
    has_device_work: bool  # functions that take those of a GPU, if there is one

    def blocks(self, start: int, stop: int) -> Iterator[FunctionBlock]: ...

    def add(
        self, first: int, states: StateRecords, min_width: int, leaves_device_work: bool = False
    ) -> None: ...

    def add_on_device(self, first: int, states: StateRecords) -> None: ...

    def move_into(self, sums: Words) -> None: ...


def states_in(plan: Plan, records: Integers, min_width: int, xp: Any = np) -> StateRecords:
    """`xp` is the module of the array `records`."""

    def states_from(slot: int) -> StateRecords:
        own = plan.rows_of(records, slot)[..., plan.probes.state_slot :]
        return StateRecords(plan.requests.setup, own, plan.capacity, min_width, xp)

    states = states_from(0)
    if plan.probes.unkicked_slot:
        states.unkicked = states_from(plan.probes.unkicked_slot)
    return states


def lots_of(blocks: Iterable[FunctionBlock], rows: int) -> Iterator[list[FunctionBlock]]:
    """Neighbours that lie within one multiple of `rows`."""
    return (list(lot) for _, lot in groupby(blocks, lambda block: block.start // rows))


class Backend(ABC):
    machine: Machine  # a subclass sets it first
    name: str
    description: str
    width: int = 1  # realizations that run side by side
    batch_at_most: int | None = None  # realizations, if their time is not what limits them
    given_at_once: int = 2**16  # rods that are given together; these fit the cache

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._records = np.zeros((0, 0), np.int64)
        enlist(self)

    def take_supply(self, supply: Supply | None) -> None:
        """In another process, each batch brings its own part of the users' states."""
        self.plan = self.machine.plan = replace(self.plan, supply=supply)

    def use_threads(self, count: int) -> None:  # noqa: B027
        """At most those that it was opened with, if it has any."""

    @property
    def made_together(self) -> int:
        """So many realizations cost as much as any part of them."""
        return 1

    def tally(self, start: int, stop: int, host: HostSums | None = None) -> Tally:
        """Simulate the realizations from `start` up to, but not including, `stop`."""
        plan = self.plan
        if stop - start <= plan.batch_limit:
            sums = self.sums(start, stop) if host is None else self._with_host(start, stop, host)
            return Tally(plan.layout, sums, [Span(plan.seed, start, stop)])
        total = Tally.empty(plan.layout)
        for first in range(start, stop, plan.batch_limit):
            total.add(self.tally(first, min(first + plan.batch_limit, stop), host))
        return total

    def sums(self, start: int, stop: int) -> Words:
        """Return the sums of at most `plan.batch_limit` realizations, in `plan.layout`."""
        try:
            self.advance(start, stop)
        finally:  # a failure must leave nothing behind for the next batch
            sums = self.collect()
        return sums

    def advance(self, start: int, stop: int, records: Integers | None = None) -> None:
        """`simulate`, with the states that the run starts from."""
        if (source := self.plan.source) is None:
            return self.simulate(start, stop, records)
        for given in source.pieces(self.machine, start, stop, self.given_at_once):
            self.check_cancelled()
            own = None if records is None else records[given.first - start : given.stop - start]
            self.simulate(given.first, given.stop, own, given)

    def states(self, start: int, stop: int, min_width: int = 0) -> StateRecords:
        """The rods themselves, if the plan asks for them. They are valid until the next call."""
        return states_in(self.plan, self.records_alone(start, stop), min_width)

    def records_alone(self, start: int, stop: int) -> Integers:
        """Their sums are dropped."""
        records = self._records_of(start, stop)
        self.collect()
        return records

    def cancel(self) -> None:
        """From another thread: make `tally` raise Cancelled soon."""
        self.machine.cancelled = True

    def check_cancelled(self) -> None:
        if self.machine.cancelled:
            raise Cancelled

    def for_plan(self, plan: Plan) -> "Backend":
        """Another one on the same hardware."""
        return type(self)(plan)

    @abstractmethod
    def simulate(
        self,
        start: int,
        stop: int,
        records: Integers | None = None,
        initial: GivenPoints | None = None,
    ) -> None:
        """Add to the backend's own sums, and fill `records` (realization, entry) if given.

        The realizations are drawn, unless `initial` holds them.
        """

    @abstractmethod
    def collect(self) -> Words:
        """Return those sums, and start them afresh."""

    def _records_of(self, start: int, stop: int) -> Integers:
        plan = self.plan
        if len(self._records) < stop - start:
            self._records = np.zeros((stop - start, plan.probes.record_size), np.int64)
        records = self._records[: stop - start]
        self.advance(start, stop, records)
        return records

    def _with_host(self, start: int, stop: int, host: HostSums) -> Words:
        try:
            self._hand_over(start, stop, host)
        finally:
            sums = self.collect()
            host.move_into(sums)
        return sums

    def _hand_over(self, start: int, stop: int, host: HostSums) -> None:
        for lot in lots_of(host.blocks(start, stop), self.made_together):
            records = self._records_of(opening := lot[0].start, lot[-1].stop)
            for first, end, width in lot:
                own = records[first - opening : end - opening]
                host.add(first, states_in(self.plan, own, width), width)


def count_differences(found: list[Array], expected: list[Array]) -> int:
    return sum(int(np.count_nonzero(a != b)) for a, b in zip(found, expected, strict=True))


def require_same_bits(
    gpu: Backend, judge: Backend, found: list[Array], expected: list[Array]
) -> None:
    if wrong := count_differences(found, expected):
        raise WrongBits(
            f"{gpu.description} differs from {judge.description} in {wrong} words of a trial, "
            "so it was not used. Please report this as a bug, with your config, the output of "
            f"`gpu-rods check` and `nvidia-smi`, and the version {__version__}. Meanwhile, use "
            "--backend cpu"
        )
