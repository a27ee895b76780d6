"""A run as far as it has come: its config, its tally, and what remains to be done."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from gpu_rods._base.errors import log
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.spans import Span, size_of, without
from gpu_rods._base.sums.tally import Tally
from gpu_rods._base.variables import Variables
from gpu_rods._base.version import __version__
from gpu_rods._engine.backends.pilot import run_pilot
from gpu_rods._engine.plan import Plan, Supply, make_plan
from gpu_rods._engine.plan.faults import EXPLANATIONS, Fault
from gpu_rods._model.input.difference import difference
from gpu_rods._observables import Observable, observables_of
from gpu_rods._observables.config import Config
from gpu_rods._observables.labels import grid_coordinates, long_name, to_dataset
from gpu_rods._observables.probes import Sums
from gpu_rods._user.functions import UserFunction, described, differences

from .format_1 import Format1Sums, migrated

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 4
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


class Progress(NamedTuple):
    done: int
    wanted: int

    def __str__(self) -> str:
        return f"{self.done:,} of {self.wanted:,} realizations"


@dataclass
class Result:
    config: Config
    plan: Plan
    tally: Tally
    wanted: list[Span]
    shard: Shard | None = None
    backend: str = "none"  # the latest to add to the tally
    functions: tuple[UserFunction, ...] = ()
    format_version: int = FORMAT_VERSION
    faults: frozenset[Fault] = frozenset()  # of realizations from an older release
    inputs: tuple[UserFunction, ...] = ()  # the sampler and the kick functions

    @classmethod
    def empty(
        cls,
        config: Config,
        shard: Shard | None = None,
        functions: tuple[UserFunction, ...] = (),
        supply: Supply | None = None,
    ) -> "Result":
        """It has no pilot yet."""
        plan = make_plan(config, functions, supply=supply)
        wanted = (shard or Shard(0, 1)).span(config)
        tally, inputs = Tally.empty(plan.layout), supply.records if supply else ()
        return cls(config, plan, tally, [wanted], shard, functions=functions, inputs=inputs)

    @property
    def needs_pilot(self) -> bool:
        is_blind = any(pilot.realizations == 0 for pilot in self.plan.pilots.values())
        return is_blind and not self.tally.realizations

    def take_pilot(self, run: Callable[[Plan], Tally]) -> None:
        self.plan = make_plan(self.config, self.functions, run, self.faults, self.plan.supply)

    def warn(self) -> None:
        """Of all that makes its numbers less than they seem."""
        self.warn_of_plan()
        self.warn_of_estimates()

    def warn_of_estimates(self) -> None:
        sums = Sums(self.plan.requests, self.plan.pilots, self.tally)
        for observable in observables_of(self.config):
            for doubt in observable.doubts(self.config, sums):
                log.warning("%s", doubt)

    def warn_of_plan(self) -> None:
        for caution in self.plan.requests.cautions:
            log.warning("%s", caution)
        for fault in sorted(self.faults):
            log.warning(
                "this run was begun by an earlier gpu-rods, which %s. For the right values, run it "
                "again into a new store",
                EXPLANATIONS[fault],
            )

    @property
    def missing(self) -> list[Span]:
        return without(self.wanted, self.tally.spans)

    @property
    def seeds(self) -> list[int]:
        return sorted({span.seed for span in self.wanted})

    @property
    def progress(self) -> Progress:
        return Progress(self.tally.realizations, size_of(self.wanted))

    def progress_text(self) -> str:
        return str(self.progress)

    def share_outside(self) -> float:
        """The largest share of the rods that is beyond the cells at any one time."""
        numbers = wide.to_floats(self.tally.sums("fields")[0])
        return float((numbers[:, 0] + numbers[:, -1]).max() / max(numbers[0].sum(), 1))

    def attributes(self) -> dict[str, Any]:
        attributes = {
            "producer": PRODUCER,
            "format_version": self.format_version,
            "version": __version__,
            "realizations": self.tally.realizations,
            "complete": not self.missing,
            "backend": self.backend,
            "seeds": self.seeds,
            "config": self.config.to_dict(),
        }
        attributes |= {"functions": described(self.functions)} if self.functions else {}
        return attributes | ({"shard": str(self.shard)} if self.shard else {})

    def may_write(self, name: str) -> bool:
        """Whether a run could have a variable of this name."""
        return long_name(name, self.functions) is not None

    def variables(self) -> Variables:
        reader = Format1Sums if self.format_version == 1 else Sums
        sums, variables = (
            reader(self.plan.requests, self.plan.pilots, self.tally),
            grid_coordinates(self.config),
        )
        observables: list[Observable] = [*observables_of(self.config), *self.functions]
        for observable in observables:
            variables |= observable.estimate(self.config, sums)
        return variables

    def in_current_format(self) -> "Result":
        if self.format_version > 1:
            return replace(self, format_version=FORMAT_VERSION)
        plan = make_plan(self.config, pilots=run_pilot, faults=self.faults)
        return replace(
            self, plan=plan, tally=migrated(self.tally, plan), format_version=FORMAT_VERSION
        )

    def difference_from(
        self, other: "Result", ignoring: Collection[str], trust_functions: bool
    ) -> str:
        """Say why the two tallies cannot be added; empty if they can."""
        found = [difference(self.config, other.config, ignoring)]
        by_trial = ("initial", "max_speed", "max_rods")
        # Trial values are comparable only in one gas. A store with no checkpoint yet has none.
        if other.inputs and not difference(self.config, other.config, [*ignoring, *by_trial]):
            found += differences(self.inputs, other.inputs, self.config, trust_functions)
        if not any(found):
            found += differences(self.functions, other.functions, self.config, trust_functions)
        return "; ".join(filter(None, found))

    def to_dataset(self) -> "xarray.Dataset":
        return to_dataset(self.variables(), self.attributes(), self.functions)
