"""The free points of a block of realizations, kept in the order of the rods.

A free point moves along the line y + vt, and a kick rewrites that line, as in the kernels. Column
k is always one rod, as users see it; `rods` says which free point it carries at present. Lengths
and times are the plan's. The padding has y = v = 0.
"""

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.c_structs import pack
from gpu_rods._engine.backends.cpu import best_library
from gpu_rods._engine.plan import Boundary, GivenPoints, Plan
from gpu_rods._engine.reference.motion import fold
from gpu_rods._engine.reference.sampling import rotations


class Lines:
    def __init__(self, plan: Plan, given: GivenPoints) -> None:
        self._plan, self._space = plan, plan.space
        self.counts = given.counts.sum(axis=1, dtype=np.int32)
        rows, width = given.y.shape
        self._columns = np.arange(width, dtype=np.int32)
        padding = self._columns >= self.counts[:, None]
        self.padding = padding if padding.any() else None
        self.y, self.v = (np.where(padding, 0.0, array) for array in (given.y, given.v))
        self.rods = np.tile(self._columns, (rows, 1))
        is_open = self._space.boundary == Boundary.LINE
        self.folded, self.laps = np.zeros((2, rows, 0 if is_open else width))
        self.first_places, self.windings = np.zeros((2, rows), np.int64)
        self._rotations = rotations(plan, given.first, given.stop)
        space = self._space.packed(lambda _: 0)
        members = vars(self) | {"space": space, "rows": rows, "width": width}
        self._packed = pack("Lines", members, lambda array: array.ctypes.data)
        self._address, self.time = self._packed.ctypes.data, 0.0
        self._sort()
        if self._space.boundary == Boundary.RING:
            # The rods past the seam are the leftmost, and column 0 starts among them.
            seam = self._space.start + self._space.length
            beyond = np.count_nonzero((self._centres() >= seam) > padding, axis=1)
            self.first_places[:] = -beyond - self.counts * self._frames()[1] - self.windings
            self._sort()

    def move_to(self, time: float) -> None:
        if time != self.time:
            self.time = time
            self._sort()

    def kick(self, velocities: Floats) -> float:
        """Return the top speed, which is infinite if any is NaN. The padding is ignored."""
        if library := best_library():
            after = np.ascontiguousarray(velocities)
            return float(library.rods_kick_lines(self._address, after.ctypes.data, self.time))
        v = self.of_lines(velocities)
        with np.errstate(all="ignore"):
            self.y += (self.v - v) * self.time
        self.v[...] = v
        return float(np.nan_to_num(np.abs(v).max(), nan=np.inf, posinf=np.inf))

    def of_lines(self, velocities: Floats) -> Floats:
        """As they were before the walls reversed them."""
        v = velocities if self.padding is None else np.where(self.padding, 0.0, velocities)
        return v if (directions := self.directions) is None else v * directions

    @property
    def directions(self) -> Floats | None:
        """−1 where the walls have reversed the velocity."""
        if self._space.boundary != Boundary.BOX:
            return None
        return 1 - 2 * (self.laps - 2 * np.floor(0.5 * self.laps))

    def unwrapped(self) -> Floats:
        """The centres, which on a ring count whole turns."""
        centres = self._centres()
        if self._space.boundary == Boundary.RING:
            centres += self._space.length * (self._lattice()[0] + self._frames()[1][:, None])
        return centres

    def wrapped(self) -> tuple[Floats, Integers]:
        """The centres, and the laps of the velocities that they carry."""
        centres, space = self._centres(), self._space
        if space.boundary == Boundary.LINE:
            return centres, np.zeros(centres.shape, np.int64)
        laps = self.laps.astype(np.int64)
        if space.boundary == Boundary.BOX:
            return centres, laps
        wraps = centres >= space.start + space.length
        return np.where(wraps, centres - space.length, centres), laps + self._frames()[1][
            :, None
        ] + wraps

    def by_rod(self) -> tuple[Floats, Floats]:
        """`y` and `v`, in the order in which they were given."""
        places = self.rods + len(self._columns) * np.arange(len(self.rods))[:, None]
        y, v = np.empty((2, self.y.size))
        y[places], v[places] = self.y, self.v
        return y.reshape(self.y.shape), v.reshape(self.y.shape)

    def _centres(self) -> Floats:
        a = self._space.rod_length
        if self._space.boundary == Boundary.LINE:
            centres = self.v * self.time
            centres += self.y
            centres += a * (self._columns + 0.5)
            return centres
        if self._space.boundary == Boundary.BOX:
            return self.folded + a * (self._columns + 0.5)
        return self.folded + (a * (self._lattice()[1] + 0.5) + self._frames()[0][:, None])

    def _frames(self) -> tuple[Floats, Integers]:
        """How far each ring as a whole has moved: a shift, after some turns."""
        shift = self._rotations - self._space.rod_length * self.windings
        turns = np.floor(shift / self._space.length)
        return np.clip(shift - turns * self._space.length, 0, self._space.length), turns.astype(
            np.int64
        )

    def _lattice(self) -> tuple[Integers, Array]:
        """Each net winding makes every rod one rank further on. Return turns and ranks."""
        counts = np.maximum(self.counts, 1)
        turns, first = np.divmod(self.first_places + self.windings, counts)
        ranks = first.astype(np.int32)[:, None] + self._columns
        is_past = ranks >= counts[:, None]
        return turns[:, None] + is_past, ranks - counts[:, None] * is_past

    def _sort(self) -> None:
        if not (library := best_library()):
            self._sort_in_numpy()
        elif library.rods_sort_lines(self._address, self.time):
            raise MemoryError

    def _sort_in_numpy(self) -> None:
        """kernels/cpu/line_sorter.h is the quick way."""
        padding = self._columns >= self.counts[:, None]
        room = self._space.length - self._space.rod_length * self.counts[:, None]
        folded, laps = fold(self._plan, self.y + self.v * self.time, room)
        order = np.lexsort((self.rods, np.where(padding, np.inf, folded)), axis=1)
        if self._space.boundary == Boundary.RING:
            self.windings[:] = (laps * ~padding).sum(axis=1)
            ranks = np.where(padding, self._columns, self._lattice()[1])
            order = np.take_along_axis(order, ranks, axis=1)
        pairs = [(self.y, self.y), (self.v, self.v), (self.rods, self.rods)]
        for own, values in pairs + [(self.folded, folded), (self.laps, laps)] * bool(
            self.laps.size
        ):
            own[...] = np.take_along_axis(values, order, axis=1)
