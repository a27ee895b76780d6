"""What the loop over time is made of: a Batch of rods, and steps that a Machine runs on it."""

from .batch import Batch
from .machine import Machine, Step, step

__all__ = ["Batch", "Machine", "Step", "step"]
