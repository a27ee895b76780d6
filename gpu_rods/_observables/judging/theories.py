"""What an observable may ask of the theories. `_reports.predictions` provides it."""

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from xarray import Dataset

    from ...theory import DomainWall
    from ...theory._scales import Scales
    from ..config import Config

LABELS = {
    "exact_mean": "exact mean",
    "navier_stokes": "Navier–Stokes",
    "euler": "Euler",
    "fluctuations": "linear theory",
}


class Theories(Protocol):
    config: "Config"

    @property
    def scales(self) -> "Scales": ...

    @property
    def wall(self) -> "DomainWall | None": ...

    def get(self, name: str) -> "Dataset | None": ...

    def best(self, variable: str) -> "tuple[str, Dataset] | None": ...
