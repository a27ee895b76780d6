"""The theories of one config, each computed at most once."""

from xarray import Dataset

from .. import theory
from .._config import Config

FIELD_THEORIES = ("exact_mean", "navier_stokes", "euler")
LABELS = {
    "exact_mean": "exact mean",
    "navier_stokes": "Navier–Stokes",
    "euler": "Euler",
    "fluctuations": "linear theory",
}


class Predictions:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.refusals: dict[str, str] = {}
        self._found: dict[str, Dataset | None] = {}

    def get(self, name: str) -> Dataset | None:
        """None if the theory does not apply; `refusals` then says why."""
        if name not in self._found:
            self._found[name] = self._compute(name)
        return self._found[name]

    def best(self, variable: str) -> tuple[str, Dataset] | None:
        """The most exact theory that predicts `variable`."""
        is_field = variable in ("density", "momentum", "energy", "outside", "phase_density")
        for name in ("exact_mean", "euler") if is_field else ("fluctuations",):
            if (found := self.get(name)) is not None and variable in found:
                return name, found
        return None

    def _compute(self, name: str) -> Dataset | None:
        # Velocity cells can make a theory too costly that is cheap for the fields alone.
        configs = [self.config]
        if self.config.velocity_cells and name != "fluctuations":
            configs.append(
                self.config.model_copy(update={"velocity_cells": None, "correlations": None})
            )
        for config in configs:
            try:
                return getattr(theory, name)(config)
            except theory.NotApplicable as error:
                refusal = str(error)
        self.refusals[name] = refusal
        return None
