"""The ways in which rods move. Each is one file, and one entry of MOTIONS."""

from gpu_rods._model.input import Setup

from .base import Motion
from .collisions import Collisions
from .lengths import LengthMapping
from .lines import Mapping

__all__ = ["MOTIONS", "Motion", "motion_for"]

# The first that suits a config moves its rods.
MOTIONS: list[type[Motion]] = [
    Collisions,
    LengthMapping,
    Mapping,
]


def motion_for(config: Setup) -> type[Motion]:
    return next(motion for motion in MOTIONS if motion.suits(config))
