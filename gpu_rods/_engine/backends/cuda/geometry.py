"""Choose the regime, and the shape of its launches. The sizes mirror the kernels' SharedPools."""

from dataclasses import dataclass

from gpu_rods._base.c_structs import c_struct
from gpu_rods._engine.plan import Plan

from .device import Limits

WARP = 32
# The most rods, and the most threads in a block, of each fused kernel.
FUSED_KERNELS = {"warp_64": (64, 1024), "warp_128": (128, 512), "block": (5120, 512)}
PROBING_KERNELS = {"warp_probes": (128, 512), "block_probes": (5120, 512)}
RODS_PER_BLOCK_THREAD = 10
CELL_SUM_BYTES = 20
NARROW_BLOCKS = 2  # for a check; the grid kernels take that many realizations at once
GRID_THREADS, RECORD_THREADS = 512, 256

_PRIVATE_FIELD_BYTES = 48
_ENCLOSURE_BYTES = c_struct("Enclosure").itemsize
_SYSTEM_SHARED_BYTES = 1024  # reserved by the driver in each block
_MAX_SNAPSHOTS = 256  # for each launch, to keep it short
_MAX_BUCKETS_PER_THREAD = 15
_RODS_PER_GRID_THREAD = 64
_GRID_SHARED_BYTES = 32 * 1024  # leaves room for several blocks on a multiprocessor


@dataclass(frozen=True)
class FusedShape:
    kernel: str
    threads: int
    shared: int
    snapshots: int  # for each launch
    sums_are_shared: bool
    resident: int  # blocks that the device runs at once
    row_is_shared: bool
    buckets_per_thread: int = 0

    @property
    def regime(self) -> str:
        return self.kernel.split("_")[0]

    @property
    def realizations_per_block(self) -> int:
        return 1 if self.regime == "block" else self.threads // WARP


@dataclass(frozen=True)
class GridShape:
    threads: int
    blocks_each: int  # for each realization
    buckets: int
    ranks_all: bool
    sums_are_shared: bool
    row_is_shared: bool
    regime: str = "grid"


def choose_shape(plan: Plan, limits: Limits) -> FusedShape | GridShape:
    kernels = PROBING_KERNELS if keeps_points(plan) else FUSED_KERNELS
    for kernel, (most_rods, most_threads) in kernels.items():
        if plan.capacity <= most_rods:
            fit = _block_shape if kernel.startswith("block") else _warp_shape
            if shape := fit(plan, limits, kernel, most_threads):
                return shape
    return _grid_shape(plan)


def kernels_for(plan: Plan, shape: FusedShape | GridShape) -> list[list[str]]:
    """In groups that are compiled together."""
    kicks, probes = plan.kicking.kick_count, plan.probes
    if isinstance(shape, FusedShape):
        groups = {shape.kernel: True, f"{shape.regime}_kicks": kicks}
    else:
        steps = ("count", "sample", "survey", "histogram", "label", "bin", "sort", "place", "drain")
        groups = {" ".join(f"grid_{step}" for step in steps): True}
        groups |= {"grid_kick": kicks, "grid_probes grid_finish": probes.row_size}
    own = [names.split() for names, is_needed in groups.items() if is_needed]
    return own + reducing_kernels(plan)


def reducing_kernels(plan: Plan) -> list[list[str]]:
    powers = [["record_powers"]] * bool(plan.reductions.power_sum_count)
    return powers + [["record_features", "record_products"]] * bool(plan.reductions.feature_count)


def looks_up_rods(plan: Plan) -> bool:
    """Probes and kicks take the rods by rank, from global memory."""
    return bool(plan.probes.row_size or plan.kicking.kick_count)


def keeps_points(plan: Plan) -> bool:
    """The kernels that draw straight into registers have no door for states."""
    return (
        looks_up_rods(plan)
        or plan.source is not None
        or plan.is_given
        or plan.sampling.piece_count > 0
    )


def ceil_div(size: int, step: int) -> int:
    return -(-size // step)


def pool_bytes(*sizes: int) -> int:
    return sum(16 * ceil_div(size, 16) for size in sizes)


def _resident(limits: Limits, threads: int, most_threads: int, shared: int) -> int:
    """The fused kernels fill a multiprocessor's registers with `most_threads` threads."""
    by_memory = limits.shared_per_multiprocessor // (shared + _SYSTEM_SHARED_BYTES)
    return limits.multiprocessors * max(1, min(most_threads // threads, by_memory))


def _row_bytes(plan: Plan, rows: int, room: int) -> int:
    """For the probes' sums; 0 if they have to stay in global memory."""
    size = pool_bytes(8 * plan.probes.summed_slots * rows)
    return size if size <= room else 0


def _warp_shape(plan: Plan, limits: Limits, kernel: str, threads: int) -> FusedShape | None:
    warps, times = threads // WARP, plan.times
    slots = warps * 4 * ceil_div(plan.capacity, 4)
    columns = 4 * slots if plan.binning.velocity_cells else 0
    firsts = 4 * warps * (len(plan.sampling.sources) + 1)
    lists = pool_bytes(_ENCLOSURE_BYTES * warps, 8 * slots, 4 * slots, firsts, columns)
    if lists > limits.shared_per_block:
        return None
    rows = _row_bytes(plan, warps, (limits.shared_per_block - lists) // 2)
    lists += rows
    # Where the sums of all times do not fit, each launch takes some, and samples again.
    one_time = _PRIVATE_FIELD_BYTES * (plan.binning.cells + 2)
    fitting = (limits.shared_per_block - lists) // one_time
    snapshots = ceil_div(times, ceil_div(times, min(fitting or times, _MAX_SNAPSHOTS)))
    shared = lists + (one_time * snapshots if fitting else 0)
    resident = _resident(limits, threads, threads, shared)
    return FusedShape(kernel, threads, shared, snapshots, bool(fitting), resident, bool(rows))


def _block_shape(plan: Plan, limits: Limits, kernel: str, most_threads: int) -> FusedShape | None:
    rods, cells = plan.capacity, plan.binning.cells + 2
    threads = WARP * max(1, ceil_div(rods, WARP * RODS_PER_BLOCK_THREAD))
    fixed = pool_bytes(
        _ENCLOSURE_BYTES, 8, 4 * WARP, 4 * (len(plan.sampling.sources) + 1), 8 * rods, 2 * rods
    )
    rows = _row_bytes(plan, 1, (limits.shared_per_block - fixed) // 3)
    fixed += rows
    options = []
    for sums_are_shared in (True, False) if cells <= 8 * rods else (False,):
        for each in range(3, _MAX_BUCKETS_PER_THREAD + 1, 2):
            sums = CELL_SUM_BYTES * cells if sums_are_shared else 0
            shared = fixed + pool_bytes(4 * (threads * each + 1), sums)
            if shared <= limits.shared_per_block:
                resident = _resident(limits, threads, most_threads, shared)
                snapshots = min(plan.times, _MAX_SNAPSHOTS)
                options.append(
                    FusedShape(
                        kernel,
                        threads,
                        shared,
                        snapshots,
                        sums_are_shared,
                        resident,
                        bool(rows),
                        each,
                    )
                )
    return max(
        options, key=lambda s: (s.sums_are_shared, s.resident, s.buckets_per_thread), default=None
    )


def _grid_shape(plan: Plan) -> GridShape:
    rods, cells = max(plan.capacity, 1), plan.binning.cells + 2
    threads = min(GRID_THREADS, WARP * ceil_div(rods, 8 * WARP))
    buckets = threads * min(_MAX_BUCKETS_PER_THREAD, ceil_div(rods, 2 * threads) | 1)
    # Draining by cell would cost more than sorting every rod, or no bucket would be decided.
    crowded_cells = (
        cells + plan.binning.cells * plan.binning.velocity_cells > 16 * rods or cells > buckets
    )
    return GridShape(
        threads=threads,
        blocks_each=ceil_div(rods, threads * _RODS_PER_GRID_THREAD),
        buckets=buckets,
        ranks_all=looks_up_rods(plan) or crowded_cells,
        sums_are_shared=cells <= min(rods, _GRID_SHARED_BYTES // CELL_SUM_BYTES),
        row_is_shared=8 * plan.probes.summed_slots <= _GRID_SHARED_BYTES,
    )
