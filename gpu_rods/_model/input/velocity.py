"""The five kinds of velocity distribution."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from .tables import read_table
from .types import (
    ConfigTable,
    NonNegative,
    NonNegatives,
    Number,
    Numbers,
    Positive,
    as_keyword,
    require_equal_lengths,
    require_increasing,
    table_path,
)


class Maxwell(ConfigTable):
    kind: Literal["maxwell"] = Field(description="maxwell: a normal law.")
    temperature: NonNegative = Field(description="The variance of the velocity.")
    drift: Number = Field(0.0, description="The mean velocity.")
    cutoff: Positive | None = Field(None, description="The most that |v − drift| can be.")


class Uniform(ConfigTable):
    kind: Literal["uniform"] = Field(
        description="uniform: every velocity of an interval is equally likely."
    )
    low: Number = Field(description="The lowest velocity.")
    high: Number = Field(description="The highest velocity.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high < self.low:
            raise ValueError(f"high ({self.high:g}) is below low ({self.low:g}); swap them")
        return self


class Discrete(ConfigTable):
    kind: Literal["discrete"] = Field(description="discrete: a few exact velocities.")
    values: Numbers = Field(description="The velocities.")
    weights: NonNegatives | None = Field(None, description="Their relative probabilities.")

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        _require_weights("values", self.values, self.weights)
        return self


class Table(ConfigTable):
    kind: Literal["table"] = Field(
        description="table: a law that is linear between rows, inline or in `file`."
    )
    values: Numbers = Field(description="Increasing velocities.")
    weights: NonNegatives = Field(description="The relative density at each.")

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or "file" not in data:
            return data
        if "values" in data or "weights" in data:
            raise ValueError("give either file, or values and weights")
        path = table_path(data["file"], info)
        columns = read_table(path, ["v", "weight"])
        for v, weight in zip(columns["v"], columns["weight"], strict=True):
            if weight < 0:
                raise ValueError(f"{path} has weight {weight:g} at v = {v:g}; make it 0 or more")
        others = {key: value for key, value in data.items() if key != "file"}
        return others | {"values": columns["v"], "weights": columns["weight"]}

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        _require_weights("values", self.values, self.weights)
        require_increasing("values (v)", self.values)
        return self


class Mixture(ConfigTable):
    kind: Literal["mixture"] = Field(description="mixture: each rod takes one of several laws.")
    parts: Annotated[tuple["Velocity", ...], Field(min_length=1)] = Field(description="The laws.")
    weights: NonNegatives | None = Field(None, description="Their relative probabilities.")

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        _require_weights("parts", self.parts, self.weights)
        return self


def _with_plain_kind(value: Any) -> Any:
    if isinstance(value, Mapping) and "kind" in value:
        return {**value, "kind": as_keyword(value["kind"])}
    return value


Velocity = Annotated[
    Maxwell | Uniform | Discrete | Table | Mixture,
    Field(discriminator="kind"),
    BeforeValidator(_with_plain_kind),
]
KINDS: dict[str, type[ConfigTable]] = {
    "maxwell": Maxwell,
    "uniform": Uniform,
    "discrete": Discrete,
    "mixture": Mixture,
    "table": Table,
}


def _require_weights(name: str, items: Sequence[Any], weights: Sequence[float] | None) -> None:
    require_equal_lengths({name: items, "weights": weights})
    if weights is not None and not any(weights):
        raise ValueError("weights are all 0; make at least one positive")
