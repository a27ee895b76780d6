"""The one way for states to enter a backend. kernels/physics/door.h is its other side."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.c_structs import c_struct, pack
from gpu_rods._base.ordered_rods import OrderedRods

if TYPE_CHECKING:
    from .plan import Plan

# Trial realizations are numbered from here on. No run reaches it.
FIRST_TRIAL = 2**62


class Layer(NamedTuple):
    """The same free points at a later row of the record, if the host has kicked them."""

    y: Floats
    v: Floats
    injected: Integers | None  # (realization, summed slot), as the kernels' own kicks leave it


@dataclass(frozen=True)
class GivenPoints:
    """The free points of consecutive realizations, in the plan's lengths."""

    first: int
    counts: Array  # int32, shaped (realization, source)
    y: Floats  # (realization, rod): each source's points in turn, and then anything
    v: Floats
    layers: tuple[Layer, ...] = ()  # one for each row; rows with no kick between share theirs

    @property
    def stop(self) -> int:
        return self.first + len(self.counts)

    def rows(self, start: int, stop: int) -> "GivenPoints":
        """Those of these realizations that it holds."""
        if start <= self.first and self.stop <= stop:
            return self
        start = max(start, self.first)
        own = slice(start - self.first, stop - self.first)
        cut = {
            id(layer): Layer(*(None if part is None else part[own] for part in layer))  # type: ignore[arg-type]
            for layer in self.layers
        }
        layers = tuple(cut[id(layer)] for layer in self.layers)
        return GivenPoints(start, self.counts[own], self.y[own], self.v[own], layers)

    def packed_layers(self) -> Array:
        """For a kernel on the host."""
        addresses = [[0 if a is None else a.ctypes.data for a in layer] for layer in self.layers]
        return np.array(addresses, np.uint64).view(c_struct("Layer"))

    def packed(self, address_of: Callable[[Array], int]) -> Array:
        members = {"counts": self.counts, "y": self.y, "v": self.v}
        numbers = {"first_given": self.first, "stride": self.y.shape[-1]}
        return pack("Given", members | numbers, address_of)


class Supply(Protocol):
    """Where a run's states come from, if the kernels do not draw them."""

    @property
    def block(self) -> int:
        """So many realizations are made together, even if only some are wanted."""

    def points(
        self, plan: "Plan", start: int, stop: int, at_once: int, pause: Callable[[], None]
    ) -> Iterator[GivenPoints]:
        """These realizations in order, in pieces of about `at_once` rods or one block.

        `pause` is called often during long work, and raises if the run is to stop.
        """

    def rods(self, plan: "Plan", start: int, stop: int) -> OrderedRods:
        """The same realizations at t = 0, for a run that keeps its rods in order."""

    @property
    def end(self) -> int | None:
        """The number of realizations that it can give, if there is a limit."""

    @property
    def unkicked(self) -> "Supply | None":
        """The same states without users' kicks."""

    @property
    def inputs(self) -> tuple[Any, ...]:
        """What a store keeps of the users' code behind it."""

    @property
    def functions(self) -> tuple[Callable[..., Any], ...]:
        """That code itself."""

    def check_inputs(self) -> None:
        """In another process: raise if that code does something else there."""

    def counts(self, plan: "Plan", start: int, stop: int) -> Integers:
        """The rods in each realization."""

    def part(self, start: int, stop: int) -> "Supply":
        """All that another process needs for these realizations, and for trials."""

    @property
    def bytes_each(self) -> int:
        """What a realization adds to the size of a `part`."""
