"""What a config records of states that came from outside it."""

from .types import ConfigTable, NonNegative, Number, Whole


class InitialSummary(ConfigTable):
    """The engine writes this when it is given `initial`. It holds no state and no code.

    A store needs it to read its sums, whose fixed-point scales follow from these bounds. A
    sampler has no `rows`, and its numbers come from a trial, rounded so that every machine agrees.
    """

    fingerprint: str
    rows: Whole | None = None
    min_rods: Whole
    max_rods: Whole
    mean_rods: NonNegative
    start: Number  # of the centres
    stop: Number
    top_speed: NonNegative
    typical_speed: NonNegative
    velocity_spread: NonNegative
    components: tuple[str, ...] = ()
    # The least and the most, if the states have their own.
    lengths: tuple[NonNegative, NonNegative] | None = None
    masses: tuple[NonNegative, NonNegative] | None = None
    top_root_energy: NonNegative | None = None  # the most √m |v|, if they have masses

    def is_same(self, other: "InitialSummary") -> bool:
        if self.rows is None:
            return self == other
        return (self.fingerprint, self.components) == (other.fingerprint, other.components)
