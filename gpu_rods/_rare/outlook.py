"""What a pilot has found out."""

from typing import NamedTuple

from gpu_rods._base.arrays import Floats, Integers


class Outlook(NamedTuple):
    """Guesses serve as scales alone. No mean depends on them."""

    log_generating: Floats  # for each bias
    log_cell_weights: Floats  # about what one replica gives a cell that it meets
    largest_value: float
    bias_limits: Integers
    side_limits: Integers


class NeedsMoreRods(Exception):
    """The rare states come near the most rods that the sources have room for."""
