"""The wrong results that a store of format 1 or 2 may hold."""

from enum import StrEnum


class Fault(StrEnum):
    LATE_KICKS = "late kicks"
    COARSE = "coarse charges"
    TOUCHING = "touching rods"
    EDGES = "histogram edges"


# These change what the sums mean, so a store that has one keeps it when it is resumed.
LASTING = frozenset({Fault.LATE_KICKS, Fault.COARSE})
EXPLANATIONS = {
    Fault.LATE_KICKS: "took some outputs just before the kick of the same time, through rounding",
    Fault.COARSE: "rounded momentum or energy so coarsely that their variances are too large",
    Fault.TOUCHING: "may have swapped the velocities of touching rods at a kick",
    Fault.EDGES: "may have put values on an edge of tracer_histogram into the cell to its left",
}
