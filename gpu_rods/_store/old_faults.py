"""Find out which of the faults of formats 1 and 2 a stored run has."""

import numpy as np

from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.plan.faults import Fault
from gpu_rods._engine.plan.touching import has_fixed_beams, separation_of
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.input.types import EDGE_NUDGE
from gpu_rods._observables.config import Config
from gpu_rods._observables.probes.reductions import Histogram


def faults_of(config: Config) -> frozenset[Fault]:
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
    return frozenset(faults)
