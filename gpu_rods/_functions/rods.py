"""What a user's function is given."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Floats, Integers
from .._probes.states import StateRecords


class Rods:
    """What your function receives: a batch of realizations at one time.

    `x`, `v` and `label` are shaped (realization, rod), from left to right. A realization with
    fewer rods is padded on the right with NaN, or with −1 in `label`. The arrays are the
    function's own copies.

    Attributes:
        time: The time.

    Examples:
        >>> import gpu_rods
        >>> def right_movers(rods):
        ...     return (rods.v > 0).sum(axis=1) / rods.count
        >>> gpu_rods.run("doyon-spohn-3", observables={"share": right_movers}).share.dims
        ('time',)
    """

    def __init__(
        self, read: "Reader", row: int, time: float, members: slice | Integers, width: int
    ) -> None:
        self.time = time
        self._read, self._row, self._members, self._width = read, row, members, width

    @cached_property
    def x(self) -> Floats:
        """The centres. On a ring they count whole turns, so column k is always one rod."""
        return self._own("x")

    @cached_property
    def v(self) -> Floats:
        """The velocities."""
        return self._own("v")

    @cached_property
    def label(self) -> Integers:
        """The starting rank of the velocity that each rod now carries."""
        return self._own("label")

    @cached_property
    def count(self) -> Integers:
        """The rods in each realization."""
        return self._read.states.count[self._members].copy()

    @cached_property
    def initial(self) -> "Rods":
        """The same batch at t = 0."""
        return Rods(self._read, 0, 0.0, self._members, self._width)

    def _own(self, name: str) -> Array:
        found = self._read(name, self._row)[self._members, : self._width]
        if lacking := self._width - found.shape[1]:
            padding = -1 if name == "label" else np.nan
            return np.pad(found, [(0, 0), (0, lacking)], constant_values=padding)
        return found.copy()


class Reader:
    """Converts each array once, when a function first asks for it."""

    def __init__(self, states: StateRecords) -> None:
        self.states = states
        self._known: dict[tuple[str, int], Array] = {}

    def __call__(self, name: str, row: int) -> Array:
        if (name, row) not in self._known:
            self._known = {key: known for key, known in self._known.items() if key[1] in (0, row)}
            convert: Callable[[int], Array] = getattr(self.states, name)
            self._known[name, row] = convert(row)
        return self._known[name, row]
