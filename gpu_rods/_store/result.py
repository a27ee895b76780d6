"""A run as far as it has come: its config, its tally, and what remains to be done."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.variables import Variables, describes, to_dataset
from .._base.version import __version__
from .._config import Config
from .._estimates import estimate
from .._plan import Plan, make_plan
from .._sums import wide
from .._sums.spans import Span, size_of, without
from .._sums.tally import Tally

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
PRODUCER = "gpu-rods"


@dataclass(frozen=True)
class Shard:
    index: int
    count: int

    def span(self, config: Config) -> Span:
        start, stop = (config.realizations * k // self.count for k in (self.index, self.index + 1))
        return Span(config.seed, start, stop)

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"


@dataclass
class Result:
    config: Config
    plan: Plan
    tally: Tally
    wanted: list[Span]
    shard: Shard | None = None
    backend: str = "none"  # the latest to add to the tally

    @classmethod
    def empty(cls, config: Config, shard: Shard | None = None) -> "Result":
        plan = make_plan(config)
        wanted = (shard or Shard(0, 1)).span(config)
        return cls(config, plan, Tally.empty(plan.layout), [wanted], shard)

    @property
    def missing(self) -> list[Span]:
        return without(self.wanted, self.tally.spans)

    @property
    def seeds(self) -> list[int]:
        return sorted({span.seed for span in self.wanted})

    def progress_text(self) -> str:
        return f"{self.tally.realizations:,} of {size_of(self.wanted):,} realizations"

    def share_outside(self) -> float:
        """The largest share of the rods that is beyond the cells at any one time."""
        numbers = wide.to_floats(self.tally.sums("fields")[0])
        return float((numbers[:, 0] + numbers[:, -1]).max() / max(numbers[0].sum(), 1))

    def attributes(self) -> dict[str, Any]:
        attributes = {
            "producer": PRODUCER,
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "realizations": self.tally.realizations,
            "complete": not self.missing,
            "backend": self.backend,
            "seeds": self.seeds,
            "config": self.config.to_dict(),
        }
        return attributes | ({"shard": str(self.shard)} if self.shard else {})

    def may_write(self, name: str) -> bool:
        """Whether a run could have a variable of this name."""
        return describes(name, None)

    def variables(self) -> Variables:
        return estimate(self.config, self.plan, self.tally)

    def to_dataset(self) -> "xarray.Dataset":
        return to_dataset(self.variables(), self.attributes())
