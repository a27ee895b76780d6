"""What a user puts into a run: states in place of the ensemble, and kicks by function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.c_structs import pack

if TYPE_CHECKING:
    from ..loop.actions import Action, Block
    from ..steps import Batch, Machine
    from .frozen import Blocks

# Trial realizations are numbered from here on. No run reaches it.
FIRST_TRIAL = 2**62


@dataclass(frozen=True)
class GivenPoints:
    """The free points of equal rods, as they enter a kernel. See kernels/physics/door.h."""

    first: int
    counts: Array  # int32, shaped (realization, source)
    y: Floats  # (realization, rod): each source's points in turn, and then anything
    v: Floats

    @property
    def stop(self) -> int:
        return self.first + len(self.counts)

    def rows(self, start: int, stop: int) -> "GivenPoints":
        """Those of these realizations that it holds."""
        if start <= self.first and self.stop <= stop:
            return self
        start = max(start, self.first)
        own = slice(start - self.first, stop - self.first)
        return GivenPoints(start, self.counts[own], self.y[own], self.v[own])

    def packed(self, address_of: Callable[[Array], int]) -> Array:
        members = {"counts": self.counts, "y": self.y, "v": self.v}
        numbers = {"first_given": self.first, "stride": self.y.shape[-1]}
        return pack("Given", members | numbers, address_of)


class StateSource(Protocol):
    """The realizations at t = 0, on a machine."""

    def points(self, machine: "Machine", start: int, stop: int) -> GivenPoints:
        """Of equal rods."""

    def rods(self, machine: "Machine", start: int, stop: int) -> "Batch":
        """Of unequal or trapped ones."""

    def counts(self, machine: "Machine", start: int, stop: int) -> Integers:
        """The rods in each, on the host."""


class UsersInput(Protocol):
    @property
    def blocks(self) -> "Blocks":
        """These are made whole, even if only some of their realizations are wanted."""

    @property
    def records(self) -> tuple[Any, ...]:
        """What a store keeps of the code behind it."""

    @property
    def functions(self) -> tuple[Callable[..., Any], ...]:
        """That code itself."""

    @property
    def on_device(self) -> bool:
        """Whether all of it is."""

    @property
    def has_code_on_device(self) -> bool: ...


class UsersStates(StateSource, UsersInput, Protocol):
    @property
    def end(self) -> int | None:
        """The number of realizations that it can give, if there is a limit."""

    @property
    def bytes_each(self) -> int:
        """What a realization adds to the size of a `part`."""

    def pieces(
        self, machine: "Machine", start: int, stop: int, at_once: int
    ) -> Iterator[GivenPoints]:
        """The `points`, in pieces of about `at_once` rods or one block. They may be on the host."""

    def part(self, start: int, stop: int) -> "UsersStates":
        """All that another process needs for these realizations, and for trials."""

    def check(self) -> None:
        """In another process: raise if the code does something else there."""


class UsersKicks(UsersInput, Protocol):
    def action(self, name: str, machine: "Machine", block: "Block") -> "Action": ...

    def check(self, states: UsersStates | None) -> None: ...

    def for_check(self) -> "UsersKicks":
        """With small blocks, and with NumPy, whose rounding is the same for both backends."""


@dataclass(frozen=True)
class Supply:
    states: UsersStates | None = None
    kicks: UsersKicks | None = None

    @property
    def _inputs(self) -> list[UsersInput]:
        return [own for own in (self.states, self.kicks) if own]

    @property
    def records(self) -> tuple[Any, ...]:
        return tuple(record for own in self._inputs for record in own.records)

    @property
    def functions(self) -> tuple[Callable[..., Any], ...]:
        return tuple(function for own in self._inputs for function in own.functions)

    @property
    def blocks(self) -> "list[Blocks]":
        return [own.blocks for own in self._inputs]

    @property
    def has_code_on_device(self) -> bool:
        return any(own.has_code_on_device for own in self._inputs)

    @property
    def end(self) -> int | None:
        return self.states.end if self.states else None

    @property
    def unkicked(self) -> "Supply | None":
        return Supply(self.states) if self.states else None

    def part(self, start: int, stop: int) -> "Supply":
        whole = self.kicks.blocks.cover(start, stop) if self.kicks else (start, stop)
        return replace(self, states=self.states and self.states.part(*whole))

    def check(self) -> None:
        if self.states:
            self.states.check()
        if self.kicks:
            self.kicks.check(self.states)

    def for_check(self) -> "Supply":
        return replace(self, kicks=self.kicks and self.kicks.for_check())
