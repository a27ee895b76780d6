"""The sources of rods with the tails that a plain run cuts off, in the plan's lengths."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.c_structs import constants
from gpu_rods._engine.plan import Plan
from gpu_rods._model.gas import exact_math
from gpu_rods._model.gas.counts import count_law, count_steps
from gpu_rods._model.gas.sources import Source, sources_of
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input.setup import is_local_gibbs

from .arithmetic import NEVER, log, log_sum

# A normal tail is followed this many widths, to 1e-283.
MAX_WIDTHS = 36.0


@dataclass(frozen=True)
class WideSource:
    source: Source
    start: float
    length: float
    offsets: Floats | None  # of its free points, if its centres are fixed
    log_counts: Floats  # the probabilities of 0, 1, ... rods
    may_grow: bool  # whether more rods than that would fit

    @property
    def capacity(self) -> int:
        return len(self.log_counts) - 1

    @cached_property
    def varies(self) -> bool:
        return bool((self.log_counts[:-1] > NEVER).any())


def wide_sources(plan: Plan, widening: float) -> list[WideSource]:
    """They have room for `widening` times the most rods of a plain run."""
    config, found = plan.requests.setup, []
    for source, row in zip(sources_of(config), plan.sampling.sources, strict=True):
        most, offsets, may_grow = count_law(config, source).max_count, None, False
        if steps := count_steps(config, source):
            log_ratio, fitting = steps
            if is_local_gibbs(config):
                fitting = math.floor(min(source.length / config.rod_length, 1e18)) + 1
            most = int(min(most * widening, fitting))
            logs = np.append(0, np.cumsum(log_ratio(np.arange(most, dtype=float))))
            logs, may_grow = logs - log_sum(logs), most < fitting
        else:
            logs = np.append(np.full(most, NEVER), 0)
        if row["placing"] == constants()["SPACED"]:
            offsets = row["offset"] + row["spacing"] * np.arange(most)
        elif source.fixed:
            offsets = plan.sampling.offsets[row["first_offset"] :][:most]
        if most:
            ends = float(row["start"]), float(row["length"])
            found.append(WideSource(source, *ends, offsets, logs, may_grow))
    return found


def widths_of(mixture: Array) -> Floats:
    """How far each normal part is followed, and 0 for the other shapes."""
    is_normal = mixture["shape"] == Shape.NORMAL
    return np.where(is_normal, np.minimum(mixture["given_cutoff"], MAX_WIDTHS), 0)


def log_normal_mass(widths: Floats) -> Floats:
    """Of exp(−z²/2) between ±widths."""
    distinct, which = np.unique(widths, return_inverse=True)
    return log(math.sqrt(2 * math.pi) * (1 - 2 * exact_math.normal_tail(distinct)))[which]


def velocity_ends(mixture: Array) -> tuple[Floats, Floats]:
    """A part's velocities are the first plus a share of the second."""
    widths, scale = widths_of(mixture), mixture["scale"]
    return mixture["offset"] - widths * scale, np.where(widths > 0, 2 * widths, 1) * scale
