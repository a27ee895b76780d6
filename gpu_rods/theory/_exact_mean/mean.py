"""The ensemble mean at finite rod length: exact where that is affordable, and nearly so beyond."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.effort import TooSlow, seconds_left, within
from gpu_rods._base.errors import NotApplicable
from gpu_rods._base.memory import require_memory
from gpu_rods._base.variables import FIELDS, Variable
from gpu_rods._model.gas.counts import count_law
from gpu_rods._model.gas.properties import evolving_times, has_fixed_centres, refuse_kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.loading import ConfigSource
from gpu_rods._model.input.setup import is_local_gibbs, is_uniform_ring
from gpu_rods._observables.config import Config

from .._common.dataset import (
    channel_count,
    config_for_theory,
    dataset,
    field_variables,
    velocity_edges,
)
from .._common.free_gas import FreeGas
from .._euler.solution import euler_cumulative
from .count_combinations import likely_combinations
from .fixed_centres import as_points, at_the_start
from .normal_approximation import Approximation, normal_mean
from .quadrature import estimated_seconds, integrate, tolerances_for
from .rank_laws import BinomialRanks, FixedCountRanks, PoissonRanks, RankLaw

if TYPE_CHECKING:
    import xarray

_MAX_SECONDS = 60.0
# In a hurry the quadrature is coarser, and takes about this share of the time.
_HURRIED_COARSENESS, _HURRIED_COST = 200, 0.45
_MAX_COMBINATIONS, _MAX_FIXED = 3000, 20_000
LARGEST_ERROR = 0.05  # of the peak density


def exact_mean(config: ConfigSource) -> "xarray.Dataset":
    """Return the mean that a run converges to, with no hydrodynamic approximation.

    A free point at y with rank k is a rod at y + a(k + ½). Given y, the rank is a sum of binomials,
    one for each region and one for each fixed centre. In the poisson ensemble it has a Skellam law.
    Where the sum over ranks would take minutes, their law is taken as normal.

    Args:
        config: A Config, a dict, a TOML file or a preset's name.

    Returns:
        A run's `density`, `momentum` and `energy`, shaped (time, x), and its `phase_density`. The
        attribute `rank_law` says which law was used. `error` estimates the normal law's largest
        error, as a share of the peak density.

    Raises:
        NotApplicable: If that error exceeds 5 %, or the config has kicks, or over a few thousand
            fixed centres. Also at t > 0 for a non-uniform ring, and for the gibbs ensemble.

    Examples:
        >>> from gpu_rods import Config
        >>> mean = exact_mean(Config.load("doyon-spohn-3", times=[2]))
        >>> round(float(mean.density.sel(time=2, x=2.05)), 3)
        0.598
    """
    config = config_for_theory(config)
    with within(4 * _MAX_SECONDS):
        found = mean_with_errors(config)
    if "refusal" in found.attrs:
        raise NotApplicable(found.attrs["refusal"])
    if not is_accurate(found):
        raise NotApplicable(
            "the exact mean is too costly for so many regions, slabs, cells and times, and the "
            "rods are too few for a normal law of their ranks; use euler, or fewer of those"
            + (', or the ensemble "canonical"' if config.ensemble == "grand-canonical" else "")
        )
    return found.drop_vars([name for name in found.data_vars if str(name).endswith("_error")])


def is_accurate(mean: "xarray.Dataset") -> bool:
    return "refusal" not in mean.attrs and mean.attrs["error"] <= LARGEST_ERROR


def mean_with_errors(config: Config) -> "xarray.Dataset":
    """With an `_error` for each field. Times that are not covered are NaN; see `attrs`."""
    refuse_kicks(config, "exact_mean", "a kick makes the free points depend on each other")
    times, channels = evolving_times(config), channel_count(velocity_edges(config))
    shape = (channels, config.cells.count + 3)
    require_memory({"use fewer times, or wider cells": 64 * math.prod(shape) * len(times)})
    means = _Means(config)
    means.find(sorted(set(times)))
    unknown = Approximation(*np.full((2, *shape), np.nan))
    cumulative, errors = map(
        np.stack, zip(*(means.found.get(t, unknown) for t in times), strict=True)
    )
    variables = field_variables(config, cumulative)
    # A cell has the errors of both its edges.
    of_cells = np.pad(
        np.cumsum(errors[..., 1:] + errors[..., :-1], axis=-1), [(0, 0), (0, 0), (1, 0)]
    )
    for name, (dims, values) in field_variables(config, of_cells).items():
        if dims != (name,):
            variables[f"{name}_error"] = Variable(dims, values)
    peak, error = (np.nan_to_num(variables[k].values).max() for k in ("density", "density_error"))
    return dataset(config, "exact_mean", variables).assign_attrs(
        rank_law="normal" if means.is_normal else "exact",
        error=float(error / peak) if peak else 0.0,
        **(
            {"refusal": str(means.refusal), "is_slow": isinstance(means.refusal, TooSlow)}
            if means.refusal
            else {}
        ),
    )


@dataclass
class _Means:
    config: Config
    found: dict[float, Approximation] = field(default_factory=dict)
    is_normal: bool = False
    refusal: NotApplicable | None = None

    def find(self, times: list[float]) -> None:
        config, sources = self.config, sources_of(self.config)
        FreeGas.of(config)  # it refuses what float64 cannot resolve
        means = np.array([count_law(config, source).mean for source in sources])
        if config.rod_length == 0 or not means.any() or is_uniform_ring(config):
            with self._noting_refusal():
                gas = FreeGas.of(config, means, [as_points(config, source) for source in sources])
                for time in times:
                    self.found[time] = _without_error(euler_cumulative(_at(config, [time]), gas)[0])
            return
        later = [time for time in times if time]
        if is_local_gibbs(config):
            if 0 in times and config.boundary != "ring":
                self.found[0.0] = _without_error(euler_cumulative(_at(config, [0.0]))[0])
            if later or config.boundary == "ring":
                self.refusal = NotApplicable(
                    "exact_mean knows the gibbs state only at t = 0, on a line or in a box, since "
                    "its free points depend on each other; use euler"
                )
            return
        if later and config.boundary == "ring":
            self.refusal = NotApplicable(
                "exact_mean covers the line, a box and a uniform ring, and the start of any ring, "
                "but not this ring at later times; use euler"
            )
            later = []
        if 0 in times:
            self._find_start()
        if later:
            with suppress(TooSlow), within(min(0.8 * seconds_left(), 2 * _MAX_SECONDS)):
                for time, found in _exactly(_at(config, later)):
                    self.found[time] = found
            for time in (time for time in later if time not in self.found):
                self._approximate(config, time)

    def _find_start(self) -> None:
        """At t = 0 no rod has met a wall, and partitions still keep the regions apart."""
        config = self.config
        drawn = tuple(r for r in config.region if not r.positions and config.ensemble != "quenched")
        with self._noting_refusal():
            fixed = [at_the_start(config, s, s.fixed) for s in sources_of(config) if s.fixed]
            if drawn:
                changes = {"boundary": "line", "region": drawn}
                self._find_drawn_start(_at(config, [0.0]).model_copy(update=changes))
            else:
                self.found[0.0] = _without_error(0 * fixed[0])
            if found := self.found.get(0.0):
                self.found[0.0] = found._replace(cumulative=found.cumulative + sum(fixed))

    def _find_drawn_start(self, start: Config) -> None:
        parts = [start.model_copy(update={"region": (region,)}) for region in start.region]
        parts = [start] if start.ensemble == "poisson" else parts
        # Where the later times must be approximate, an exact start is not worth a wait.
        is_exact_later = _cheapest_law(self.config) is not None and self.config.times[-1] > 0
        patience = _MAX_SECONDS if is_exact_later or self.config.times[-1] == 0 else 2.0
        with suppress(TooSlow), within(min(0.25 * seconds_left(), patience)):
            found = (np.array(mean) for part in parts for _, mean in _exactly(part))
            self.found[0.0] = Approximation(*np.asarray(sum(found)))
            return
        self._approximate(start, 0.0)

    def _approximate(self, config: Config, time: float) -> None:
        with self._noting_refusal():
            if has_fixed_centres(config):
                raise TooSlow(
                    "exact_mean follows each fixed centre apart, which would take too long for so "
                    "many rods and times; use euler"
                )
            self.found[time], self.is_normal = normal_mean(config, time), True

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        try:
            yield
        except NotApplicable as error:
            self.refusal = self.refusal or error


def _at(config: Config, times: list[float]) -> Config:
    return config.model_copy(update={"times": tuple(times)})


def _exactly(config: Config) -> Iterator[tuple[float, Approximation]]:
    if not any(count_law(config, source).mean for source in sources_of(config)):
        yield from zip(config.times, map(_without_error, euler_cumulative(config)), strict=True)
        return
    if (law := _cheapest_law(config)) is None:
        raise TooSlow
    is_hurried = estimated_seconds(config, law) > 0.6 * seconds_left()
    tolerances = tolerances_for(config, _HURRIED_COARSENESS if is_hurried else 1)
    for time, tolerance in zip(config.times, tolerances, strict=True):
        found = integrate(config, law, time, tolerance)
        error = tolerance * np.where(np.arange(len(found)) < len(FIELDS), is_hurried / 2, 2)
        if isinstance(law, FixedCountRanks) and (speed := law.speed_of_ties(time)):
            # The run takes the rods just before or after they collide, and this is the mean.
            error[1:] += np.r_[2 * speed, speed * speed, np.ones(len(error) - len(FIELDS))]
        yield time, Approximation(found, 0 * found + error[:, None])


def _without_error(cumulative: Floats) -> Approximation:
    return Approximation(cumulative, 0 * cumulative)


def _cheapest_law(config: Config) -> RankLaw | None:
    laws: list[RankLaw] = []
    if config.boundary == "ring":
        return None
    if config.ensemble == "poisson":
        laws.append(PoissonRanks(config))
    else:
        sources = sources_of(config)
        counts = [count_law(config, source) for source in sources]
        fixed = sum(source.fixed.count for source in sources if source.fixed)
        if likely_combinations(counts) <= _MAX_COMBINATIONS and fixed <= _MAX_FIXED:
            laws.append(FixedCountRanks(config))
        if config.boundary == "line" and sum(law.variance > 0 for law in counts) > 1 and not fixed:
            laws.append(BinomialRanks(config))
    costs = [estimated_seconds(config, law) for law in laws]
    if min(costs, default=math.inf) > min(seconds_left() / _HURRIED_COST, _MAX_SECONDS):
        return None
    return laws[int(np.argmin(costs))]
