"""Draw the initial free points."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers, Words
from gpu_rods._base.c_structs import constants

from ..plan import GivenPoints, Plan
from ..plan.quantiles import SEGMENTS_PER_OCTAVE, SEGMENTS_PER_SIDE
from .gibbs import GibbsWalk
from .philox import Purpose, draw, unit_interval


@dataclass(frozen=True)
class FreePoints:
    """The rods of several realizations, end to end."""

    # for each realization
    number: Words
    count: Integers
    rotation: Floats
    # for each rod
    owner: Integers
    index: Integers
    source: Integers
    component: Integers
    dither: Floats
    y: Floats
    v: Floats
    momentum: Integers
    energy: Integers

    def total(self, values: Array) -> Integers:
        """Sum over the rods of each realization."""
        totals = np.zeros(len(self.count), np.int64)
        np.add.at(totals, self.owner, values.astype(np.int64))
        return totals


def load(plan: Plan, given: GivenPoints) -> FreePoints:
    counts = given.counts.astype(np.int64)
    owner, _, index = _numbering(counts)
    return _free_points(plan, given.first, counts, given.y[owner, index], given.v[owner, index])


def sample(plan: Plan, start: int, stop: int) -> FreePoints:
    realizations = np.arange(start, stop, dtype=np.uint64)
    if plan.sampling.piece_count:
        return _sample_gibbs(plan, realizations)
    counts = counts_of(plan, realizations)
    owner, origin, index = _numbering(counts)
    words = draw(plan, realizations[owner], Purpose.ROD, index)

    a = plan.space.rod_length
    if plan.sampling.poisson:
        before, own = (
            counts[:, : plan.sampling.left_sources].sum(axis=1)[owner],
            np.zeros_like(owner),
        )
    else:
        before, own = (np.cumsum(counts, axis=1) - counts)[owner, origin], counts[owner, origin]
    free_start = plan.sampling.sources["start"][origin] - a * before
    free_length = plan.sampling.sources["length"][origin] - a * own

    sources = plan.sampling.sources[origin]
    nth = index - (np.cumsum(counts, axis=1) - counts)[owner, origin]
    has_own_law = sources["placing"] == constants()["LISTED_WITH_LAWS"]
    first_part = sources["first_part"] + np.where(has_own_law, nth * sources["parts"], 0)
    chosen = _picked_parts(plan, first_part, sources["parts"], words[3])
    base, span, offset, scale, first_segment = (
        plan.sampling.mixture_parts[key][chosen]
        for key in ("base", "span", "offset", "scale", "first_segment")
    )
    v = offset + scale * quantile(plan.sampling.segments, first_segment, words[2])
    offsets = free_length * (base + span * unit_interval(words))
    is_spaced, is_listed = (
        compare(sources["placing"], constants()["SPACED"]) for compare in (np.equal, np.greater)
    )
    spaced = sources[is_spaced]
    site = nth[is_spaced] * spaced["stride"] % spaced["sites"]
    offsets[is_spaced] = spaced["offset"] + spaced["spacing"] * site
    offsets[is_listed] = plan.sampling.offsets[(sources["first_offset"] + nth)[is_listed]]
    return _free_points(plan, start, counts, free_start + offsets, v, words[1])


def _sample_gibbs(plan: Plan, realizations: Words) -> FreePoints:
    tables = plan.sampling
    walk = GibbsWalk(plan, partial(quantile, tables.segments, tables.first_wait_segment))
    each = walk.rods_of(realizations)
    centres, numbers = np.reshape([rod for rods in each for rod in rods], (-1, 2)).T
    pieces = tables.pieces[numbers.astype(int)]
    counts = np.zeros((len(each), tables.source_count), np.int64)
    np.add.at(counts, (np.repeat(np.arange(len(each)), list(map(len, each))), pieces["source"]), 1)
    owner, _, index = _numbering(counts)
    words = draw(plan, realizations[owner], Purpose.ROD, index)
    parts = tables.mixture_parts[
        _picked_parts(plan, pieces["first_part"], pieces["parts"], words[3])
    ]
    v = parts["offset"] + parts["scale"] * quantile(
        tables.segments, parts["first_segment"], words[2]
    )
    y = centres - plan.space.rod_length * (index + 0.5)
    return _free_points(plan, int(realizations[0]), counts, y, v, words[1])


def _numbering(counts: Integers) -> tuple[Integers, Integers, Integers]:
    """Each rod's realization, its source, and its index within the realization."""
    count = counts.sum(axis=1)
    owner, origin = (np.repeat(axis.ravel(), counts.ravel()) for axis in np.indices(counts.shape))
    return owner, origin, np.arange(len(owner)) - (np.cumsum(count) - count)[owner]


def _free_points(
    plan: Plan, start: int, counts: Integers, y: Floats, v: Floats, word: Words | None = None
) -> FreePoints:
    """`word` is each rod's second random word, if it has been drawn already."""
    realizations = np.arange(start, start + len(counts), dtype=np.uint64)
    owner, origin, index = _numbering(counts)
    if word is None:
        word = draw(plan, realizations[owner], Purpose.ROD, index)[1]
    dither = dither_from(word)
    momentum, energy = rounded_charges(plan, v, dither)
    return FreePoints(
        number=realizations,
        count=counts.sum(axis=1),
        rotation=rotations(plan, start, start + len(counts)),
        owner=owner,
        index=index,
        source=origin,
        component=plan.sampling.sources["component"][origin].astype(np.int64),
        dither=dither,
        y=y,
        v=v,
        momentum=momentum,
        energy=energy,
    )


def dither_from(word: Words) -> Floats:
    """Random rounding keeps the mean exact, even when all rods share one velocity."""
    return ((word & 0xFFF) + 0.5) / 4096 - 0.5


def rotations(plan: Plan, start: int, stop: int) -> Floats:
    turn = unit_interval(draw(plan, np.arange(start, stop, dtype=np.uint64), Purpose.ROTATION, 0))
    return plan.space.length * turn * plan.sampling.rotates


def rounded_charges(plan: Plan, v: Floats, dither: Floats) -> tuple[Integers, Integers]:
    momentum = np.rint(v * plan.binning.momentum_scale + dither)
    energy = np.rint(v * v * (0.5 * plan.binning.energy_scale) + dither)
    return momentum.astype(np.int64), energy.astype(np.int64)


def quantile(segments: Floats, first_segment: Array, word: Words) -> Floats:
    """Evaluate the inverse CDF; `_plan.quantiles` describes the table."""
    upper = (word >> 31).astype(np.int64)
    half_mantissa, exponent = np.frexp(2.0 * (word & 0x7FFFFFFF) + 1)
    step, rest = np.divmod(2 * half_mantissa - 1, 1 / SEGMENTS_PER_OCTAVE)
    segment = upper * SEGMENTS_PER_SIDE + (exponent - 1) * SEGMENTS_PER_OCTAVE + step.astype(int)
    c0, c1, c2, c3 = segments[first_segment + segment].T
    s = 1 + rest
    return c0 + s * (c1 + s * (c2 + s * c3))


def counts_of(plan: Plan, realizations: Words) -> Integers:
    """FreePoints in each (realization, source)."""
    counts = np.zeros((len(realizations), len(plan.sampling.sources)), np.int64)
    for k, source in enumerate(plan.sampling.sources):
        thresholds = plan.sampling.thresholds[source["first_threshold"] :][: source["thresholds"]]
        uniform = unit_interval(draw(plan, realizations, Purpose.COUNT, k))
        counts[:, k] = source["min_count"] + np.searchsorted(thresholds, uniform, side="right")
    return counts


def _picked_parts(plan: Plan, first: Array, count: Array, word: Words) -> Integers:
    scaled = word * count.astype(np.uint64)
    column = first + (scaled >> 32).astype(np.int64)
    kept = (scaled & 0xFFFFFFFF) < plan.sampling.mixture_parts["threshold"][column]
    return np.where(kept, column, first + plan.sampling.mixture_parts["alias"][column])
