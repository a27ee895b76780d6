"""What an observable says of itself."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from gpu_rods._base.variables import Variables
from gpu_rods._model.input import Setup
from gpu_rods._model.input.types import ConfigTable

from .probes import Requests, Sums

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure
    from xarray import Dataset

    from .comparison.findings import Finding
    from .comparison.theories import Theories


class Panel(NamedTuple):
    """A row of the figure. `kind` is its name for --kind."""

    kind: str
    height: float  # in inches
    draw: Callable[["SubFigure", "Dataset", "Theories"], None]
    by_default: bool = True


class Observable:
    """Figures and checks import Matplotlib and SciPy, so subclasses load them on demand."""

    key: str = ""  # of the config section that switches it on
    section: type[ConfigTable] | None = None
    long_names: Mapping[str, str] = {}  # of its variables and coordinates
    theories: tuple[str, ...] = ()  # those that predict it, the most exact first
    unjudged: tuple[str, ...] = ()  # variables that `findings` leaves out
    check_section: Mapping[str, Any] = {}  # for `gpu-rods check`, on a ring from -5 to 5

    def is_on(self, config: Setup) -> bool:
        return self.wanted(config) is not None

    def wanted(self, config: Setup) -> Any:
        """Its section of the config."""
        return getattr(config, self.key, None)

    def validate(self, config: Setup) -> None:
        """Raise a ValueError, with the key and the cure, if the section does not suit the rest."""

    def leans_on_the_mapping(self, config: Setup) -> str:
        """Why it cannot measure unequal rods or those in a trap, if it cannot."""
        return ""

    def request(self, config: Setup, requests: Requests) -> None:
        """Ask for probes, and for reductions of their values."""

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        return {}

    def doubts(self, config: Setup, sums: Sums) -> Iterable[str]:
        """Why some of its estimates are NaN, and what to change."""
        return ()

    def panels(self, config: Setup) -> list[Panel]:
        return []

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        return ()
