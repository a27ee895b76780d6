// Any number of rods: many blocks for each realization. Buckets are counted in shared memory, and
// their prefix sum bounds every rank. Only the rods of buckets across a cell edge are listed and
// sorted, unless `ranks_all` asks for every centre. The kernels run in the order below.
#pragma once

#include "batch.cuh"
#include "launch.cuh"
#include "probing.cuh"

namespace rods {

constexpr i32 GRID_THREADS = 512, PROBE_THREADS = 256;

// Bins a block's rods: in shared memory where the cells fit, and from there into the
// realization's.
class Binner {
 public:
  RODS_INLINE Binner(const Plan& plan, const GridBatch& batch, const Share& share, bool is_shared)
      : plan_(plan),
        batch_(batch),
        share_(share),
        is_shared_(is_shared),
        near_{SharedPool().rest<u32>(), plan.cells + 2} {
    if (is_shared) clear(near_.words, CellSums::WORDS * near_.cells);
    __syncthreads();  // the block's cells are zero
  }

  RODS_INLINE void add(i32 rod, i32 cell, i32 tag) const {
    const Charges charges =
        charges_of(batch_.packed_charges[share_.rod_offset + rod], tag & MIRRORED_TAG);
    if (is_shared_)
      near_.add(cell, charges);
    else
      share_.cell_sums(plan_, batch_).add(cell, charges);
    if (plan_.velocity_cells)
      share_.phase_counts(plan_, batch_).add(share_.phase_place(plan_, batch_, rod, cell));
  }

  RODS_INLINE void flush() const {
    __syncthreads();  // the block's rods are in its cells
    if (is_shared_)
      for (i32 cell = threadIdx.x; cell < near_.cells; cell += blockDim.x)
        if (near_.holds_rods(cell)) share_.cell_sums(plan_, batch_).add(cell, near_.take(cell));
  }

 private:
  const Plan& plan_;
  const GridBatch& batch_;
  const Share& share_;
  const bool is_shared_;
  const CellSums near_;
};

// Gives each realization's `firsts` and a fresh Status. One warp for each; nothing is shared.
extern "C" __global__ void __launch_bounds__(WARP)
    grid_count(const Plan plan, const GridBatch batch) {
  const u64 realization = batch.first_realization + blockIdx.x;
  i32* const firsts = batch.firsts + i64(blockIdx.x) * (plan.source_count + 1);
  const i32 rods = count_rods(plan, batch.given, realization, firsts);
  if (threadIdx.x == 0)
    batch.statuses[blockIdx.x] = {draw_rotation(plan, realization), {}, {}, 0, rods, 0, 0};
}

// Takes the `firsts`. Gives the free points `y`, `v` and `packed_charges`, drawn or given. Nothing
// is shared.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_sample(const Plan plan, const GridBatch batch) {
  const Share share(batch);
  const i32* const firsts = batch.firsts + share.realization * (plan.source_count + 1);
  for (i32 rod = share.first, rods = firsts[plan.source_count]; rod < rods; rod += share.stride) {
    const FreePoint point =
        initial_point(plan, batch.given, batch.first_realization + share.realization, firsts, rod);
    batch.y[share.rod_offset + rod] = point.y;
    batch.v[share.rod_offset + rod] = point.v;
    batch.packed_charges[share.rod_offset + rod] = point.packed_charges;
  }
}

// Takes the points. Gives the range that the buckets should span, in the Status. One warp for each
// realization; nothing is shared. A `kick` of -1 asks for the snapshot instead.
extern "C" __global__ void __launch_bounds__(WARP)
    grid_survey(const Plan plan, const GridBatch batch, const i32 snapshot, const i32 kick) {
  Status& status = batch.statuses[blockIdx.x];
  const i64 first = i64(blockIdx.x) * batch.stride;
  const Snapshot found =
      surveyed(plan, free_length_for(plan, status.rods),
               kick < 0 ? snapshot_at(plan, snapshot).time : plan.kicks[kick].time, status.rods,
               [&](i32 rod) { return FreePoint{batch.y[first + rod], batch.v[first + rod], 0}; });
  if (threadIdx.x == 0) status.surveyed = found;
}

// Takes the points. Gives each rod's bucket in `tags`, the buckets' `counts`, and the windings.
// Shares the block's own counts.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_histogram(const Plan plan, const GridBatch batch, const i32 snapshot) {
  const Share share(batch);
  Status& status = batch.statuses[share.realization];
  i32* const counts = SharedPool().take<i32>(batch.buckets);
  clear(counts, batch.buckets);
  __syncthreads();  // the block's buckets are empty

  const Snapshot now = snapshot_of(plan, batch, share.realization, snapshot);
  const BucketMap map(now, batch.buckets);
  const i32 rods = status.rods;
  const FreeLength room = free_length_for(plan, rods);
  i64 windings = 0;
  for (i32 rod = share.first; rod < rods; rod += share.stride) {
    const i64 i = share.rod_offset + rod;
    const Moved moved = move(plan, room, batch.y[i], batch.v[i], now.time);
    const i32 bucket = map.bucket_of(moved.y);
    batch.tags[i] = u16(bucket | (moved.mirrored ? MIRRORED_TAG : 0));
    windings += moved.windings;
    atomicAdd(counts + bucket, 1);
  }
  if (plan.boundary == RING) {
    windings = warp_sum(windings);
    if (lane_index() == 0) atomic_add_signed(&status.windings, windings);
  }
  __syncthreads();  // the block's buckets are counted
  for (i32 bucket = threadIdx.x; bucket < batch.buckets; bucket += blockDim.x)
    if (counts[bucket]) atomicAdd(batch.counts + share.bucket_offset + bucket, counts[bucket]);
}

// Takes the `counts`. Gives the ring's frame, and each bucket's first rank, its cell if all its
// rods share one, and else its `slots` in the list. One block for each realization, which shares a
// prefix sum over the buckets.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_label(const Plan plan, const GridBatch batch, const i32 snapshot) {
  Status& status = batch.statuses[blockIdx.x];
  const i32 buckets = batch.buckets, each = buckets / blockDim.x;
  const i64 offset = i64(blockIdx.x) * (buckets + 1);
  SharedPool pool;
  i32* const warp_totals = pool.take<i32>(WARP);
  i32* const bounds = pool.take<i32>(buckets + 1);
  const Frame frame = frame_for(plan, status.rotation, status.windings);
  for (i32 b = threadIdx.x; b < buckets; b += blockDim.x) bounds[b] = batch.counts[offset + b];
  __syncthreads();  // the counts are copied, and the windings read
  if (threadIdx.x == 0) status.frame = frame, status.windings = 0, status.largest_bucket = 0;
  block_prefix_sum(bounds, each, warp_totals);
  __syncthreads();  // the first ranks are written

  const BucketMap map(snapshot_of(plan, batch, blockIdx.x, snapshot), buckets);
  const bool open = plan.boundary == LINE;
  const double left_end = open ? -1e300 : plan.start;
  const double right_end = open ? 1e300 : plan.start + free_length_for(plan, status.rods).length;
  for (i32 b = threadIdx.x; b < buckets; b += blockDim.x) {
    const i32 first = bounds[b], count = batch.counts[offset + b];
    i32 cell = UNDECIDED;
    if (count > 0 && !batch.ranks_all) {
      const double low = centre_of(plan, frame.shift, b == 0 ? left_end : map.lowest(b), first);
      const double high = centre_of(
          plan, frame.shift, b == buckets - 1 ? right_end : map.highest(b), first + count - 1);
      if (share_a_cell(plan, low, high)) cell = cell_of(plan, low);
    }
    batch.ranks[offset + b] = first;
    batch.cells[offset + b] = cell;
    // From here on, the counts are of the undecided rods that have yet to be listed.
    batch.counts[offset + b] = bounds[b] = cell == UNDECIDED ? count : 0;
  }
  __syncthreads();  // the undecided counts are written
  const i32 largest = block_prefix_sum(bounds, each, warp_totals);
  if (largest > FIRST_RUN) atomicMax(&status.largest_bucket, largest);
  __syncthreads();  // the first slots are written
  for (i32 b = threadIdx.x; b <= buckets; b += blockDim.x) batch.slots[offset + b] = bounds[b];
  if (threadIdx.x == 0) status.listed = bounds[buckets];
}

// Takes the `tags` and the buckets. Bins the rods whose bucket has a cell, and lists the others.
// Shares the cells of a Binner.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_bin(const Plan plan, const GridBatch batch, const i32 snapshot) {
  const Share share(batch);
  const Binner binner(plan, batch, share, batch.sums_are_shared && !batch.ranks_all);
  const double time = snapshot_of(plan, batch, share.realization, snapshot).time;
  const i32 rods = batch.statuses[share.realization].rods;
  const FreeLength room = free_length_for(plan, rods);
  for (i32 rod = share.first; rod < rods; rod += share.stride) {
    const i64 i = share.rod_offset + rod;
    const i32 tag = batch.tags[i];
    const i64 bucket = share.bucket_offset + (tag & ~MIRRORED_TAG);
    const i32 cell = batch.cells[bucket];
    if (cell != UNDECIDED) {
      binner.add(rod, cell, tag);
      continue;
    }
    const i32 slot = batch.slots[bucket] + atomicAdd(batch.counts + bucket, -1) - 1;
    const i64 entry = share.list_offset(batch, 0) + slot;
    batch.list_keys[entry] = sort_key(move(plan, room, batch.y[i], batch.v[i], time).y);
    batch.list_rods[entry] = rod;
  }
  binner.flush();
}

RODS_INLINE i32 sort_steps(const Status& status) {
  i32 steps = 1;
  for (i64 run = FIRST_RUN; run < status.largest_bucket; run *= 2) ++steps;
  return steps;
}

// Takes one of the two lists, and gives the other, one merge further. Nothing is shared. It is
// launched for as many steps as the fullest bucket could need; the surplus ones return at once.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_sort(const Plan plan, const GridBatch batch, const i32 snapshot, const i32 step) {
  const Share share(batch);
  const Status& status = batch.statuses[share.realization];
  if (step >= sort_steps(status)) return;
  const BucketMap map(snapshot_of(plan, batch, share.realization, snapshot), batch.buckets);
  const i64* const keys = batch.list_keys + share.list_offset(batch, step);
  const i32* const rods = batch.list_rods + share.list_offset(batch, step);
  for (i32 slot = share.first, listed = status.listed; slot < listed; slot += share.stride) {
    const i64 key = keys[slot];
    const i32 rod = rods[slot];
    const i32* const bounds = batch.slots + share.bucket_offset + map.bucket_of(position_of(key));
    const auto comes_first = [&](i32 other) {
      return keys[other] < key || (keys[other] == key && rods[other] < rod);
    };
    const i32 place = step == 0 ? place_in_first_run(slot, bounds[0], bounds[1], comes_first)
                                : place_after_merge(slot, bounds[0], bounds[1],
                                                    FIRST_RUN << (step - 1), comes_first);
    batch.list_keys[share.list_offset(batch, step + 1) + place] = key;
    batch.list_rods[share.list_offset(batch, step + 1) + place] = rod;
  }
}

// Takes the sorted list. Reinflates its rods and bins them, and with `ranks_all` gives their
// `centres`. Shares the cells of a Binner.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_place(const Plan plan, const GridBatch batch, const i32 snapshot) {
  const Share share(batch);
  const Binner binner(plan, batch, share, batch.sums_are_shared);
  const Status& status = batch.statuses[share.realization];
  const i64 list = share.list_offset(batch, sort_steps(status));
  for (i32 slot = share.first, listed = status.listed; slot < listed; slot += share.stride) {
    const i32 rod = batch.list_rods[list + slot], tag = batch.tags[share.rod_offset + rod];
    const i64 bucket = share.bucket_offset + (tag & ~MIRRORED_TAG);
    const i32 rank = batch.ranks[bucket] + (slot - batch.slots[bucket]);
    const double centre =
        centre_of(plan, status.frame.shift, position_of(batch.list_keys[list + slot]), rank);
    if (batch.ranks_all) batch.centres[share.rod_offset + rod] = centre;
    if (snapshot >= 0) binner.add(rod, cell_of(plan, centre), tag);
  }
  binner.flush();
}

// Takes each realization's cells, and leaves them zero. Adds their sums and squares to the `sums`
// over realizations. Nothing is shared.
extern "C" __global__ void __launch_bounds__(GRID_THREADS)
    grid_drain(const Plan plan, const GridBatch batch, const i32 snapshot) {
  const Share share(batch);
  const CellSums cells = share.cell_sums(plan, batch);
  const PhaseCounts phase = share.phase_counts(plan, batch);
  u64* const fields = batch.sums + field_offset(plan, snapshot, 0);
  u64* const phase_sums = batch.sums + phase_offset(plan, snapshot, 0);
  const i32 rods = batch.statuses[share.realization].rods;
  if (batch.ranks_all && cells.cells + phase_cells(plan) > rods) {
    for (i32 rod = share.first; rod < rods; rod += share.stride) {
      const i32 cell = cell_of(plan, batch.centres[share.rod_offset + rod]);
      cells.race_to_drain(cell, fields);
      if (plan.velocity_cells)
        phase.race_to_drain(share.phase_place(plan, batch, rod, cell), phase_sums);
    }
    return;
  }
  for (i32 cell = share.first; cell < cells.cells; cell += share.stride) cells.drain(cell, fields);
  for (i64 place = share.first; place < phase_cells(plan); place += share.stride)
    if (phase.counts[place]) phase.race_to_drain(place, phase_sums);
}

// With `ranks_all`, the list holds every rod by its rank.
struct Listed {
  const GridBatch& batch;
  i64 list, rods;
  const i32* firsts;
  RODS_INLINE i32 rod(i32 rank) const { return batch.list_rods[list + rank]; }
  RODS_INLINE i64 key(i32 rank) const { return batch.list_keys[list + rank]; }
  RODS_INLINE FreePoint point(i32 rod) const {
    return {batch.y[rods + rod], batch.v[rods + rod], batch.packed_charges[rods + rod]};
  }
};

template <class Work>
RODS_INLINE void with_row(const Plan& plan, const GridBatch& batch, i64 realization, i32 snapshot,
                          Work work) {
  const Status& status = batch.statuses[realization];
  const SnapshotContext now = {status.rods,
                               u32(batch.first_realization + realization),
                               snapshot_of(plan, batch, realization, snapshot).time,
                               status.rotation,
                               free_length_for(plan, status.rods),
                               status.frame};
  const i64 list = (2 * realization + sort_steps(status) % 2) * batch.stride;
  i64* const record = batch.records + realization * record_size(plan);
  const i32* const firsts = batch.firsts + realization * (plan.source_count + 1);
  work(now, DeviceRods<Listed>{{batch, list, realization * batch.stride, firsts}, plan, now},
       record, snapshot + plan.first_row);
}

// Takes the sorted list and the `centres`. Adds to the summed slots of a row of the `records`.
// Shares the block's part of that row, if it fits.
extern "C" __global__ void __launch_bounds__(PROBE_THREADS, 1)
    grid_probes(const Plan plan, const GridBatch batch, const i32 snapshot) {
  const Share share(batch);
  i64* const near = SharedPool().rest<i64>();
  const i32 near_slots = batch.row_is_shared ? plan.summed_slots : 0;
  clear(near, near_slots);
  __syncthreads();  // the block's row is zero
  with_row(plan, batch, share.realization, snapshot,
           [&](const SnapshotContext& now, const auto& rods, i64* record, i32 row_index) {
             i64* const row = record + i64(row_index) * plan.row_size;
             DeviceTeam team(share.first, share.stride, now.rods, batch.row_is_shared, near, row);
             sum_row(plan, now, rods, team, record, row_index);
             __syncthreads();  // the block's row is filled
             for (i32 slot = threadIdx.x; slot < near_slots; slot += blockDim.x)
               atomic_add_signed(row + slot, near[slot]);
           });
}

// Takes the summed row, and gives its other slots. One block for each realization; nothing is
// shared.
extern "C" __global__ void __launch_bounds__(PROBE_THREADS, 1)
    grid_finish(const Plan plan, const GridBatch batch, const i32 snapshot) {
  with_row(plan, batch, blockIdx.x, snapshot,
           [&](const SnapshotContext& now, const auto& rods, i64* record, i32 row_index) {
             i64* const row = record + i64(row_index) * plan.row_size;
             finish_passages(plan, record, row, threadIdx.x, blockDim.x);
             finish_tagged_means(plan, now, row, threadIdx.x, blockDim.x);
             rank_tracers(plan, now, rods, record, row, threadIdx.x, blockDim.x);
             write_listed_tagged(plan, now, rods, record, row_index, threadIdx.x, blockDim.x);
           });
}

// Takes the sorted list and the `centres`. Gives the kicked points in place, and the injected
// charges in the `records`. Nothing is shared.
extern "C" __global__ void __launch_bounds__(PROBE_THREADS, 1)
    grid_kick(const Plan plan, const GridBatch batch, const i32 kick) {
  const Share share(batch);
  const auto keep = [&](i32 rod, FreePoint point) {
    const i64 i = share.rod_offset + rod;
    batch.y[i] = point.y, batch.v[i] = point.v, batch.packed_charges[i] = point.packed_charges;
  };
  with_row(plan, batch, share.realization, -1,
           [&](const SnapshotContext& now, const auto& rods, i64* record, i32) {
             kick_rods(plan, kick, now, rods, batch.first_realization + share.realization, record,
                       share.first, share.stride, keep);
           });
}

}  // namespace rods
