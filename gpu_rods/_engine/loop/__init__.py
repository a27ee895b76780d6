"""The one loop over time: source → Batch → Motion ⇄ Action → probes → records."""

from .actions import Block, WantsWholeBlock
from .evolving import evolve
from .measuring import Measurer
from .sources import Drawn, source_of

__all__ = ["Block", "Drawn", "Measurer", "WantsWholeBlock", "evolve", "source_of"]
