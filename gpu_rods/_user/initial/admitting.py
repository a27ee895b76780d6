"""Check and sort a sampler's states on a GPU, by kernels/cuda/admitting.cuh."""

from itertools import pairwise
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._engine.loop.sources import arrays_of_sizes
from gpu_rods._engine.plan import GivenPoints
from gpu_rods._engine.plan.touching import safe_gap
from gpu_rods._engine.steps import Batch, Machine, Step
from gpu_rods._model.input import Setup
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._model.input.setup import component_names, extent

from .entering import origin_of_rods
from .free_points import nudge_of
from .state import Arrays

ADMIT_STATES = Step("admit_states", "Admitting")


def admitted(
    machine: Machine, regions: Setup, first: int, arrays: Arrays
) -> GivenPoints | Batch | None:
    """None if the host has to look at them: then they are most often wrong."""
    plan, (rows, columns) = machine.plan, arrays.x.shape
    config, cells = plan.requests.setup, plan.requests.setup.cells
    assert config.initial
    sizes = (arrays.length is None, arrays.mass is None)
    components = _components(regions, component_names(config), arrays.component)
    if (
        components is None
        or not columns
        or sizes != (not config.initial.lengths, not config.initial.masses)
    ):
        return None
    members: dict[str, Any] = {
        f"given_{name}": machine.put(array.astype(float, copy=False))
        for name, array in arrays._asdict().items()
        if name != "component" and array is not None
    }
    members |= {name: machine.put(array) for name, array in components.items() if array.size}
    members |= dict(zip(("start", "stop"), extent(config), strict=True))
    ranks = plan.probes.tagged_rods["rank"].tolist()
    members |= {
        "contact": config.rod_length,
        "max_speed": min(config.max_speed or 1e29, 1e29),
        "cell_width": cells.width,
        "columns": columns,
        "cut_count": len(components.get("cuts", ())),
        "least_count": max((max(rank, ~rank) + 1 for rank in ranks), default=0),
    }
    if is_ordered(config):
        rods = Batch.empty(
            machine, first, first + rows, max(columns, plan.capacity), *arrays_of_sizes(plan)
        )
        machine.run(ADMIT_STATES, rods, **members, origin=origin_of_rods(config))
        return None if rods.take_report("NEEDS_HOST") else rods
    rods, gap = (
        Batch.empty(machine, first, first + rows, columns),
        safe_gap(config, plan.kicks, plan.requests.bounds.likely_speed),
    )
    counts, nudge = (
        machine.empty((rows, plan.sampling.source_count), np.int32),
        nudge_of(config, gap),
    )
    members |= {
        "origin": cells.start / cells.width - nudge,
        "nudge": nudge,
        "gap": gap / cells.width,
    }
    machine.run(ADMIT_STATES, rods, **members, sizes=counts)
    return None if rods.take_report("NEEDS_HOST") else GivenPoints(first, counts, rods.x, rods.v)


def _components(regions: Setup, names: list[str], given: Array | None) -> dict[str, Array] | None:
    """Names are on the host, so the kernel can take only those that all realizations share."""
    if given is not None:
        row = given[0].tolist()
        if (given.strides[0] and (given != given[0]).any()) or not set(row) <= set(names):
            return None
        return {"given_component": np.array([names.index(name) for name in row], np.int32)}
    named = [region for region in regions.region if region.component is not None]
    if names and not named:
        return None
    between = [names.index(region.component or "") for region in named] or [0]
    cuts = [(left.stop + right.start) / 2 for left, right in pairwise(named)]
    return {"cuts": np.array(cuts, float), "between_cuts": np.array(between, np.int32)}
