"""An estimate of the GPU's throughput from the compiled kernels. Nothing here runs on a GPU."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpu_rods import Config
from gpu_rods._engine.backends.cuda.cross_compile import compile_for
from gpu_rods._engine.backends.cuda.device import Limits
from gpu_rods._engine.backends.cuda.geometry import (
    CELL_SUM_BYTES,
    FUSED_KERNELS,
    PROBING_KERNELS,
    RECORD_THREADS,
    WARP,
    FusedShape,
    GridShape,
    choose_shape,
    looks_up_rods,
)
from gpu_rods._engine.backends.cuda.reducer import RECORDS_PER_THREAD, TILE_DEPTH, TILE_SIDE
from gpu_rods._engine.plan import Plan, make_plan
from gpu_rods._engine.plan.cost import rod_snapshots
from gpu_rods._engine.plan.plan import Boundary

from .disassembly import executed
from .timing import RESEARCH, WORKLOADS, heading, row


@dataclass(frozen=True)
class Card:
    architecture: int
    limits: Limits
    threads: int  # that a multiprocessor can hold
    hertz: float
    float64_lanes: int
    bytes_per_second: float


# From NVIDIA's data sheets.
CARDS = {
    "A100": Card(80, Limits(108, 163 * 1024, 164 * 1024), 2048, 1.41e9, 32, 1555e9),
    "L4": Card(89, Limits(58, 99 * 1024, 100 * 1024), 1536, 2.04e9, 2, 300e9),
}
# Most of the instructions are on integers, which run on 64 lanes.
_CYCLES_PER_INSTRUCTION = 0.5
_CYCLES_PER_SHARED_ACCESS = 2.5  # with the bank conflicts of random addresses
_EFFICIENCY = 0.5  # a guess at what latency and barriers leave of the tightest bound
_REGISTERS = 65536
_RECORDS_PER_TILE = 1024
_KINDS = ("all", "float64", "shared", "bytes")


def estimate() -> None:
    print("Estimates: no kernel is run. Counts are for each rod-snapshot.\n")
    heading(
        *("card", "workload", "kernel", "registers", "threads", "shared kB", "occupancy"),
        *("instructions", "float64", "shared", "global bytes", "bound", "estimated ns"),
    )
    registers_of_products = {}
    for name, card in CARDS.items():
        resources = compile_for(card.architecture)[1]
        registers_of_products[name] = resources["record_products"].registers
        for workload, config in (WORKLOADS | RESEARCH).items():
            plan = make_plan(Config.load(config))
            shape = choose_shape(plan, card.limits)
            if isinstance(shape, GridShape):
                kernel, shared = "grid_histogram", 4 * shape.buckets
                counts = _grid_counts(card, plan, shape)
            else:
                kernel, shared = shape.kernel, shape.shared
                counts = _fused_counts(card, plan, shape)
            registers = resources[kernel].registers
            blocks = min(
                _REGISTERS // (8 * math.ceil(registers / 8) * shape.threads),
                card.limits.shared_per_multiprocessor // (shared + 1024),
                card.threads // shape.threads,
            )
            bound, time = _tightest_bound(card, counts, isinstance(shape, GridShape))
            row(
                *(name, workload, f"`{kernel}`", registers, shape.threads, f"{shared / 1024:.0f}"),
                f"{100 * blocks * shape.threads / card.threads:.0f} %",
                *(f"{counts[kind]:.0f}" for kind in _KINDS),
                *(bound, f"{1e9 * time / _EFFICIENCY:.3f}"),
            )
    print()
    heading("card", "instructions for a product", "registers of `record_products`")
    for name, card in CARDS.items():
        repeats = _reducing(make_plan(Config.load(RESEARCH["correlations"])))
        counts = executed(card.architecture, "record_products", {}, repeats, {})["record_products"]
        products = _RECORDS_PER_TILE * TILE_SIDE**2 / RECORD_THREADS
        row(name, f"{counts['all'] / products:.2f}", registers_of_products[name])


def _tightest_bound(card: Card, counts: Mapping[str, float], streams: bool) -> tuple[str, float]:
    """The fused kernels touch only small tables and sums, which stay in the caches."""
    cycle = 1 / (card.hertz * card.limits.multiprocessors * WARP)
    bounds = {
        "issue": counts["all"] * _CYCLES_PER_INSTRUCTION * cycle,
        "float64": counts["float64"] * WARP / card.float64_lanes * cycle,
        "shared": counts["shared"] * _CYCLES_PER_SHARED_ACCESS * cycle,
        "memory": counts["bytes"] / card.bytes_per_second * streams,
    }
    return max(bounds.items(), key=lambda bound: bound[1])


def _scaled(counts: Mapping[str, float], factor: float) -> Mapping[str, float]:
    return {kind: counts[kind] * factor for kind in _KINDS}


def _constants(plan: Plan) -> dict[str, str]:
    return {
        r"plan_?\.boundary": Boundary(plan.space.boundary).name,
        r"source\.placing": str(plan.sampling.sources["placing"][0]),
    }


def _kicking(plan: Plan, warps: int) -> dict[str, float]:
    """Where a kernel finds the points already drawn, it surveys them instead."""
    rods_each, kicks = math.ceil(plan.mean_rods / (warps * WARP)), plan.kicking.kick_count
    return {
        "for (i32 k = launch.first_kick": kicks,
        "for (i32 rank = member": rods_each,
        "for (i32 rod = member": rods_each,
        "if (PROBES && !launch.has_points)": 0.5 if plan.probes.unkicked_slot else not kicks,
        "if (PROBES && (launch.has_points": 0.5 if plan.probes.unkicked_slot else bool(kicks),
        "for (i32 k = lane_index(); k < 2 * WARP": 2,
    }


def _sampling(plan: Plan) -> dict[str, float]:
    thresholds = int(plan.sampling.sources["thresholds"].max())
    return {
        "for (i32 left = source.thresholds": thresholds.bit_length(),
        "for (i32 left = plan.source_count": 1,
        "for (i32 first = 0; first < plan.source_count": 1,
    }


def _fused_counts(card: Card, plan: Plan, shape: FusedShape) -> Mapping[str, float]:
    """For one realization. A warp runs a loop for as long as any of its lanes does."""
    repeats = _sampling(plan) | {"RODS_INLINE void clear(": 0, "own.flush(": 0}
    if shape.regime == "block":
        warps = shape.threads // WARP
        filled = plan.mean_rods / (shape.threads * 10)
        # The fullest of 32 buckets that hold a rod, where the gas is twice as dense as on average.
        load = 2 * plan.mean_rods / (shape.threads * shape.buckets_per_thread)
        repeats |= {
            "for (i32 k = launch.first_snapshot": plan.times,
            "if (warp_index() == 0) {": 1 / warps,
            "if (rod(k) < count_) visit(k);": filled,
            "points_[k] = rod(k) < count_": filled,
            "RODS_INLINE void clear(": 1,
            "for (i32 k = threadIdx.x; k < count": shape.buckets_per_thread,
            "for (i32 k = 0; k < each": shape.buckets_per_thread,
            "for (i32 other = run, end": 1 + load + 2.1 * math.sqrt(load),
            "sort_step([run]": 0,
            "for (i32 cell = threadIdx.x; cell < cells": (plan.binning.cells + 2) / shape.threads,
            "clear(near.words, shared_words)": 0,
        }
    else:
        warps, items = 1, (FUSED_KERNELS | PROBING_KERNELS)[shape.kernel][0] // WARP
        repeats |= {
            "for (i32 snapshot = launch.first_snapshot": plan.times,
            "(int k = 0; k < ITEMS; ++k)": math.ceil(plan.mean_rods / WARP) / items,
            "for (i32 other = 0; other < count_; other += 4": math.ceil(plan.mean_rods / 4),
            "for (i32 other = 0; other < count_; ++other": 0,
            "for (i32 rank = lane_index(); rank < count_; rank += WARP) same": 0,
        }
    threads = {shape.kernel: float(warps * WARP)}
    if looks_up_rods(plan):
        repeats |= _probing(plan, warps) | _reducing(plan) | _kicking(plan, warps)
        threads[shape.kernel] *= 2 if plan.probes.unkicked_slot else 1
        threads |= _reducing_threads(plan)
    if plan.kicking.kick_count:
        threads[f"{shape.regime}_kicks"] = warps * WARP
    kernels = executed(card.architecture, "|".join(threads), _constants(plan), repeats, {})
    total = {kind: sum(n * kernels[name][kind] for name, n in threads.items()) for kind in _KINDS}
    return _scaled(total, 1 / rod_snapshots(plan))


def _probing(plan: Plan, warps: int) -> dict[str, float]:
    probes, members = plan.probes, warps * WARP
    return {
        "for (i32 k = 0; k < plan.bin_count": probes.bin_count,
        "for (i32 k = 0; k < plan.tracer_start_count": probes.tracer_start_count / plan.times,
        "for (i32 k = plan.wave_count - 1": probes.wave_count / 2,
        "for (i32 k = 0; k < plan.cell_probe_count": probes.cell_probe_count,
        "if (plan.all_tagged_slot) sum_all_tagged": bool(probes.all_tagged_slot),
        "for (i32 rank = team.first": math.ceil(plan.mean_rods / members),
        "for (i32 k = first; k < TAGGED_SLOTS": bool(probes.all_tagged_slot) / warps,
        "for (i32 k = first; k < plan.tagged_rod": math.ceil(probes.tagged_rod_count / WARP)
        / warps,
        "if (row_index == 0) {": 0,
        "count_by_velocity(plan, plan.bins[k]": 0,
        "write_states(plan, now": 0,
        "atomic_add_signed(row + slot": 0,
        "for (i32 i = team.first": math.ceil(plan.mean_rods / members),
        "for (; left > 1": 0,
        "for (i32 slot = member": math.ceil(probes.summed_slots / members),
        "for (i32 channel = first": probes.bins["counts_passages"].any() / warps,
        "for (i32 slot = lowest + probe.edges": probes.bins["edges"].max(initial=0),
        "for (i32 k = first; k < plan.tracer_count": math.ceil(probes.tracer_count / WARP) / warps,
        "for (; count > 0": plan.capacity.bit_length(),
    }


def _reducing(plan: Plan) -> dict[str, float]:
    orders = plan.reductions.power_sums["order"] if plan.reductions.power_sum_count else np.ones(1)
    return {f"add_powers_up_to<{k}>(entry": float((orders == k).mean()) for k in (2, 4, 8)} | {
        "for (i32 k = 0; k < records.count": RECORDS_PER_THREAD,
        "if (entry.bins)": float((orders == 0).mean()),
        "for (i32 first = start; first < stop": _RECORDS_PER_TILE / TILE_DEPTH,
        "if (limb) {": 0,
    }


def _reducing_threads(plan: Plan) -> dict[str, float]:
    """For each realization."""
    tables = plan.reductions
    sides = -(-tables.matrices["size"] // TILE_SIDE)
    is_triangle = tables.matrices["left"] == tables.matrices["right"]
    tiles = (sides * sides - is_triangle * sides * (sides - 1) // 2).sum()
    return {
        "record_powers": tables.power_sum_count / RECORDS_PER_THREAD,
        "record_features": tables.feature_count,
        "record_products": tiles * RECORD_THREADS / _RECORDS_PER_TILE,
    }


def _grid_counts(card: Card, plan: Plan, shape: GridShape) -> Mapping[str, float]:
    threads = shape.blocks_each * shape.threads
    rods_each, buckets_each = plan.mean_rods / threads, shape.buckets / shape.threads
    # About one bucket lies across each cell edge.
    listed = min(1.0, plan.binning.cells / shape.buckets)
    merges = math.log2(plan.mean_rods / shape.buckets / 32) + 1
    repeats = _sampling(plan) | {
        "for (i32 rod = share.first": rods_each,
        "for (i32 slot = share.first": rods_each * listed,
        "for (i32 k = threadIdx.x; k < count": max(buckets_each, CELL_SUM_BYTES / 4),
        "for (i32 bucket = threadIdx.x": buckets_each,
        "for (i32 other = run, end": 32 / (1 + merges),
        "for (i32 left = min(run_length": 7,
        "for (i32 cell = share.first": (plan.binning.cells + 2) / threads,
    }
    listing = (
        "const i32 slot = batch.slots[bucket]",
        "batch.list_keys[entry]",
        "batch.list_rods[entry]",
    )
    # The lanes of a warp compare their rods with the same few.
    active = dict.fromkeys(listing, listed) | {"return keys[other] < key": 1 / WARP}
    kernels = executed(card.architecture, r"grid_\w+", _constants(plan), repeats, active)
    launches = {f"grid_{name}": 1.0 for name in ("histogram", "bin", "place", "drain")}
    launches |= {"grid_sample": 1 / plan.times, "grid_sort": 1 + merges}
    total = {kind: sum(n * kernels[name][kind] for name, n in launches.items()) for kind in _KINDS}
    return _scaled(total, 1 / rods_each)
