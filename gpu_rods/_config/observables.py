"""The optional sections that switch on further observables."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from .values import Cells, Listed, Number, Numbers, Section, Whole, require_distinct

Charge = Literal["number", "momentum", "energy"]
CHARGES: tuple[Charge, ...] = get_args(Charge)
Mode = Annotated[Whole, Field(ge=1, le=10**6)]


class Transfer(Section):
    positions: Numbers

    @model_validator(mode="after")
    def _check_positions(self) -> Self:
        require_distinct("positions", self.positions)
        return self


class Tracers(Section):
    velocities: Numbers
    position: Number = 0.0

    @model_validator(mode="after")
    def _check_velocities(self) -> Self:
        require_distinct("velocities", self.velocities)
        return self


class Correlations(Section):
    cells: Cells | None = None
    charges: Annotated[tuple[Charge, ...], Field(min_length=1)] = CHARGES
    modes: Annotated[tuple[Mode, ...], Listed] = ()
    origins: Numbers | None = None

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if self.cells is None and not self.modes:
            raise ValueError("asks for nothing; give cells = { start, stop, width }, or modes")
        for name in ("charges", "modes", "origins"):
            require_distinct(name, getattr(self, name) or ())
        return self
