"""The ways in which rods move. Each is one file, and one entry of MOTIONS."""

from gpu_rods._model.input import Setup

from ..plan import Plan
from .base import Motion
from .collisions import Collisions
from .lengths import LengthMapping
from .lines import Mapping

__all__ = ["MOTIONS", "Motion", "has_shortcut", "motion_for"]

# The first that suits a config moves its rods.
MOTIONS: list[type[Motion]] = [
    Collisions,
    LengthMapping,
    Mapping,
]


def has_shortcut(plan: Plan) -> bool:
    """Whether the fused kernels can take the place of the loop over time."""
    return not plan.takes_loop and motion_for(plan.requests.setup) is Mapping


def motion_for(config: Setup) -> type[Motion]:
    return next(motion for motion in MOTIONS if motion.suits(config))
