"""The bounds and sizes of some states, from which the plan takes its fixed-point scales."""

import math
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Floats
from gpu_rods._base.errors import InputError
from gpu_rods._model.input import Setup
from gpu_rods._model.input.initial import InitialSummary
from gpu_rods._model.input.regions import check_name
from gpu_rods._model.input.setup import component_names

from .ordering import BadState, Ordered

_VELOCITIES_KEPT = 2**14
_MAX_COMPONENTS = 1000


class Survey:
    """Only sorting and exact operations are used, so that every machine finds the same."""

    def __init__(self, config: Setup) -> None:
        self._config = config
        self._min_rods, self._max_rods, self._rods, self._realizations = math.inf, 0, 0, 0
        self._start, self._stop, self._top_speed = math.inf, -math.inf, 0.0
        self._velocities: list[Floats] = []
        self._names: dict[str, None] = {}
        self._ranges: dict[str, Any] = {}

    def add(self, rods: Ordered) -> None:
        count = rods.count
        self._min_rods = min(self._min_rods, count.min())
        self._max_rods = max(self._max_rods, count.max())
        self._rods, self._realizations = self._rods + count.sum(), self._realizations + len(count)
        for key, sizes in (("lengths", rods.length), ("masses", rods.mass)):
            if sizes is not None and count.any():
                known = [*self._ranges.get(key, ()), np.nanmin(sizes), np.nanmax(sizes)]
                self._ranges[key] = min(known), max(known)
        if not count.any():
            return
        if rods.mass is not None:
            root = float(np.nanmax(np.sqrt(rods.mass) * np.abs(rods.v)))
            self._ranges["top_root_energy"] = max(root, self._ranges.get("top_root_energy", 0))
        self._start = min(self._start, np.nanmin(rods.x[:, 0]))
        self._stop = max(self._stop, np.nanmax(rods.x[np.arange(len(count)), count - 1]))
        self._top_speed = max(self._top_speed, rods.top_speed)
        if sum(map(len, self._velocities)) < _VELOCITIES_KEPT:
            existing = rods.v[~np.isnan(rods.x)]
            self._velocities.append(existing[:: len(existing) // _VELOCITIES_KEPT + 1].copy())
        if rods.component is not None:
            self._add_names(rods)

    @property
    def components(self) -> list[str]:
        """Those met so far. States that name none take the regions'."""
        return list(self._names) or component_names(self._config)

    def summary(self, fingerprint: str) -> InitialSummary:
        v = np.sort(np.concatenate([np.zeros(0), *self._velocities]))
        speeds = np.sort(np.abs(v[v != 0]))
        start, stop = (self._start, self._stop) if self._rods else (0.0, 0.0)
        return InitialSummary(
            fingerprint=fingerprint,
            rows=self._realizations,
            min_rods=int(self._min_rods),
            max_rods=int(self._max_rods),
            mean_rods=int(self._rods) / self._realizations,
            start=start,
            stop=stop,
            top_speed=self._top_speed,
            # Of a normal law, these quantiles lie one width from the mean.
            typical_speed=speeds[len(speeds) * 68 // 100] if len(speeds) else self._top_speed,
            velocity_spread=(v[len(v) * 84 // 100] - v[len(v) * 16 // 100]) / 2 if len(v) else 0,
            components=tuple(self.components),
            **self._ranges,
        )

    def _add_names(self, rods: Ordered) -> None:
        """In the order in which they first appear."""
        assert rods.component is not None
        unknown = ~np.isnan(rods.x)
        for name in self._names:
            unknown &= rods.component != name
        while unknown.any():
            row, rank = divmod(int(unknown.argmax()), unknown.shape[1])
            name = rods.component[row, rank]
            try:
                check_name(name)
            except ValueError as error:
                raise BadState(row, f"the component at x = {rods.x[row, rank]:g} {error}") from None
            self._names[str(name)] = None
            if len(self._names) > _MAX_COMPONENTS:
                raise InputError(
                    f"initial: there are over {_MAX_COMPONENTS:,} components; join some"
                )
            unknown &= rods.component != name
