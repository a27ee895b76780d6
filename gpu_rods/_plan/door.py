"""The one way for states to enter a backend. kernels/physics/door.h is its other side."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from .._base.arrays import Array, Floats, Integers
from .._base.c_structs import pack

if TYPE_CHECKING:
    from .plan import Plan

# Trial realizations are numbered from here on. No run reaches it.
FIRST_TRIAL = 2**62


@dataclass(frozen=True)
class GivenPoints:
    """The free points of consecutive realizations, in the plan's lengths."""

    first: int
    counts: Array  # int32, shaped (realization, source)
    y: Floats  # (realization, rod): each source's points in turn, and then anything
    v: Floats

    @property
    def stop(self) -> int:
        return self.first + len(self.counts)

    def packed(self, address_of: Callable[[Array], int]) -> Array:
        members = {"counts": self.counts, "y": self.y, "v": self.v}
        numbers = {"first_given": self.first, "stride": self.y.shape[-1]}
        return pack("Given", members | numbers, address_of)


class Supply(Protocol):
    """Where a run's states come from, if the kernels do not draw them."""

    def points(self, plan: "Plan", start: int, stop: int, at_once: int) -> Iterator[GivenPoints]:
        """These realizations in order, in pieces of about `at_once` rods."""

    def counts(self, plan: "Plan", start: int, stop: int) -> Integers:
        """The rods in each realization."""

    def part(self, start: int, stop: int) -> "Supply":
        """All that another process needs for these realizations, and for trials."""

    @property
    def bytes_each(self) -> int:
        """What a realization adds to the size of a `part`."""
