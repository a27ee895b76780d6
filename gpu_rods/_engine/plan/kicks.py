"""The tables of the kicks."""

import numpy as np

from gpu_rods._base.c_structs import c_struct
from gpu_rods._model.gas.kicks import Kicks, ramps_of
from gpu_rods._model.input.types import Cells

from .edges import EdgeTables
from .plan import Part


def kick_tables(kicks: Kicks, cells: Cells, tables: EdgeTables) -> Part:
    rows = np.zeros(len(kicks), c_struct("Kick"))
    rows["time"], rows["profile"] = kicks.times / cells.width, kicks.which
    profiles = np.zeros(len(kicks.profiles), c_struct("KickProfile"))
    ramps = np.zeros(sum(len(profile.x) + 1 for profile in kicks.profiles), c_struct("Ramp"))
    first = 0
    for row, profile in zip(profiles, kicks.profiles, strict=True):
        x = (np.array(profile.x) - cells.start) / cells.width
        tables.add(row, x)
        row["first_ramp"], own = first, ramps[first : (first := first + len(x) + 1)]
        own["start"], own["value"], own["slope"] = ramps_of(x, np.array(profile.dv))
    return Part("Kicking", kicks=rows, profiles=profiles, ramps=ramps)
