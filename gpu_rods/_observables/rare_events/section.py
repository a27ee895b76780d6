"""The keys of [rare_events]."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from gpu_rods._model.input.types import (
    Cells,
    ConfigTable,
    Keyword,
    Number,
    Numbers,
    TimeRange,
    Whole,
    require_distinct,
)

# The keys that each built-in Q takes, with their defaults.
BUILT_IN: dict[str, dict[str, Any]] = {
    "transfer": {"charge": "number", "position": 0.0},
    "tagged": {"rank": None},
    "tracer": {"velocity": None, "position": 0.0},
}
_MAX_BIASES, _MAX_CELLS = 1000, 100_000


class _BiasRange(TimeRange):
    most: ClassVar[int] = 10**6

    start: Number = Field(0.0, description="The first bias.")
    stop: Number = Field(description="The last bias.")


class RareEventsSection(ConfigTable):
    """Samples the far tails of one number Q, taken at the last time."""

    of: str = Field(description='Q: "transfer", "tagged", "tracer", or a function\'s name.')
    charge: Annotated[Literal["number", "momentum", "energy"], Keyword] | None = Field(
        None, description='What a transfer carries. By default "number".'
    )
    position: Number | None = Field(
        None, description="Where a transfer is counted, or a tracer starts. By default 0."
    )
    rank: Whole | None = Field(None, description="Of the tagged rod.")
    velocity: Number | None = Field(None, description="Of the tracer.")
    bias: Annotated[Numbers, Field(max_length=_MAX_BIASES)] | None = Field(
        None, description="The λ of ⟨exp(λQ)⟩: a list, or {start, stop, step}."
    )
    histogram: Cells | None = Field(None, description="Cells for the probabilities of Q.")

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or not isinstance(data.get("of"), str):
            return data
        given = {key: value for key, value in data.items() if value is not None}
        return BUILT_IN.get(data["of"], {}) | given

    @field_validator("bias", mode="before")
    @classmethod
    def _expand_range(cls, value: Any) -> Any:
        is_a_range = isinstance(value, Mapping)
        return _BiasRange.model_validate(value).expand().tolist() if is_a_range else value

    @field_validator("bias")
    @classmethod
    def _order_biases(cls, biases: tuple[float, ...] | None) -> tuple[float, ...] | None:
        require_distinct("the list", biases or ())
        return biases and tuple(sorted(biases))

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        own = BUILT_IN.get(self.of, {})
        for key in ("charge", "position", "rank", "velocity"):
            if key in own and getattr(self, key) is None:
                raise ValueError(f'of = "{self.of}" needs the key {key}; add it')
            if key not in own and getattr(self, key) is not None:
                users = " or ".join(f'"{name}"' for name, keys in BUILT_IN.items() if key in keys)
                raise ValueError(f"{key} serves only of = {users}; remove it, or change of")
        if not (self.bias or self.histogram):
            raise ValueError("nothing is asked for; add bias or histogram")
        if self.histogram and self.histogram.count > _MAX_CELLS:
            raise ValueError(f"histogram has over {_MAX_CELLS:,} cells; widen them")
        return self

    @property
    def biases(self) -> tuple[float, ...]:
        return self.bias or ()

    @property
    def cell_count(self) -> int:
        return self.histogram.count if self.histogram else 0

    @property
    def function(self) -> str | None:
        return None if self.of in BUILT_IN else self.of
