"""Config → Plan."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpu_rods._base.arrays import Array
from gpu_rods._base.c_structs import c_struct
from gpu_rods._base.errors import InputError
from gpu_rods._base.memory import require_memory
from gpu_rods._base.sums.tally import Layout, Section, Tally
from gpu_rods._model.gas.counts import CountLaw, count_law, rod_counts
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._model.gas.rings import pattern_cautions, short_ring_caution
from gpu_rods._model.gas.sources import Source, sources_of
from gpu_rods._model.gas.velocity_mixture import velocity_range
from gpu_rods._model.input.dynamics import is_ordered
from gpu_rods._model.input.setup import extent
from gpu_rods._observables import Observable, observables_of
from gpu_rods._observables.config import Config
from gpu_rods._observables.probes.products import Pilot, Products
from gpu_rods._observables.probes.requests import Requests

from .bounds import bounds_of, most_laps
from .care import care_for
from .door import Supply
from .edges import EdgeTables
from .faults import Fault
from .frozen import collisions_of
from .kicks import kick_tables
from .plan import Boundary, Part, Plan, takes_loop
from .records import RecordLayout, probe_tables, record_sections, reduction_tables
from .steep import are_steep, starting_speed
from .tables import for_given_states, sampling_tables
from .touching import has_fixed_beams, separation_of
from .unequal import unequal_bounds

# Every sum over a batch stays below this, so a product of k of them fits k words.
_SUM_LIMIT = 2**62
# A product of two rounded squares has up to 100 bits, and their sum two words.
_MAX_PRODUCTS = 2**26


def make_plan(
    config: Config,
    further: Sequence[Observable] = (),
    pilots: Mapping[str, Pilot] | Callable[[Plan], Tally] | None = None,
    faults: Collection[Fault] = (),
    supply: Supply | None = None,
) -> Plan:
    """`further` observables are not in the config, such as users' functions.

    Products need `pilots`: stored ones, or a function that runs a plan for a few realizations.
    Without any, the plan sums the right covariances, but their errors are crude. `faults` are
    those of an old store whose sums the plan has to fit. A config with `initial` needs its `supply`
    in order to run, but not for its sums to be read.
    """
    sources = sources_of(config)
    laws = [count_law(config, source) for source in sources]
    kicks = Kicks.of(config, as_written=Fault.LATE_KICKS in faults)
    _, capacity, mean_rods = rod_counts(config)
    ordered = is_ordered(config)
    is_steep = Fault.STEEP not in faults and are_steep(config, sources, capacity, kicks)
    is_looped = takes_loop(config, kicks, is_steep)
    find_bounds = unequal_bounds if ordered else bounds_of
    bounds, cautions = find_bounds(config, sources, capacity, kicks, is_steep)
    cautions += filter(None, [short_ring_caution(config, sources)])
    cautions += pattern_cautions(config, sources)
    may_refine = not (ordered or Fault.COARSE in faults)
    requests = Requests(config, bounds, may_refine=may_refine, cautions=cautions)
    separation = 0.0 if ordered else separation_of(config, sources, kicks, bounds.likely_speed)
    if (config.initial or has_fixed_beams(sources)) and not (
        is_looped or Fault.LATE_KICKS in faults
    ):
        kicks = kicks.joined(config.times)
    for observable in (*observables_of(config), *further):
        observable.request(config, requests)
    fastest = max([requests.bounds.speed, *(abs(tracer[0]) for tracer in requests.tracers)])
    laps = (
        bounds.laps * requests.counts_passages
        if ordered
        else most_laps(config, bounds.rods, fastest)
    )
    batch_limit = _batch_limit(requests, laps)
    layout = _layout(requests)
    record = RecordLayout.of(requests).record_size
    advice = "use fewer times, or fewer rods for functions and samples"
    # The backend asks for more, if it cannot keep the products in the run's tally alone.
    once = [section.name for section in layout if section.name.endswith(("_values", "_errors"))]
    require_memory(layout.footprint(once) | {advice: 24 * record})
    if record >= 2**31:
        raise InputError(f"times: one realization would yield over 2^31 numbers; {advice}")

    cells, (start, stop) = config.cells, extent(config)
    snapshots = _snapshots(config, sources, laws, exact_ranks=record > 0)
    snapshots["kicks"] = 0 if is_looped else kicks.through(np.array([0, *config.times]))
    space = Part(
        "Space",
        rod_length=config.rod_length / cells.width,
        start=(start - cells.start) / cells.width,
        length=(stop - start) / cells.width,
        boundary=Boundary[config.boundary.upper()],
    )
    schedule = Part("Schedule", snapshots=snapshots[1:], initial=snapshots[0])
    sampling = sampling_tables(config, sources, laws, capacity, separation)
    if config.initial:
        sampling = for_given_states(sampling, config.initial)
    parts = (space, sampling, schedule, _binning(requests, layout))
    edges = EdgeTables()
    kicking = kick_tables(kicks, cells, edges)
    kicking = kicking.replace(kicks=kicking.kicks[: 0 if is_looped else None])
    probes = probe_tables(requests, edges)

    def plan_for(requests: Requests, layout: Layout, pilots: Mapping[str, Pilot]) -> Plan:
        reductions = reduction_tables(requests, layout, pilots)
        tables = (*parts, kicking, probes, reductions)
        moments = (*[0.0] * probes.first_row, *config.times)
        care = care_for(config, sources, capacity, starting_speed(config, sources))
        loop = kicks, moments, care, is_steep, supply, collisions_of(config, mean_rods)
        return Plan(*tables, layout, mean_rods, batch_limit, requests, pilots, *loop)

    products = [item for item in requests.reductions.values() if isinstance(item, Products)]
    if pilots is None or (callable(pilots) and not products):
        pilots = {item.name: item.blind_pilot(requests.bounds.rods) for item in products}
    elif callable(pilots):
        trial = replace(
            requests, reductions={p.powers.name: p.powers for p in products}, host_sections=[]
        )
        tally = pilots(plan_for(trial, _layout(trial), {}))
        pilots = {item.name: item.pilot_from(tally, requests.bounds.rods) for item in products}
    return plan_for(requests, layout, pilots)


def _layout(requests: Requests) -> Layout:
    setup = requests.setup
    times, cells = len(setup.times), setup.cells.count
    columns = setup.velocity_cells.count if setup.velocity_cells else 0
    # Number, momentum, energy, and their squares. The end cells take the rods outside.
    fields = Section(
        "fields", (times, cells + 2), (1, 1, 1, 1, 2, 2), "use fewer times, or wider cells"
    )
    phase = Section("phase", (times, cells, columns), (1, 1), f"{fields.advice} or velocity_cells")
    return Layout(fields, phase, *record_sections(requests))


def _batch_limit(requests: Requests, laps: int) -> int:
    if (largest := requests.largest_value(laps)) > _SUM_LIMIT:
        raise InputError(
            f"times: rods go round up to {laps:.3g} times, more than the sums of what passes a "
            "point can hold; shorten times, or use fewer rods"
        )
    limit = max(1, _SUM_LIMIT // max(largest, requests.bounds.rods**2))
    has_products = any(isinstance(item, Products) for item in requests.reductions.values())
    return min(limit, _MAX_PRODUCTS) if has_products else limit


def _binning(requests: Requests, layout: Layout) -> Part:
    columns, bounds = requests.setup.velocity_cells, requests.bounds
    return Part(
        "Binning",
        momentum_scale=bounds.scales.momentum,
        energy_scale=bounds.scales.energy,
        velocity_scale=1 / columns.width if columns else 0.0,
        velocity_shift=columns.nudge - columns.start / columns.width if columns else 0.0,
        phase_offset=layout.offset("phase"),
        charge_bits=bounds.charge_bits,
        cells=requests.setup.cells.count,
        velocity_cells=columns.count if columns else 0,
    )


def _snapshots(
    config: Config, sources: list[Source], laws: list[CountLaw], exact_ranks: bool
) -> Array:
    """One entry for t = 0, and one for each time. Kicked rods are looked for by the kernels."""
    a, cells, times = config.rod_length, config.cells, np.array([0, *config.times])
    low, high = np.full(len(times), np.inf), np.full(len(times), -np.inf)
    blur = 3 * a * math.sqrt(sum(law.variance for law in laws))
    before = 0.0
    for source, law in zip(sources, laws, strict=True):
        slowest, fastest = velocity_range(source.mixture, 3)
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

    snapshots = np.zeros(len(times), c_struct("Snapshot"))
    snapshots["time"] = times / cells.width
    low, high = (
        (np.nan_to_num(end, False, 0, 0, 0) - cells.start) / cells.width for end in (low, high)
    )
    snapshots["low"] = low
    snapshots["high"] = np.maximum(high, low + 1e-9 * (1 + np.abs(low)))
    return snapshots
