"""What every config holds, and the rules that tie it together."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .dynamics import Trap, check_dynamics, lengths_in, mean_length
from .initial import InitialSummary
from .kicks import Kick, check_kicks
from .positions import check_room, with_files_read
from .regions import Region
from .times import distinct_times
from .types import (
    MAX_REALIZATIONS,
    MAX_RODS,
    MAX_TIMES,
    Cells,
    ConfigTable,
    Keyword,
    NonNegative,
    NonNegatives,
    Number,
    Numbers,
    TimeRange,
    Whole,
)


class Setup(ConfigTable):
    """The gas, the times and the cells. A Config adds a section for each observable."""

    rod_length: NonNegative = Field(
        description="The length a of a rod, unless its region has lengths. 0 gives the ideal gas."
    )
    realizations: Annotated[Whole, Field(ge=1, le=MAX_REALIZATIONS)] = Field(
        description="How many independent gases are averaged."
    )
    seed: Annotated[Whole, Field(ge=0, lt=2**64)] = Field(
        0, description="With the config, it fixes every bit of the result."
    )
    times: Annotated[NonNegatives, Field(max_length=MAX_TIMES)] = Field(
        description="When to measure: a list, or {start, stop, step}."
    )
    ensemble: Annotated[
        Literal["grand-canonical", "canonical", "gibbs", "poisson", "quenched"], Keyword
    ] = Field("grand-canonical", description="The law by which the rods of the regions are drawn.")
    boundary: Annotated[Literal["line", "box", "ring"], Keyword] = Field(
        "line", description="An infinite line, a box with walls, or a ring."
    )
    cells: Cells = Field(description="The cells in which the fields are measured.")
    region: tuple[Region, ...] = Field((), description="The stretches that hold rods at t = 0.")
    extent: Annotated[Numbers, Field(min_length=2, max_length=2)] | None = Field(
        None, description="The ends of a box or ring, for a run with `initial`."
    )
    velocity_cells: Cells | None = Field(
        None, description="Cells in velocity, for the phase density."
    )
    kick: tuple[Kick, ...] | None = Field(None, description="Sudden changes of velocity.")
    trap: Trap | None = Field(None, description="A harmonic trap, with no time step.")
    lengths_travel: bool | None = Field(
        None, description="Whether a length follows its velocity. By default it stays with its rod."
    )
    max_speed: Annotated[Number, Field(gt=0)] | None = Field(
        None, description="No sampler or kick function may pass it. By default a trial decides."
    )
    max_rods: Annotated[Whole, Field(ge=1, le=MAX_RODS)] | None = Field(
        None, description="The most rods that a sampler may give. By default a trial decides."
    )
    initial: InitialSummary | None = Field(
        None, description="Written by a run with `initial`: the bounds of its states."
    )

    def to_dict(self) -> dict[str, Any]:
        """Return the config as plain data, with defaults filled in and tables inline."""
        return self.model_dump(mode="json", exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _do_without_rod_length(cls, data: Any, info: ValidationInfo) -> Any:
        """If every region has its own lengths, as a key or in its file of positions."""
        regions = data.get("region") if isinstance(data, Mapping) else None
        if regions is not None and info.context is not None:
            info.context["rod_length"] = data.get("rod_length")
        if not isinstance(regions, list | tuple) or "rod_length" in data:
            return data
        keys = [
            own if isinstance(own, Mapping) else getattr(own, "__dict__", {}) for own in regions
        ]
        for k, own in enumerate(keys):
            if isinstance(own.get("positions"), str | Path):
                with suppress(ValueError):  # checking the region will report it
                    keys[k] = with_files_read(own, info)
                    data = {**data, "region": [*data["region"][:k], keys[k], *regions[k + 1 :]]}
        has_own = [own.get("lengths") is not None for own in keys if own.get("density") != 0]
        return {**data, "rod_length": 0} if has_own and all(has_own) else data

    @field_validator("lengths_travel")
    @classmethod
    def _false_is_absent(cls, value: bool | None) -> bool | None:
        return value or None

    @field_validator("times", mode="before")
    @classmethod
    def _expand_times(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return TimeRange.model_validate(value).expand().tolist()
        return value

    @field_validator("times")
    @classmethod
    def _order_times(cls, times: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        # A store of format 1 or 2 may have a row for each spelling of one time.
        is_stored = (info.context or {}).get("is_stored")
        return tuple(sorted(set(times))) if is_stored else distinct_times(times)

    @field_validator("region")
    @classmethod
    def _order_regions(cls, regions: tuple[Region, ...]) -> tuple[Region, ...]:
        ordered = sorted(enumerate(regions), key=lambda entry: entry[1].start)
        for (i, left), (j, right) in pairwise(ordered):
            if right.start < left.stop:
                raise ValueError(
                    f"region[{i}] stops at {left.stop:g} but region[{j}] starts at "
                    f"{right.start:g}; move one so that they do not overlap"
                )
        return tuple(region for _, region in ordered)

    @field_validator("kick")
    @classmethod
    def _no_empty_list(cls, kicks: tuple[Kick, ...] | None) -> tuple[Kick, ...] | None:
        return kicks or None

    @model_validator(mode="after")
    def _check_together(self, info: ValidationInfo) -> Self:
        check_dynamics(self)
        _check_packing(self, info)
        _check_boundary(self)
        check_kicks(self.kick or (), extent(self) if self.boundary != "line" else None)
        return self


def extent(config: Setup) -> tuple[float, float]:
    """The ends of a box or ring. On a line, those of the gas at t = 0."""
    if config.extent:
        return config.extent[0], config.extent[1]
    if not config.region:
        return (config.initial.start, config.initial.stop) if config.initial else (0.0, 0.0)
    return config.region[0].start, config.region[-1].stop


def is_uniform_ring(config: Setup) -> bool:
    """Whether the state is translation invariant: one uniform region that fills a ring."""
    single = len(config.region) == 1 and config.region[0].density is not None
    return config.boundary == "ring" and single and config.ensemble != "quenched"


def is_local_gibbs(config: Setup) -> bool:
    """For points, and on a uniform ring, the grand-canonical gas is that state already."""
    return config.ensemble == "gibbs" and config.rod_length > 0 and not is_uniform_ring(config)


def has_sampler(config: Setup) -> bool:
    return config.initial is not None and config.initial.rows is None


def kick_functions(config: Setup) -> list[str]:
    return sorted({kick.function for kick in config.kick or () if kick.function})


def component_names(config: Setup) -> list[str]:
    """The names that the key `component` gives, from left to right."""
    if config.initial:
        return list(config.initial.components)
    return list(dict.fromkeys(r.component for r in config.region if r.component is not None))


def _check_packing(config: Setup, info: ValidationInfo) -> None:
    for region in config.region:
        a = mean_length(region, 0) if region.lengths else config.rod_length
        key = "the mean of lengths" if region.lengths else "rod_length"
        if region.positions and config.ensemble in ("poisson", "gibbs"):
            raise ValueError(
                f"region from {region.start:g} to {region.stop:g}: positions need partitions, "
                f'which the {config.ensemble} gas lacks; use the ensemble "grand-canonical", '
                '"canonical" or "quenched"'
            )
        if region.positions:
            is_a_ring = config.boundary == "ring" and len(config.region) == 1
            lengths = lengths_in(region, len(region.positions)) if region.lengths else a
            check_room(region, region.positions, lengths, is_a_ring, info)
        elif a * region.peak_density >= 1 and not is_local_gibbs(config):  # see `gibbs_pieces`
            raise ValueError(
                f"region from {region.start:g} to {region.stop:g}: {key} × density is "
                f"{a * region.peak_density:g}, so the rods do not fit; lower the density below "
                f"{1 / a:g} or shorten {key}"
            )


def _check_boundary(config: Setup) -> None:
    if config.extent and config.boundary == "line":
        raise ValueError('extent: a line has no ends; remove it, or set boundary = "box" or "ring"')
    if config.extent and config.extent[1] <= config.extent[0]:
        raise ValueError("extent: its stop is not right of its start; give [start, stop]")
    if config.boundary != "line" and not (config.extent or config.region):
        raise ValueError(
            f"region: this key is missing, so the {config.boundary} has no ends; add it, or with "
            "`initial` give extent = [start, stop]"
        )
    if config.boundary != "line" and config.ensemble == "poisson":
        raise ValueError(
            f"ensemble: the poisson gas has no fixed length, so it cannot fill a {config.boundary};"
            ' use "grand-canonical" or "canonical", or boundary = "line"'
        )
