"""One run for each value of some keys, and their results as one Dataset."""

from .folder import is_a_sweep, merge_sweeps, read_sweep
from .grid import Grid
from .joining import to_dataset
from .running import run_sweep

__all__ = ["Grid", "is_a_sweep", "merge_sweeps", "read_sweep", "run_sweep", "to_dataset"]
