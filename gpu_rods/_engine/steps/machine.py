"""Where a Batch lives and its steps run: NumPy, the C++ library, or a GPU."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_rods._base.arrays import Array
from gpu_rods._base.interruption import Cancelled

if TYPE_CHECKING:
    from ..plan import GivenPoints, Plan
    from .batch import Batch

# It takes the plan, the Batch, and the other members of the struct as attributes.
Twin = Callable[[Any, Any, Any], None]
_names_by_module: dict[str, list[str]] = defaultdict(list)


@dataclass(frozen=True)
class Step:
    """A kernel of kernels/steps, with the NumPy twin that defines its bits."""

    name: str
    struct: str  # of its arguments
    twin: Twin | None = None  # None if only a GPU needs it

    @property
    def group(self) -> list[str]:
        """The steps of one file are needed together, so a GPU compiles them at once."""
        return _names_by_module[self.twin.__module__] if self.twin else [self.name]


def step(struct: str) -> Callable[[Twin], Step]:
    """Declare a step by its twin, which has the kernel's name."""

    def declare(twin: Twin) -> Step:
        _names_by_module[twin.__module__].append(twin.__name__)
        return Step(twin.__name__, struct, twin)

    return declare


class Machine(ABC):
    """Its arrays are those of `xp`. This base has them on the host."""

    name: str  # that of its backend
    xp: Any = np
    is_a_gpu = False
    rods_at_once = 2**15  # in a Batch; these fit the cache

    def __init__(self, plan: "Plan") -> None:
        self.plan, self.cancelled = plan, False
        self.kept: dict[object, Any] = {}  # arrays that a StateSource may need again

    def current(self) -> AbstractContextManager[None]:
        """The other methods may be used only inside this."""
        return nullcontext()

    @abstractmethod
    def run(self, step: Step, rods: "Batch | None", **members: Any) -> None:
        """`members` are those of the step's struct beyond the Batch. Any left out are null or 0."""

    @abstractmethod
    def draw(self, start: int, stop: int) -> "GivenPoints":
        """The free points of the plan's ensemble, as wide as its capacity."""

    @abstractmethod
    def reduce(self, records: Array, sums: Array) -> None:
        """Add the powers and products of records that are shaped (realization, entry)."""

    @abstractmethod
    def for_plan(self, plan: "Plan") -> "Machine": ...

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        return np.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        return np.zeros(shape, dtype)

    def put(self, array: Array) -> Array:
        """A contiguous array here, with these values. It may be the very same one."""
        return np.ascontiguousarray(array)

    def get(self, array: Array) -> Array:
        """The same on the host."""
        return array

    def pause(self, work: float = 0.0) -> None:
        """Between two steps, after so many rod-snapshots of work: raise if the run is to stop."""
        if self.cancelled:
            raise Cancelled
