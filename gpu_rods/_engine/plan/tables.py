"""The tables that the kernels sample from."""

import math
from itertools import pairwise

import numpy as np

from gpu_rods._base.arrays import Array, Floats
from gpu_rods._base.c_structs import c_struct, constants
from gpu_rods._model.gas.counts import CountLaw
from gpu_rods._model.gas.fixed_centres import Fixed
from gpu_rods._model.gas.sources import Source, mean_free_starts
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input import Setup
from gpu_rods._model.input.initial import InitialSummary
from gpu_rods._model.input.setup import extent, is_local_gibbs, is_uniform_ring

from .gibbs import gibbs_pieces, last_candidates
from .plan import Part
from .quantiles import SEGMENTS_PER_SHAPE, quantile_segments

NUDGE = 2.0**-47  # some tens of roundings


def sampling_tables(
    config: Setup, sources: list[Source], laws: list[CountLaw], capacity: int, separation: float
) -> Part:
    """`separation` is the least gap between rods with fixed centres."""
    poisson, is_gibbs = config.ensemble == "poisson", is_local_gibbs(config)
    free_starts = mean_free_starts(sources, config.rod_length, poisson)
    rows = np.zeros(len(sources), c_struct("Source"))
    thresholds = [np.zeros(0)]
    parts = np.zeros(sum(len(source.drawn) for source in sources), c_struct("MixturePart"))
    offsets, margins = [np.zeros(0)], _margins(config, sources, laws, separation)
    shapes: dict[tuple[Shape, float], int] = {}
    first_threshold = first_part = first_offset = 0
    excess = 0.0  # of the unequal lengths on the left
    for k, (row, source, law) in enumerate(zip(rows, sources, laws, strict=True)):
        # Between partitions the free interval depends on the counts, so the kernel finds it.
        start = free_starts[k] if poisson else source.start
        length = source.length - config.rod_length * source.rods if poisson else source.length
        start, length, excess = start - excess, length - source.excess, excess + source.excess
        row["start"] = (start - config.cells.start) / config.cells.width
        row["length"], row["component"] = length / config.cells.width, source.component
        thresholds.append(np.cumsum(law.probabilities)[:-1])
        row["min_count"], row["thresholds"] = law.min_count, len(thresholds[-1])
        row["first_threshold"], row["first_part"] = first_threshold, first_part
        row["parts"] = count = len(source.drawn)
        _fill_parts(parts[first_part : first_part + count], source, shapes, is_gibbs)
        if is_gibbs:
            row["placing"] = constants()["GIBBS"]
        first_threshold += len(thresholds[-1])
        first_part += count
        if source.fixed:
            offsets.append(_place(row, config, source.fixed, *margins[k], separation))
            row["first_offset"] = first_offset
            first_offset += len(offsets[-1])
    pieces = gibbs_pieces(config, sources if is_gibbs else [])
    waits = shapes.setdefault((Shape.EXPONENTIAL, 0.0), len(shapes)) if is_gibbs else 0
    segments = [np.zeros((0, 4)), *(quantile_segments(*shape) for shape in shapes)]
    return Part(
        "Sampling",
        sources=rows,
        thresholds=np.concatenate(thresholds),  # the sources' cumulative count probabilities
        mixture_parts=parts,
        offsets=np.concatenate(offsets),
        segments=np.concatenate(segments),  # cubic pieces of the inverse CDFs
        pieces=pieces,
        last_candidates=last_candidates(config, pieces),
        first_wait_segment=SEGMENTS_PER_SHAPE * waits,
        seed_low=config.seed % 2**32,
        seed_high=config.seed >> 32,
        left_sources=sum(source.start < 0 for source in sources),
        rotates=is_uniform_ring(config),
        poisson=poisson,
        capacity=capacity,
    )


def for_given_states(sampling: Part, given: InitialSummary) -> Part:
    """Nothing is drawn, and each component is one source."""
    sources = np.zeros(max(len(given.components), 1), c_struct("Source"))
    sources["component"] = np.arange(len(sources))
    return sampling.replace(sources=sources)


def _margins(
    config: Setup, sources: list[Source], laws: list[CountLaw], separation: float
) -> dict[int, tuple[float, float]]:
    """For each source with fixed centres: how far it is nudged, and its highest offset.

    A centre that the user put on an edge belongs to its right, whatever the rounding. So each
    source is nudged there, further than the one before, but never through a wall or its seam.
    """
    (start, stop), found = extent(config), {}
    step = NUDGE * max(abs(start), abs(stop), abs(config.cells.start))
    onwards = np.cumsum([law.max_count for law in laws][::-1])[::-1]
    fixed = {k: source.fixed for k, source in enumerate(sources) if source.fixed}
    before, after = 0, sum(own.count for own in fixed.values())
    for number, (k, own) in enumerate(fixed.items()):
        after -= own.count
        highest = stop - sources[k].start - config.rod_length * onwards[k]
        highest -= math.fsum(source.excess for source in sources[k:])
        if config.boundary == "ring" and len(sources) == 1 and own.listed is not None:
            highest += own.listed[0]
        highest -= step * (len(fixed) - number) + separation * (after + 1)
        nudge = step * (number + 1) + separation * (before + 1)
        found[k] = nudge, math.inf if config.boundary == "line" else highest
        before += own.count
    return found


def _place(
    row: np.void, config: Setup, fixed: Fixed, nudge: float, highest: float, separation: float
) -> Floats:
    """Return the source's listed offsets."""
    width, spread = config.cells.width, separation * (fixed.count - 1)
    if fixed.listed is None:
        first = min(fixed.spacing / 2 + nudge, highest - fixed.room + fixed.spacing - spread)
        row["placing"], row["offset"] = constants()["SPACED"], first / width
        row["spacing"], row["stride"] = (fixed.spacing + separation) / width, _stride(fixed.count)
        row["sites"], row["per_site"] = fixed.count, 1 / fixed.count
        return np.zeros(0)
    row["placing"] = constants()["LISTED_WITH_LAWS" if fixed.one_each else "LISTED"]
    row["parts"] = fixed.parts_each
    offsets = np.minimum(fixed.listed + nudge, highest - spread)
    return (offsets + separation * np.arange(fixed.count)) / width


def _stride(sites: int) -> int:
    """It visits every site, and is small enough for the kernels to divide its multiples exactly."""
    golden = min(round(0.381966 * sites), 2**20)
    return next(
        stride for stride in range(golden, golden + sites + 1) if math.gcd(stride, sites) == 1
    )


def _fill_parts(
    rows: Array, source: Source, shapes: dict[tuple[Shape, float], int], by_slab: bool
) -> None:
    """A rod picks a part from its source's mixture, from its slab's, or from its own."""
    drawn, firsts = source.drawn, [0, len(rows)]
    rows["offset"], rows["scale"] = drawn["offset"], drawn["scale"]
    if not source.fixed:
        rows["base"], rows["span"] = source.base, source.span
    if source.fixed and source.fixed.one_each:
        firsts = list(range(0, len(rows) + 1, source.fixed.parts_each))
    elif by_slab and source.slabs:
        firsts = source.slabs.first_parts.tolist()
    for first, stop in pairwise(firsts):
        if stop - first > 1:
            weights = drawn["weight"][first:stop]
            weights = weights / math.fsum(weights) if len(firsts) > 2 else weights
            rows["threshold"][first:stop], rows["alias"][first:stop] = alias_table(weights)
    kinds = drawn[["shape", "cutoff"]].tolist()
    segments = {
        kind: SEGMENTS_PER_SHAPE * shapes.setdefault((Shape(kind[0]), kind[1]), len(shapes))
        for kind in dict.fromkeys(kinds)
    }
    rows["first_segment"] = [segments[kind] for kind in kinds]


def alias_table(weights: Floats) -> tuple[list[int], list[int]]:
    """Walker's table: column k yields k if a 32-bit word is below its threshold, else its alias."""
    count = len(weights)
    heights = (weights * count).tolist()
    thresholds, aliases = [0] * count, list(range(count))
    short = [k for k in range(count) if heights[k] < 1]
    tall = [k for k in range(count) if heights[k] >= 1]
    while short and tall:
        filled, donor = short.pop(), tall.pop()
        thresholds[filled], aliases[filled] = int(heights[filled] * 2**32), donor
        heights[donor] -= 1 - heights[filled]
        (short if heights[donor] < 1 else tall).append(donor)
    return thresholds, aliases
