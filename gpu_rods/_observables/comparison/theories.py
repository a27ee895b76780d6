"""What an observable may ask of the theories. `_reports.predictions` provides it."""

from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from xarray import Dataset

    from gpu_rods._base.arrays import Floats
    from gpu_rods._model.gas.scales import Scales

LABELS = {
    "exact_mean": "exact mean",
    "navier_stokes": "Navier–Stokes",
    "euler": "Euler",
    "fluctuations": "linear theory",
    "large_deviations": "large deviations",
}


class Wall(Protocol):
    """What the figures need of `theory.DomainWall`."""

    def g(self, v: "ArrayLike") -> "Floats": ...

    def contact_position(self, v: "ArrayLike", t: float) -> "Floats": ...


class Theories(Protocol):
    config: Any  # a Config, which is built from the observables and so cannot be named here

    @property
    def scales(self) -> "Scales": ...

    @property
    def wall(self) -> "Wall | None": ...

    def get(self, name: str) -> "Dataset | None": ...

    def best(self, variable: str) -> "tuple[str, Dataset] | None": ...
