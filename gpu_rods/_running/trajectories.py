"""The trajectories of single realizations."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from gpu_rods._base.memory import require_memory
from gpu_rods._base.variables import Variable, coordinates
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.plan import Plan, Supply, make_plan
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._observables.config import Config, gas_alone
from gpu_rods._observables.probes.states import StateRecords, planes_of
from gpu_rods._observables.states import StatesAlone

if TYPE_CHECKING:
    import xarray

_BYTES_AT_ONCE = 2**26
_LONG_NAMES = {
    "x": "centre",
    "v": "velocity",
    "label": "starting rank of the velocity that the rod carries",
    "length": "length",
    "mass": "mass",
    "count": "number of rods",
}


def sampling_plan(config: Config, realizations: int, supply: Supply | None = None) -> Plan:
    plan = make_plan(gas_alone(config, config.times), [StatesAlone()], supply=supply)
    # The result is counted twice: it is built with room for the most rods, and then cut to size.
    size = 2 * 8 * planes_of(config) * realizations * plan.times * max(plan.capacity, 1)
    require_memory({"sample fewer realizations or times": size})
    return plan


def trajectories(backend: Backend, config: Config, realizations: Sequence[int]) -> "xarray.Dataset":
    import xarray

    shape = (len(realizations), len(config.times), backend.plan.capacity)
    arrays = {"x": np.full(shape, np.nan), "v": np.full(shape, np.nan), "label": np.full(shape, -1)}
    if is_ordered(config):
        arrays |= {name: np.full(shape, np.nan) for name in ("length", "mass")}
    counts, done = np.zeros(len(realizations), np.int64), 0
    for states in _in_blocks(backend, realizations):
        members = slice(done, done := done + len(states.count))
        counts[members] = states.count
        for name, array in arrays.items():
            for k in range(len(config.times)):
                array[members, k, : states.width] = getattr(states, name)(states.first_row + k)
    width = int(counts.max())
    variables = {
        name: Variable(("realization", "time", "rod"), np.ascontiguousarray(array[..., :width]))
        for name, array in arrays.items()
    }
    variables["count"] = Variable(("realization",), counts)
    return xarray.Dataset(
        {name: (*item, {"long_name": _LONG_NAMES[name]}) for name, item in variables.items()},
        {
            k: tuple(c)
            for k, c in coordinates(
                realization=realizations, time=config.times, rod=range(width)
            ).items()
        },
        {"config": config.to_dict(), "backend": backend.name},
    )


def _in_blocks(backend: Backend, realizations: Sequence[int]) -> Iterator[StateRecords]:
    most = max(1, _BYTES_AT_ONCE // (8 * backend.plan.probes.record_size))
    for _, neighbours in groupby(
        enumerate(realizations), lambda item: (item[1] - item[0], item[0] // most)
    ):
        numbers = [number for _, number in neighbours]
        yield backend.states(numbers[0], numbers[-1] + 1)
