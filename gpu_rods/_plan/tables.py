"""The tables that the kernels sample from."""

import numpy as np

from .._base.arrays import Array, Floats
from .._base.structs import c_struct
from .._config import Setup
from .._config.schema import is_uniform_ring
from .._gas.components import Shape
from .._gas.counts import CountLaw
from .._gas.sources import Source, mean_free_starts
from .plan import Part
from .quantiles import SEGMENTS_PER_SHAPE, quantile_segments


def sampling_tables(config: Setup, sources: list[Source], laws: list[CountLaw]) -> Part:
    poisson = config.ensemble == "poisson"
    free_starts = mean_free_starts(sources, config.rod_length, poisson)
    rows = np.zeros(len(sources), c_struct("Source"))
    thresholds = [np.zeros(0)]
    components = np.zeros(sum(len(source.components) for source in sources), c_struct("Component"))
    shapes: dict[tuple[Shape, float], int] = {}
    first_threshold = first_component = 0
    for k, (source, law) in enumerate(zip(sources, laws, strict=True)):
        # Between partitions the free interval depends on the counts, so the kernel finds it.
        start = free_starts[k] if poisson else source.start
        length = source.length - config.rod_length * source.rods if poisson else source.length
        thresholds.append(np.cumsum(law.probabilities)[:-1])
        count = len(source.components)
        rows[k] = (
            (start - config.cells.start) / config.cells.width,
            length / config.cells.width,
            law.least,
            first_threshold,
            len(thresholds[-1]),
            first_component,
            count,
        )
        _fill_components(components[first_component : first_component + count], source, shapes)
        first_threshold += len(thresholds[-1])
        first_component += count
    segments = [np.zeros((0, 4)), *(quantile_segments(*shape) for shape in shapes)]
    return Part(
        "Sampling",
        sources=rows,
        thresholds=np.concatenate(thresholds),  # the sources' cumulative count probabilities
        components=components,
        segments=np.concatenate(segments),  # cubic pieces of the inverse CDFs
        seed_low=config.seed % 2**32,
        seed_high=config.seed >> 32,
        left_sources=sum(source.start < 0 for source in sources),
        rotates=is_uniform_ring(config),
        poisson=poisson,
        capacity=sum(law.most for law in laws),
    )


def _fill_components(rows: Array, source: Source, shapes: dict[tuple[Shape, float], int]) -> None:
    rows["base"], rows["span"] = source.base, source.span
    rows["offset"], rows["scale"] = source.components["offset"], source.components["scale"]
    rows["threshold"], rows["alias"] = alias_table(source.components["weight"])
    kinds = source.components[["shape", "cutoff"]].tolist()
    firsts = {
        kind: SEGMENTS_PER_SHAPE * shapes.setdefault((Shape(kind[0]), kind[1]), len(shapes))
        for kind in dict.fromkeys(kinds)
    }
    rows["first_segment"] = [firsts[kind] for kind in kinds]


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
