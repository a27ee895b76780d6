"""Unequal rods and the trap: which way a config's rods move, and what does not go together."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from gpu_rods._base.arrays import Floats

from .types import ConfigTable, Number, Positive

if TYPE_CHECKING:
    from .regions import Region
    from .setup import Setup


class Trap(ConfigTable):
    """The harmonic potential m ω² (x − centre)² / 2, with no time step."""

    frequency: Positive = Field(description="The angular frequency ω.")
    centre: Number = Field(0.0, description="Where the potential is lowest.")


def has_lengths(config: "Setup") -> bool:
    return bool(config.initial.lengths if config.initial else any(r.lengths for r in config.region))


def has_masses(config: "Setup") -> bool:
    return bool(config.initial.masses if config.initial else any(r.masses for r in config.region))


def needs_collisions(config: "Setup") -> bool:
    return bool(config.trap) or has_masses(config)


def is_ordered(config: "Setup") -> bool:
    """Whether the rods are kept in order, since free points of one length cannot describe them."""
    return needs_collisions(config) or has_lengths(config)


def streams_freely(config: "Setup") -> bool:
    """Whether nothing but the other rods ever changes a rod's momentum."""
    return config.boundary == "line" and not (config.kick or config.trap)


def oddity_of(config: "Setup") -> str:
    """What takes an ordered gas away from the usual mapping, in the config's words."""
    return "[trap]" if config.trap else "masses" if has_masses(config) else "unequal lengths"


def mass_range(config: "Setup") -> tuple[float, float]:
    given = config.initial.masses if config.initial else None
    masses = given or [m for region in config.region for m in region.masses or [1.0]] or [1.0]
    return min(masses), max(masses)


def longest_rod(config: "Setup") -> float:
    if config.initial:
        return max(config.initial.lengths or [config.rod_length])
    return max((max(r.lengths or [config.rod_length]) for r in config.region), default=0.0)


def from_the_left(region: "Region", sizes: Sequence[float]) -> Floats:
    """Its lengths or masses. With one for each of its positions, each belongs to that row."""
    is_by_row = region.positions and len(sizes) == len(region.positions)
    return np.array(sizes)[np.argsort(region.positions or (), kind="stable") if is_by_row else ...]


def lengths_in(region: "Region", count: int) -> Floats:
    """Of its rods from the left, before any shuffle."""
    return np.resize(from_the_left(region, region.lengths or ()), count)


def mean_length(region: "Region", count: int) -> float:
    """Of so many of its rods."""
    lengths = region.lengths or ()
    rounds, rest = divmod(count or len(lengths), len(lengths))
    return (rounds * math.fsum(lengths) + math.fsum(lengths[:rest])) / (count or len(lengths))


def check_dynamics(config: "Setup") -> None:
    if config.trap and config.boundary != "line":
        raise ValueError(
            f"trap: it holds the rods by itself, and cannot be joined with a {config.boundary}; "
            'set boundary = "line"'
        )
    if config.lengths_travel and needs_collisions(config):
        raise ValueError(
            f"lengths_travel: rods that swap lengths jump, which with {oddity_of(config)} would "
            "not conserve the energy or the centre of mass; remove it"
        )
    for region in config.region:
        opening = f"region from {region.start:g} to {region.stop:g}"
        if (
            region.lengths
            and not region.positions
            and config.ensemble not in ("canonical", "quenched")
        ):
            raise ValueError(
                f"{opening}: lengths need a fixed number of rods, which the {config.ensemble} gas "
                'lacks; set ensemble = "canonical" or "quenched"'
            )
        if region.shuffle and not (region.lengths or region.masses):
            raise ValueError(f"{opening}: shuffle has nothing to shuffle; add lengths or masses")
        if region.shuffle and region.lengths and region.positions:
            raise ValueError(
                f"{opening}: shuffled lengths would overlap at fixed positions; remove shuffle, or "
                'use a density with the ensemble "quenched"'
            )
