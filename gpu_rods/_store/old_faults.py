"""Find out which of the faults of formats 1 and 2 a stored run has."""

import numpy as np

from .._config import Config
from .._gas.kicks import Kicks
from .._gas.sources import sources_of
from .._input.types import EDGE_NUDGE
from .._plan import make_plan
from .._plan.faults import Fault
from .._plan.touching import has_fixed_beams, separation_of
from .._probes.reductions import Histogram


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
