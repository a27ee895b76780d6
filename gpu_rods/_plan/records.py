"""The plan of transfers, tracers and correlations.

A realization first fills a record of integers: one row for t = 0 and one for each snapshot.
Two tables then say which powers and products of the record's entries go into the Tally.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, Floats, Integers
from .._config import Config
from .._config.observables import CHARGES
from .._config.schema import extent, origin_times
from .._sums.tally import Layout, Section

# Every row opens with the slots that kernels/physics/plan.h names: zero, one, and three that
# locate the tracers' start.
ONE_SLOT, HEADER_SLOTS = 1, 5
MODE_SCALE = 2.0**26
# A displacement in a box is recorded to about this many bits of the box's length.
_BOX_BITS = 40
POWER_SUM = np.dtype(
    [("offset", "i8"), ("histogram", "i8"), ("value", "i4"), ("start", "i4"), ("order", "i4")],
    align=True,
)


@dataclass(frozen=True)
class Records:
    positions: Floats
    histogram_bins: int
    tracers: Floats
    tracer_start: float
    tracer_jump: int  # one rod length, in the units of a recorded displacement
    tracer_scale: float  # those units per cell width; used in a box only
    sites: int  # the cells of [correlations]
    site_start: float
    site_scale: float
    site_charges: int  # bit k is set if charge k is wanted
    modes: Floats

    transfer_slot: int  # (position, charge)
    resolved_slot: int  # (position, velocity cell)
    tracer_slot: int
    site_slot: int  # (charge, site)
    mode_slot: int  # (mode, velocity cell, real or imaginary)
    row_size: int  # 0 if no record is needed

    power_sums: Array
    products: Array  # four entries of the record for each product

    def largest_displacement(self, capacity: int, laps: int) -> int:
        if not len(self.tracers):
            return 0
        return 2 ** (_BOX_BITS + 2) if self.tracer_scale else 2 * capacity * (laps + 1)


def features(sites: int, parts: int) -> Integers:
    """Pairs of channels whose products give a covariance and its error; -1 stands for 1.

    A site has one channel, or two if it is complex. The order is: the constant, each channel,
    and then each site's products of two channels.
    """
    channels = np.arange(sites * parts)
    first, second = (channels[::parts, None] + k for k in np.triu_indices(parts))
    left = np.concatenate([[-1], channels, first.ravel()])
    right = np.concatenate([np.full(1 + len(channels), -1), second.ravel()])
    return np.stack([left, right], axis=1)


def record_sections(config: Config, capacity: int, top_speed: float) -> list[Section]:
    times = len(config.times)
    positions, velocities, tracers, sites, modes = _sizes(config)
    partners = 1 + len(origin_times(config))
    site_features = 1 + 2 * sites if sites else 0
    mode_features = 1 + 5 * velocities
    return [
        # The error of the k-th cumulant needs the powers up to 2k.
        Section("transfer", (times, positions, 3), tuple(range(1, 9))),
        Section("resolved", (times, positions, velocities), (1, 2)),
        Section(
            "histogram", (times, positions, _histogram_bins(config, capacity, top_speed)), (1,)
        ),
        Section("tracer", (times, tracers), (1, 2, 3, 4)),
        Section("site_products", (times, partners, 1, site_features, site_features), (4,)),
        Section("mode_products", (times, partners, modes, mode_features, mode_features), (4,)),
    ]


def make_records(config: Config, layout: Layout) -> Records:
    positions, velocities, tracers, sites, modes = _sizes(config)
    sizes = [HEADER_SLOTS, 3 * positions, positions * velocities, tracers, sites]
    *slots, row_size = np.cumsum([*sizes, 2 * modes * velocities]).tolist()
    transfer_slot, resolved_slot, tracer_slot, site_slot, mode_slot = slots
    rows = row_size * np.arange(1, len(config.times) + 1)
    partners = np.column_stack(
        [rows, *(np.full_like(rows, rows[config.times.index(t)]) for t in origin_times(config))]
    )
    power_sums = [
        _power_sums(layout, "transfer", rows, transfer_slot),
        _power_sums(layout, "resolved", rows, resolved_slot),
        _power_sums(layout, "tracer", rows, tracer_slot),
    ]
    bins = layout["histogram"].shape[-1]
    numbers = power_sums[0][::3]
    numbers["histogram"] = layout.offset("histogram") + bins * np.arange(len(numbers))
    products = [np.zeros((0, 4), np.int32)]
    if sites:
        products.append(_products(partners, np.array([site_slot]), features(sites, 1)))
    if modes:
        blocks = mode_slot + 2 * velocities * np.arange(modes)
        products.append(_products(partners, blocks, features(velocities, 2)))

    cells, wanted = config.cells, config.correlations
    grid = wanted.cells if wanted else None
    jump, scale = _tracer_units(config)
    points = np.array(config.transfer.positions if config.transfer else [])
    return Records(
        positions=(points - cells.start) / cells.width,
        histogram_bins=bins,
        tracers=np.array(config.tracers.velocities if config.tracers else []),
        tracer_start=(config.tracers.position - cells.start) / cells.width if config.tracers else 0,
        tracer_jump=jump,
        tracer_scale=scale,
        sites=grid.count if grid else 0,
        site_start=(grid.start - cells.start) / cells.width if grid else 0.0,
        site_scale=cells.width / grid.width if grid else 0.0,
        site_charges=sum(1 << CHARGES.index(charge) for charge in wanted.charges) if wanted else 0,
        modes=np.array(wanted.modes if wanted else [], dtype=float),
        transfer_slot=transfer_slot,
        resolved_slot=resolved_slot,
        tracer_slot=tracer_slot,
        site_slot=site_slot,
        mode_slot=mode_slot,
        row_size=row_size if row_size > HEADER_SLOTS else 0,
        power_sums=np.concatenate(power_sums, dtype=POWER_SUM),
        products=np.concatenate(products),
    )


def _sizes(config: Config) -> tuple[int, int, int, int, int]:
    wanted = config.correlations
    return (
        len(config.transfer.positions) if config.transfer else 0,
        config.velocity_cells.count if config.velocity_cells else 0,
        len(config.tracers.velocities) if config.tracers else 0,
        wanted.cells.count * len(wanted.charges) if wanted and wanted.cells else 0,
        len(wanted.modes) if wanted else 0,
    )


def _histogram_bins(config: Config, capacity: int, top_speed: float) -> int:
    """The number is tallied modulo this power of two, which spans 8 deviations on each side."""
    start, stop = extent(config)
    turns = top_speed * config.times[-1] / (stop - start) if config.boundary == "ring" else 0
    return 1 << math.ceil(32 + 16 * math.sqrt(capacity) * (1 + turns)).bit_length()


def _tracer_units(config: Config) -> tuple[int, float]:
    """Beyond v t, a tracer moves by whole rod lengths, except where walls reflect it."""
    a, (start, stop) = config.rod_length, extent(config)
    if config.boundary != "box":
        return 1, 0.0
    scale = 2**_BOX_BITS / (stop - start)
    jump = round(a * scale)
    return jump, (jump / a if jump else scale) * config.cells.width


def _power_sums(layout: Layout, name: str, rows: Integers, slot: int) -> Array:
    section = layout[name]
    slots = slot + np.arange(math.prod(section.shape[1:]))
    entries = np.zeros(section.size, POWER_SUM)
    entries["value"] = (rows[:, None] + slots).ravel()
    entries["start"] = np.tile(slots, len(rows))
    entries["order"] = len(section.widths)
    entries["offset"] = layout.offset(name) + sum(section.widths) * np.arange(section.size)
    entries["histogram"] = -1
    return entries


def _products(partners: Integers, blocks: Integers, pairs: Integers) -> Array:
    """List the factors of feature × feature, for each (time, partner, block)."""
    starts = (partners[..., None] + blocks)[..., None, None]
    entries = np.where(pairs < 0, ONE_SLOT, starts + pairs).astype(np.int32)
    left, right = np.broadcast_arrays(entries[:, :1, :, :, None], entries[:, :, :, None, :])
    return np.concatenate([left, right], axis=-1).reshape(-1, 4)
