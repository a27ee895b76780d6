"""The theories of one config, each computed at most once."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from xarray import Dataset

from gpu_rods import theory
from gpu_rods._base.effort import TooSlow, seconds_left, within
from gpu_rods._base.errors import log
from gpu_rods._model.gas.scales import Scales
from gpu_rods._observables import observables_of
from gpu_rods._observables.config import Config
from gpu_rods.theory._common.dataset import config_for_theory
from gpu_rods.theory._exact_mean.mean import LARGEST_ERROR, is_accurate, mean_with_errors

# The nominal seconds that each may take, and all of them together, unless `slow` is asked for.
_SECONDS = {"exact_mean": 5.5, "navier_stokes": 1.5, "euler": 2.0, "fluctuations": 3.0}
_SECONDS["large_deviations"] = 3.0
_SECONDS_IN_ALL = 7.5
_SLOW_SECONDS = 240.0


class Predictions:
    def __init__(self, config: Config, *, slow: bool = False) -> None:
        self.config = config
        self.refusals: dict[str, str] = {}
        self.skipped: list[str] = []  # for want of time
        self._found: dict[str, Dataset | None] = {}
        self._is_slow, self._seconds_left = slow, _SECONDS_IN_ALL

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.config)

    @cached_property
    def wall(self) -> theory.DomainWall | None:
        with suppress(theory.NotApplicable):
            return theory.DomainWall.from_config(self.config)
        return None

    def get(self, name: str) -> Dataset | None:
        """None if the theory is not to be had. The exact mean may be NaN at some times."""
        if name not in self._found:
            log.info("computing %s", name)
            self._found[name] = self._compute(name)
        return self._found[name]

    def ranked(self, variable: str) -> Iterator[tuple[str, Dataset]]:
        """The theories that predict `variable` throughout, the most exact first."""
        owners = [o for o in observables_of(self.config) if variable in o.long_names]
        for name in owners[0].theories if owners else ():
            found = self.get(name)
            if (
                found is not None
                and variable in found
                and (name != "exact_mean" or is_accurate(found))
            ):
                yield name, found

    def best(self, variable: str) -> tuple[str, Dataset] | None:
        return next(self.ranked(variable), None)

    def _compute(self, name: str) -> Dataset | None:
        try:
            config_for_theory(self.config, knows_lengths=name == "euler")
            if self.scales.is_short_ring:
                raise theory.NotApplicable("a gibbs ring this short lacks the given density")
        except theory.NotApplicable as error:
            self.refusals[name] = str(error)
            return None
        # Velocity cells can make a theory too costly that is cheap for the fields alone.
        configs = [self.config]
        if self.config.velocity_cells and name not in ("fluctuations", "large_deviations"):
            configs.append(self.config.model_copy(update={"velocity_cells": None}))
        allowed = _SLOW_SECONDS if self._is_slow else min(_SECONDS[name], self._seconds_left)
        if name == "euler" and self.scales.kicks:  # no other theory will need the time
            allowed = 0.8 * self._seconds_left
        if self._is_slow and name not in ("exact_mean", "large_deviations"):
            allowed = math.inf  # these refuse by themselves what would take more than minutes
        with within(allowed):
            for config in configs:
                with within(allowed if config is configs[-1] else 0.5 * allowed):
                    found, refusal = self._attempt(name, config)
                if found is not None and not isinstance(refusal, TooSlow) and not _is_rough(found):
                    break
            if not self._is_slow:
                self._seconds_left -= allowed - seconds_left()
        is_rough = found is not None and _is_rough(found)
        if not self._is_slow and (isinstance(refusal, TooSlow) or is_rough):
            self.skipped.append(name)
        elif refusal:
            self.refusals[name] = str(refusal)
        return found

    @staticmethod
    def _attempt(name: str, config: Config) -> tuple[Dataset | None, Exception | None]:
        try:
            found = (
                mean_with_errors(config) if name == "exact_mean" else getattr(theory, name)(config)
            )
        except theory.NotApplicable as error:
            return None, error
        if "refusal" not in found.attrs:
            return found, None
        refusal = (TooSlow if found.attrs["is_slow"] else theory.NotApplicable)(
            found.attrs["refusal"]
        )
        return (found if found.density.notnull().any() else None), refusal


def _is_rough(predicted: Dataset) -> bool:
    return predicted.attrs.get("error", 0) > LARGEST_ERROR
