"""What a user's function is given."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._engine.plan import FIRST_TRIAL
from gpu_rods._observables.probes.states import Members, StateRecords


class Readable(Protocol):
    """Consecutive realizations, from the number `first` on. Row 0 is t = 0."""

    first: int
    count: Integers
    xp: Any  # the module of its arrays

    def __call__(self, name: str, row: int, members: Members, width: int) -> Array:
        """A new array for that attribute of `Rods`. It may lack some columns of padding."""


class Call(NamedTuple):
    read: Readable
    row: int | range  # a range for a trajectory
    time: float | tuple[float, ...]
    members: Members
    width: int
    open_rng: Callable[[], np.random.Generator]


class Rods:
    """What your function or kick receives: a batch of realizations at one time.

    `x`, `v`, `label`, `length` and `mass` are shaped (realization, rod), from left to right. A
    realization with fewer rods is padded on the right with NaN, or with −1 in `label`. The arrays
    are the function's own copies. For a trajectory they are shaped (realization, time, rod).

    Attributes:
        time: The time. For a trajectory, an array of all the times.
        xp: The module of the arrays: NumPy, or for a function that is `on_device`, CuPy on a GPU.

    Examples:
        >>> import gpu_rods
        >>> def right_movers(rods):
        ...     return (rods.v > 0).sum(axis=1) / rods.count
        >>> gpu_rods.run("doyon-spohn-3", observables={"share": right_movers}).share.dims
        ('time',)
    """

    def __init__(self, batch: Call) -> None:
        self.xp, self._batch = batch.read.xp, batch
        self.time: Any = batch.time
        if isinstance(batch.time, tuple):
            self.time = self.xp.asarray(np.array(batch.time))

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
    def length(self) -> Floats:
        """The length of each rod."""
        return self._own("length")

    @cached_property
    def mass(self) -> Floats:
        """The mass of each rod."""
        return self._own("mass")

    @cached_property
    def count(self) -> Integers:
        """The rods in each realization."""
        return self._batch.read.count[self._batch.members].copy()

    @cached_property
    def realization(self) -> Integers:
        """The number of each realization, as in `sample`."""
        read = self._batch.read
        return (read.first % FIRST_TRIAL + self.xp.arange(len(read.count)))[self._batch.members]

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that the seed fixes, and that are new for each function and time."""
        return self._batch.open_rng()

    @cached_property
    def initial(self) -> "Rods":
        """The same batch at t = 0."""
        return Rods(self._batch._replace(row=0, time=0.0, open_rng=lambda: self.rng))

    def _own(self, name: str) -> Array:
        read, rows, _, members, width, _ = self._batch
        if isinstance(rows, range):
            found = self.xp.stack([read(name, row, members, width) for row in rows], axis=1)
        else:
            found = read(name, rows, members, width)
        if lacking := width - found.shape[-1]:
            sizes = [(0, 0)] * (found.ndim - 1) + [(0, lacking)]
            return self.xp.pad(found, sizes, constant_values=-1 if name == "label" else np.nan)
        return found


class Reader:
    def __init__(self, states: StateRecords, first: int) -> None:
        self.states, self.first, self.count, self.xp = states, first, states.count, states.xp

    def __call__(self, name: str, row: int, members: Members, width: int) -> Array:
        return getattr(self.states, name)(row, members, width)

    def moment(self, times: tuple[float, ...], k: int | None) -> tuple[Any, Any]:
        """The row and the time of a Call: the k-th, or with None all of them."""
        first = self.states.first_row
        return (range(first, first + len(times)), times) if k is None else (first + k, times[k])
