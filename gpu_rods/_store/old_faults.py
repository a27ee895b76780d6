"""Find out which faults of the earlier formats a stored run has."""

from typing import Any

import numpy as np

from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.care import care_for
from gpu_rods._engine.plan.faults import Fault
from gpu_rods._engine.plan.steep import are_steep, starting_speed
from gpu_rods._engine.plan.touching import has_fixed_beams, separation_of
from gpu_rods._model.gas.counts import rod_counts
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.types import EDGE_NUDGE
from gpu_rods._observables.config import Config, stored_config
from gpu_rods._observables.probes.reductions import Histogram


def as_it_was_run(stored: dict[str, Any], version: int) -> tuple[Config, frozenset[Fault]]:
    """The config that means today what it meant then, and the faults that no marker lists."""
    if version >= 4:
        return stored_config(stored), frozenset()
    regions = list(map(_in_order, stored.get("region", [])))
    config = stored_config(stored | {"region": regions})
    faults = _of_format_2(config) if version < 3 else set()
    faults |= {Fault.DEALT} if regions != stored.get("region", []) else set()
    sources, rods, kicks = sources_of(config), rod_counts(config).max_count, Kicks.of(config)
    # Without max_speed, a gas that starts nearly at rest may well be as fast as the kicks allow.
    likely = config.model_copy(
        update={"max_speed": config.max_speed or 16 * starting_speed(config, sources)}
    )
    if are_steep(likely, sources, rods, kicks) and (config.max_speed or len(kicks) > 16):
        faults.add(Fault.STEEP)
    care = care_for(config, sources, rods, starting_speed(config, sources))
    if care.extreme_masses or care.weak_trap or (care.ties and has_fixed_beams(sources)):
        faults.add(Fault.EXTREMES)
    return config, frozenset(faults)


def _in_order(region: dict[str, Any]) -> dict[str, Any]:
    """Before format 4, a mass or length for each position went to the rods from the left."""
    positions = region.get("positions") or []
    sizes = [
        own for key in ("masses", "lengths") if len(own := region.get(key) or []) == len(positions)
    ]
    order = np.argsort(positions, kind="stable")
    if all([own[k] for k in order] == own for own in sizes):
        return region
    return region | {
        key: [region[key][k] for k in order] for key in ("positions", "velocities") if key in region
    }


def _of_format_2(config: Config) -> set[Fault]:
    outputs, faults = np.array(config.times), set()
    written, meant = Kicks.of(config, as_written=True), Kicks.of(config)
    if (written.through(outputs) != meant.through(outputs)).any():
        faults.add(Fault.LATE_KICKS)
    requests = make_plan(config, faults=faults).requests
    if requests.fine_scales:
        faults.add(Fault.COARSE)
    if has_fixed_beams(sources := sources_of(config)) and separation_of(
        config, sources, meant, requests.bounds.likely_speed
    ):
        faults.add(Fault.TOUCHING)
    for item in requests.reductions.values():
        # Only in a box were the values themselves rounded.
        cells = item.cells if isinstance(item, Histogram) and config.boundary == "box" else None
        if cells and item.values.unit.max() > EDGE_NUDGE * cells.width:
            faults.add(Fault.EDGES)
    return faults
