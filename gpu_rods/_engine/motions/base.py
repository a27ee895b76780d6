"""What the loop over time asks of a motion."""

from abc import ABC, abstractmethod

from gpu_rods._model.input import Setup

from ..plan import StateSource
from ..steps import Batch, Machine


class Motion(ABC):
    """It keeps coordinates of its own, and shows them in `rods`. Times are those of the config."""

    rods: Batch

    @staticmethod
    @abstractmethod
    def suits(config: Setup) -> bool: ...

    @abstractmethod
    def __init__(self, machine: Machine, source: StateSource, start: int, stop: int) -> None:
        """Take these realizations, and show them at t = 0."""

    @abstractmethod
    def advance(self, time: float) -> None:
        """Show the rods at that time, exactly. The times do not decrease."""

    @abstractmethod
    def restart(self, time: float) -> None:
        """An action has changed `rods.v` at the present time."""
