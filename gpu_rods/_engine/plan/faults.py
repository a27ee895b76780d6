"""The wrong results that a store of an earlier format may hold."""

from enum import StrEnum


class Fault(StrEnum):
    LATE_KICKS = "late kicks"
    COARSE = "coarse charges"
    TOUCHING = "touching rods"
    EDGES = "histogram edges"
    STEEP = "steep kicks"
    DEALT = "sizes from the left"
    EXTREMES = "collisions at extremes"


# These change what the sums mean, so a store that has one keeps it when it is resumed.
LASTING = frozenset({Fault.LATE_KICKS, Fault.COARSE, Fault.STEEP})
EXPLANATIONS = {
    Fault.LATE_KICKS: "took some outputs just before the kick of the same time, through rounding",
    Fault.COARSE: "rounded momentum or energy so coarsely that their variances are too large",
    Fault.STEEP: "rounded the energy too coarsely, often to 0 ± 0, to leave room for the kicks",
    Fault.DEALT: "gave out masses and lengths from the left, and not to the rows of positions",
    Fault.EXTREMES: (
        "may have been wrong where three rods met at once, or for very unequal masses or a very "
        "weak trap"
    ),
    Fault.TOUCHING: "may have swapped the velocities of touching rods at a kick",
    Fault.EDGES: "may have put values on an edge of tracer_histogram into the cell to its left",
}
