"""Single rods, which keep their rank and swap velocities at each collision."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from gpu_rods._base.sums.moments import Estimate, mean_of
from gpu_rods._base.variables import Variables, coordinates
from gpu_rods._model.gas.counts import rod_counts
from gpu_rods._model.input import Setup
from gpu_rods._model.input.types import (
    AS_LIST,
    AS_OTHER,
    ConfigTable,
    Listed,
    Whole,
    as_keyword,
    other_if,
    require_distinct,
)

from ..base import Observable, Panel
from ..probes import Requests, Sums

if TYPE_CHECKING:
    from xarray import Dataset

    from ..comparison.findings import Finding
    from ..comparison.theories import Theories

QUANTITIES = ("tagged_displacement", "tagged_square_displacement", "tagged_velocity_correlation")
Ranks = Annotated[tuple[Whole, ...], Listed, Field(min_length=1)]


class TaggedSection(ConfigTable):
    """Follows single rods by their rank."""

    ranks: Annotated[
        Annotated[Ranks, AS_LIST] | Annotated[Literal["all"], AS_OTHER], other_if(str)
    ] = Field(description='Ranks from 0, negative ones from the right, or "all".')

    @field_validator("ranks", mode="before")
    @classmethod
    def _check_word(cls, ranks: object) -> object:
        if isinstance(ranks, str) and (ranks := as_keyword(ranks)) != "all":
            raise ValueError(f'is {ranks!r:.60}; give "all", or a list of ranks such as [0, -1]')
        return ranks

    @field_validator("ranks")
    @classmethod
    def _check_ranks(cls, ranks: tuple[int, ...] | str) -> tuple[int, ...] | str:
        require_distinct("the list", () if ranks == "all" else ranks)
        return ranks

    @property
    def listed(self) -> tuple[int, ...] | None:
        return None if self.ranks == "all" else self.ranks


class Tagged(Observable):
    key, section, theories = "tagged_rods", TaggedSection, ("fluctuations",)
    check_section = {"ranks": "all"}
    long_names = {
        "tagged": "rank of the tagged rod",
        "tagged_displacement": "mean displacement of the tagged rod",
        "tagged_square_displacement": "mean square displacement of the tagged rod",
        "tagged_velocity_correlation": "mean of v(t) v(0) of the tagged rod",
    }

    def validate(self, config: Setup) -> None:
        if not (ranks := self.wanted(config).listed) or not (config.region or config.initial):
            return
        least, most, _ = rod_counts(config)
        most = config.initial.max_rods if config.initial else most
        for rank in (rank for rank in ranks if not -least <= rank < least):
            cures = ['ranks = "all"']
            if least > 0:
                cures.insert(0, f"ranks from {-least} to {least - 1}")
            if least < most and not config.initial:
                cures.append('the ensemble "canonical", which fixes the count')
            has = "may have as few as" if least < most else "has"
            raise ValueError(
                f"tagged_rods.ranks: a realization {has} {least} rods, and so no rank {rank}; "
                f"use {', or '.join(cures)}"
            )

    def request(self, config: Setup, requests: Requests) -> None:
        values = requests.tagged_rods(self.wanted(config).listed)
        requests.powers("tagged", values, 2, "use fewer times or tagged_rods.ranks")

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        totals, squares = sums.words("tagged")
        # A realization with no rod has no mean over its rods, and is left out.
        count = int(totals[0, 0, -1, 0])
        unit, reach = sums.requests.reductions["tagged"].values.unit, sums.requests.reaches[:, None]
        mean, error = mean_of(totals, squares, count).times(unit)
        variables = coordinates(tagged=self.wanted(config).listed or ["all"])
        for k, (name, size) in enumerate(zip(QUANTITIES, (reach, reach**2, reach**0), strict=True)):
            found = Estimate(mean[..., k], error[..., k]).times(size)
            variables |= found.variables(name, "time tagged")
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import tagged

        return [Panel("tagged", 3.0, tagged)]

    def findings(self, run: "Dataset", theories: "Theories") -> Iterable["Finding"]:
        from ..comparison.linear import judge_all
        from .tolerances import checks

        return judge_all(checks, run, theories)
