"""Config → Plan."""

import math

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, log
from .._config import Config
from .._config.schema import extent, is_uniform_ring
from .._config.values import EDGE_NUDGE
from .._gas.components import velocity_range
from .._gas.counts import CountLaw, count_law
from .._gas.sources import Source, sources_of
from .._memory import require_memory
from .._sums.tally import Layout, Section
from .plan import SNAPSHOT, Boundary, Plan
from .quantiles import NORMAL_REACH
from .records import make_records, record_sections
from .tables import sampling_tables

# With 26 bits, thousands of squares fit one word, which the cpu backend exploits.
_USUAL_BITS, _FINE_BITS = 26, 30
# Every sum over a batch stays below this, so a product of k of them fits k words.
_SUM_LIMIT = 2**62


def make_plan(config: Config) -> Plan:
    sources = sources_of(config)
    laws = [count_law(config, source) for source in sources]
    capacity = sum(law.most for law in laws)
    mean_rods = math.fsum(law.mean for law in laws)
    top_speed, weight_bits = _resolution(sources)
    laps = _most_laps(config, capacity, top_speed)
    cells, velocity_cells = config.cells, config.velocity_cells
    start, stop = extent(config)

    times, velocities = len(config.times), velocity_cells.count if velocity_cells else 0
    layout = Layout(
        # number, momentum, energy, and their squares; the end cells take the rods outside
        Section("fields", (times, cells.count + 2), (1, 1, 1, 1, 2, 2)),
        Section("phase", (times, cells.count, velocities), (1, 1)),
        *record_sections(config, capacity, top_speed),
    )
    require_memory(layout.footprint())
    largest_sum = (capacity + 1) * 2**weight_bits * (2 * laps + 2 if config.transfer else 1)
    if largest_sum > _SUM_LIMIT:
        raise InputError(
            f"times: rods go round up to {laps:.3g} times, more than the sums of [transfer] "
            "can hold; shorten times, or use fewer rods"
        )
    records = make_records(config, layout)
    largest_sum = max(largest_sum, capacity**2, records.largest_displacement(capacity, laps))
    snapshots = _snapshots(config, sources, laws, exact_ranks=records.row_size > 0)
    return Plan(
        seed_low=config.seed % 2**32,
        seed_high=config.seed >> 32,
        rod_length=config.rod_length / cells.width,
        boundary=Boundary[config.boundary.upper()],
        start=(start - cells.start) / cells.width,
        length=(stop - start) / cells.width,
        rotates=is_uniform_ring(config),
        poisson=config.ensemble == "poisson",
        left_sources=sum(source.start < 0 for source in sources),
        **sampling_tables(config, sources, laws),
        snapshots=snapshots[1:],
        initial_low=snapshots["low"][0],
        initial_high=snapshots["high"][0],
        cells=cells.count,
        velocity_cells=velocities,
        velocity_scale=1 / velocity_cells.width if velocity_cells else 0.0,
        velocity_shift=EDGE_NUDGE - velocity_cells.start / velocity_cells.width
        if velocity_cells
        else 0.0,
        momentum_scale=_scale(top_speed, weight_bits),
        energy_scale=_scale(top_speed * top_speed / 2, weight_bits),
        weight_bits=weight_bits,
        records=records,
        layout=layout,
        capacity=capacity,
        mean_rods=mean_rods,
        batch_limit=max(1, _SUM_LIMIT // largest_sum),
    )


def _scale(largest: float, bits: int) -> float:
    """A power of two, so that velocities such as ±1 or 0.25 are summed exactly."""
    return math.ldexp(1, bits - max(math.frexp(largest * 1.001)[1], -400))


def _resolution(sources: list[Source]) -> tuple[float, int]:
    """Return the top speed, and enough bits to resolve the slowest source's energy beside it."""
    top, typical = 0.0, math.inf
    for source in sources:
        top = max(top, float(np.abs(velocity_range(source.components, NORMAL_REACH)).max()))
        speeds = np.abs(velocity_range(source.components, 1)).max(axis=0)
        typical = min(typical, math.fsum(source.components["weight"] * speeds) or math.inf)
    if top > 3000 * typical:
        log.warning(
            "velocities differ by a factor of %.0g between regions, so rounding widens the error "
            "bars of the slowest region's energy",
            top / typical,
        )
    return top, _USUAL_BITS if top < 100 * typical else _FINE_BITS


def _most_laps(config: Config, capacity: int, top_speed: float) -> int:
    """Bound how often a free point or tracer crosses the box or ring."""
    probes = config.tracers.velocities if config.tracers else ()
    reach = max([top_speed, *map(abs, probes)]) * config.times[-1]
    start, stop = extent(config)
    farthest = max(abs(start - config.cells.start), abs(stop - config.cells.start))
    if farthest + reach > 1e15 * config.cells.width:
        raise InputError(
            "cells.width: rods start or end over 1e15 cells from the window, past the limit of "
            "float64; widen the cells, or shorten times and the regions"
        )
    if config.boundary == "line":
        return 0
    free_length = stop - start - config.rod_length * capacity
    if free_length <= 0 or reach * (capacity + 1) > 2**50 * free_length:
        raise InputError(
            f"times: the {config.boundary} leaves so little room that the windings up to "
            f"t = {config.times[-1]:g} cannot be counted; shorten times or lower density"
        )
    return math.ceil(reach / free_length) + 1


def _snapshots(
    config: Config, sources: list[Source], laws: list[CountLaw], exact_ranks: bool
) -> Array:
    """One entry for t = 0, and one for each of the config's times."""
    a, cells, times = config.rod_length, config.cells, np.array([0, *config.times])
    low, high = np.full(len(times), np.inf), np.full(len(times), -np.inf)
    blur = 3 * a * math.sqrt(sum(law.variance for law in laws))
    before = 0.0
    for source, law in zip(sources, laws, strict=True):
        slowest, fastest = velocity_range(source.components, 3)
        free_start, free_length = source.start - a * before, source.length - a * law.mean
        left = free_start + free_length * source.base.min()
        right = free_start + free_length * (source.base + source.span).max()
        low = np.minimum(low, left - blur + slowest.min() * times)
        high = np.maximum(high, right + blur + fastest.max() * times)
        before += law.mean

    if config.boundary != "line":
        start, stop = extent(config)
        stop += blur - a * before
        folded = (low < start - blur) | (high > stop)
        low, high = np.where(folded, start, low), np.where(folded, stop, high)
    elif not exact_ranks:  # the order of rods outside the cells is not needed
        low = np.maximum(low, cells.start - a * before - blur - cells.width)
        high = np.minimum(high, cells.stop + cells.width)

    snapshots = np.zeros(len(times), SNAPSHOT)
    snapshots["time"] = times / cells.width
    low, high = (
        (np.nan_to_num(end, False, 0, 0, 0) - cells.start) / cells.width for end in (low, high)
    )
    snapshots["low"] = low
    snapshots["high"] = np.maximum(high, low + 1e-9 * (1 + np.abs(low)))
    return snapshots
