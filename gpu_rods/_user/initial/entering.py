"""Bring checked states onto a machine. Arrays and samplers share this."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._engine.loop.sources import arrays_of_sizes
from gpu_rods._engine.plan import GivenPoints, Plan
from gpu_rods._engine.plan.tables import NUDGE
from gpu_rods._engine.steps import Batch, Machine
from gpu_rods._model.input import Setup
from gpu_rods._model.input.setup import component_names, extent

from .free_points import Converter
from .ordering import Ordered, component_numbers


class Entering(ABC):
    """The part of UsersStates that is a StateSource."""

    @property
    @abstractmethod
    def regions(self) -> Setup:
        """The config with its regions, which may name the components."""

    @abstractmethod
    def checked(
        self, machine: Machine, start: int, stop: int, at_once: int
    ) -> Iterator[tuple[int, Ordered] | GivenPoints | Batch]:
        """Pieces of about `at_once` rods, each with its first realization. A GPU's come ready."""

    def pieces(
        self, machine: Machine, start: int, stop: int, at_once: int
    ) -> Iterator[GivenPoints]:
        convert = Converter(self.regions, machine.plan)
        for piece in self.checked(machine, start, stop, at_once):
            assert not isinstance(piece, Batch)
            yield piece if isinstance(piece, GivenPoints) else convert(*piece)

    def points(self, machine: Machine, start: int, stop: int) -> GivenPoints:
        pieces = []
        for piece in self.pieces(machine, start, stop, 2**62):
            # A sampler may use its arrays again.
            v = piece.v if piece.stop == stop else piece.v.copy()
            pieces.append(GivenPoints(piece.first, *map(machine.put, (piece.counts, piece.y, v))))
        if len(pieces) == 1:
            return pieces[0]
        shape = stop - start, max(piece.y.shape[1] for piece in pieces)
        counts = machine.empty((shape[0], pieces[0].counts.shape[1]), np.int32)
        joined = GivenPoints(start, counts, machine.zeros(shape), machine.zeros(shape))
        for piece in pieces:
            own, width = joined.rows(piece.first, piece.stop), piece.y.shape[1]
            own.counts[...], own.y[:, :width], own.v[:, :width] = piece.counts, piece.y, piece.v
        return joined

    def rods(self, machine: Machine, start: int, stop: int) -> Batch:
        rods = Batch.empty(
            machine, start, stop, machine.plan.capacity, *arrays_of_sizes(machine.plan)
        )
        for piece in self.checked(machine, start, stop, 2**62):
            assert not isinstance(piece, GivenPoints)
            first = piece.first if isinstance(piece, Batch) else piece[0]
            arrays = (
                piece.arrays if isinstance(piece, Batch) else self._arrays(machine.plan, piece[1])
            )
            for name, own in rods.part(first, first + len(arrays["counts"])).arrays.items():
                own[...] = machine.put(
                    arrays[name][..., : None if name == "counts" else rods.width]
                )
        return rods

    def _arrays(self, plan: Plan, rods: Ordered) -> dict[str, Array]:
        """Those of a Batch."""
        config, width = plan.requests.setup, max(plan.capacity, 1)
        names, unit = component_names(config), config.cells.width
        exists = np.arange(width) < rods.count[:, None]

        def padded(array: Array | None, default: float, dtype: type = float) -> Array:
            found: Array = np.full(exists.shape, default, dtype)
            if array is not None:
                own = slice(min(array.shape[1], width))
                np.copyto(found[:, own], array[:, own], where=exists[:, own])
            return found

        numbers = component_numbers(self.regions, rods, names) if names[1:] else None
        return {
            "counts": rods.count.astype(np.int32),
            "x": (padded(rods.x, 0.0) - origin_of_rods(config)) / unit,
            "v": padded(rods.v, 0.0),
            "point": np.tile(np.arange(width, dtype=np.int32), (len(exists), 1)),
            "length": padded(rods.length, config.rod_length) / unit,
            "mass": padded(rods.mass, 1.0),
            "component": padded(numbers, 0, np.int32),
        }


def origin_of_rods(config: Setup) -> float:
    """A centre that the user put on an edge belongs to its right, whatever the rounding."""
    return config.cells.start - NUDGE * max(*map(abs, extent(config)), abs(config.cells.start))
