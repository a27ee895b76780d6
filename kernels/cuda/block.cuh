// Thousands of rods: a block for each realization. The free points stay in registers, and a
// counting sort in shared memory ranks them.
#pragma once

#include "launch.cuh"
#include "probing.cuh"

namespace rods {

class BlockGas {
 public:
  static constexpr int ITEMS = 10;

  RODS_INLINE BlockGas(const Plan& plan, const Launch& launch, SharedPool& pool)
      : plan_(plan),
        each_(launch.buckets_per_thread),
        enclosure_(pool.take<Enclosure>(1)),
        windings_(pool.take<i64>(1)),
        warp_totals_(pool.take<i32>(WARP)),
        firsts_(pool.take<i32>(plan.source_count + 1)),
        keys_(pool.take<i64>(plan.capacity)),
        order_(pool.take<u16>(plan.capacity)),
        bounds_(pool.take<i32>(blockDim.x * each_ + 1)) {}

  RODS_INLINE void count(const Given& given, u64 realization) {
    if (warp_index() == 0) {
      const i32 rods = count_rods(plan_, given, realization, firsts_);
      if (lane_index() == 0) *enclosure_ = enclosure_for(plan_, realization, rods);
    }
    __syncthreads();  // the counts are written
    count_ = firsts_[plan_.source_count];
  }

  RODS_INLINE void draw(u64 realization) {
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k)
      points_[k] = rod(k) < count_ ? draw_point(plan_, realization, firsts_, rod(k)) : FreePoint{};
  }

  // The probes and kicks need the registers, and look the points up by rod.
  RODS_INLINE void draw_into(FreePoint* points, const Given& given, u64 realization) const {
    fill_points(plan_, given, realization, firsts_, points, threadIdx.x, blockDim.x);
    __syncthreads();  // the points are drawn
  }

  RODS_INLINE void fetch(const FreePoint* points) {
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) points_[k] = rod(k) < count_ ? points[rod(k)] : FreePoint{};
  }

  RODS_INLINE Snapshot survey(const FreePoint* points, double time) const {
    return surveyed(plan_, enclosure_->room, time, count_, [=](i32 rod) { return points[rod]; });
  }

  struct Sorted {
    const u16* order;
    const i64* keys;
    const FreePoint* points;
    const i32* firsts;
    RODS_INLINE i32 rod(i32 rank) const { return order[rank]; }
    RODS_INLINE i64 key(i32 rank) const { return keys[order[rank]]; }
    RODS_INLINE FreePoint point(i32 rod) const { return points[rod]; }
  };

  // These two come after `move_to<true>`.
  RODS_INLINE Sorted sorted(const FreePoint* points) const {
    return {order_, keys_, points, firsts_};
  }

  RODS_INLINE SnapshotContext moment(u64 realization, double time) const {
    const double rotation = enclosure_->rotation;
    return {count_,   u32(realization), time,
            rotation, enclosure_->room, frame_for(plan_, rotation, *windings_)};
  }

  // Finds the cell of every rod, and with SORTS also the rod of every rank.
  template <bool SORTS>
  RODS_INLINE void move_to(const Snapshot& snapshot) {
    clear(bounds_, blockDim.x * each_);
    if (threadIdx.x == 0) *windings_ = 0;
    __syncthreads();  // the buckets are empty, and the last snapshot's cells are drained
    count_into_buckets(snapshot);
    __syncthreads();  // the buckets are counted
    const i32 largest = block_prefix_sum(bounds_, each_, warp_totals_);
    __syncthreads();  // the buckets' bounds are written
    for_each_rod([&](int k) { tags_[k] += bounds_[bucket(k)]; });
    sort_buckets(largest);
    if (SORTS) for_each_rod([&](int k) { order_[slot(k)] = u16(rod(k)); });

    const double shift = frame_for(plan_, enclosure_->rotation, *windings_).shift;
    for_each_rod([&](int k) {
      const double centre = centre_of(plan_, shift, position_of(keys_[rod(k)]), slot(k));
      tags_[k] = (tags_[k] & MIRRORED) | cell_of(plan_, centre);
    });
  }

  template <class Visit>
  RODS_INLINE void for_each_rod(Visit visit) {
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k)
      if (rod(k) < count_) visit(k);
  }

  RODS_INLINE i32 cell(int k) const { return tags_[k] & ~MIRRORED; }
  RODS_INLINE Charges charges(int k) const {
    return charges_of(points_[k].packed_charges, tags_[k] & MIRRORED);
  }
  RODS_INLINE i64 phase_place(int k) const {
    return phase_cell(plan_, cell(k), tags_[k] & MIRRORED ? -points_[k].v : points_[k].v);
  }

 private:
  // One register for each rod holds MIRRORED, and first its bucket and slot, later its cell.
  static constexpr i32 MIRRORED = 1 << 30, SLOT_BITS = 15;

  // A thread's rods are a constant apart, so their addresses need no registers.
  static RODS_INLINE i32 rod(int k) {
    return warp_index() * (WARP * ITEMS) + lane_index() + k * WARP;
  }
  RODS_INLINE i32 bucket(int k) const { return (tags_[k] & ~MIRRORED) >> SLOT_BITS; }
  RODS_INLINE i32 slot(int k) const { return tags_[k] & ((1 << SLOT_BITS) - 1); }

  RODS_INLINE void count_into_buckets(const Snapshot& snapshot) {
    const BucketMap map(snapshot, blockDim.x * each_);
    i64 windings = 0;
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) tags_[k] = 0;
    for_each_rod([&](int k) {
      const Moved moved = move(plan_, enclosure_->room, points_[k].y, points_[k].v, snapshot.time);
      const i32 bucket = map.bucket_of(moved.y);
      keys_[rod(k)] = sort_key(moved.y);
      windings += moved.windings;
      tags_[k] =
          (moved.mirrored ? MIRRORED : 0) | bucket << SLOT_BITS | atomicAdd(bounds_ + bucket, 1);
    });
    if (plan_.boundary != RING) return;
    windings = warp_sum(windings);
    if (lane_index() == 0) atomic_add_signed(windings_, windings);
  }

  // Afterwards each rod's slot is its rank.
  RODS_INLINE void sort_buckets(i32 largest) {
    sort_step([](i32 slot, i32 first, i32 stop, auto comes_first) {
      return stop - first == 1 ? slot : place_in_first_run(slot, first, stop, comes_first);
    });
    // The vote is also the barrier between one step's reading and the next one's writing.
    for (i32 run = FIRST_RUN; __syncthreads_or(largest > run); run *= 2) {
      sort_step([run](i32 slot, i32 first, i32 stop, auto comes_first) {
        return place_after_merge(slot, first, stop, run, comes_first);
      });
    }
  }

  template <class Place>
  RODS_INLINE void sort_step(Place place) {
    for_each_rod([&](int k) { order_[slot(k)] = u16(rod(k)); });
    __syncthreads();  // the order is written
    for_each_rod([&](int k) {
      const i64 own = keys_[rod(k)];
      const auto comes_first = [&](i32 other) {
        return precedes(keys_[order_[other]], order_[other], own, rod(k));
      };
      tags_[k] += place(slot(k), bounds_[bucket(k)], bounds_[bucket(k) + 1], comes_first) - slot(k);
    });
  }

  const Plan& plan_;
  const i32 each_;
  Enclosure* const enclosure_;
  i64* const windings_;
  i32 *const warp_totals_, *const firsts_;
  i64* const keys_;
  u16* const order_;
  i32* const bounds_;
  FreePoint points_[ITEMS];
  i32 tags_[ITEMS];
  i32 count_;
};

RODS_INLINE void bin_block(const Plan& plan, const Launch& launch, BlockGas& gas,
                           const CellSums& near, i32 k) {
  const i32 cells = near.cells;
  const auto far = [&] {
    return CellSums{launch.cell_scratch + i64(blockIdx.x) * CellSums::WORDS * cells, cells};
  };
  const auto phase = [&] {
    return PhaseCounts{launch.phase_scratch + blockIdx.x * phase_cells(plan)};
  };
  if (launch.sums_are_shared)
    gas.for_each_rod([&](int j) { near.add(gas.cell(j), gas.charges(j)); });
  else
    gas.for_each_rod([&](int j) { far().add(gas.cell(j), gas.charges(j)); });
  if (plan.velocity_cells) gas.for_each_rod([&](int j) { phase().add(gas.phase_place(j)); });
  __syncthreads();  // every rod is in its cell

  u64* const fields = launch.sums + field_offset(plan, k, 0);
  if (launch.sums_are_shared)
    for (i32 cell = threadIdx.x; cell < cells; cell += blockDim.x) near.drain(cell, fields);
  else
    gas.for_each_rod([&](int j) { far().race_to_drain(gas.cell(j), fields); });
  if (plan.velocity_cells) {
    u64* const phase_sums = launch.sums + phase_offset(plan, k, 0);
    gas.for_each_rod([&](int j) { phase().race_to_drain(gas.phase_place(j), phase_sums); });
  }
}

// Takes the realizations and snapshots of the Launch. Adds their fields to its `sums`. With PROBES
// it also fills their `records`, and its points may be given or kicked ones. Shares the counting
// sort, the realization's cells if they fit, and with PROBES its row.
template <bool PROBES>
RODS_INLINE void simulate_by_block(const Plan& plan, const Launch& launch) {
  SharedPool pool;
  BlockGas gas(plan, launch, pool);
  const i32 cells = plan.cells + 2, shared_words = launch.sums_are_shared * CellSums::WORDS * cells;
  const CellSums near = {pool.take<u32>(shared_words), cells};
  clear(near.words, shared_words);
  i64* const row = pool.rest<i64>();

  for (i32 r = blockIdx.x; r < launch.realizations; r += gridDim.x) {
    FreePoint* const points =
        launch.points + i64(launch.has_points ? r : blockIdx.x) * plan.capacity;
    gas.count(PROBES ? launch.given : Given{}, launch.first_realization + r);
    if (!PROBES) gas.draw(launch.first_realization + r);
    if (PROBES && !launch.has_points)
      gas.draw_into(points, launch.given, launch.first_realization + r);
    for (i32 k = launch.first_snapshot; k < launch.first_snapshot + launch.snapshots; ++k) {
      Snapshot snapshot = PROBES ? snapshot_at(plan, k) : plan.snapshots[k];
      if (PROBES && (launch.has_points || launch.given.counts))
        snapshot = gas.survey(points, snapshot.time);
      if (PROBES) gas.fetch(points);
      gas.move_to<PROBES>(snapshot);
      if (!PROBES || k >= 0) bin_block(plan, launch, gas, near, k);
      if (!PROBES) continue;
      fill_row(plan, gas.moment(launch.first_realization + r, snapshot_at(plan, k).time),
               gas.sorted(points), launch.records + r * record_size(plan), k + plan.first_row,
               threadIdx.x, blockDim.x, launch.row_is_shared, row, [] {
                 __syncthreads();  // the block has finished a step of its row
               });
      __syncthreads();  // the order is read
    }
  }
}

// Takes the kicks of the Launch. Gives the kicked free points in its `points`, from which
// `block_probes` goes on, and the injected charges in its `records`. Shares what `block_probes`
// does.
extern "C" __global__ void __launch_bounds__(512, 1)
    block_kicks(const Plan plan, const Launch launch) {
  SharedPool pool;
  BlockGas gas(plan, launch, pool);
  for (i32 r = blockIdx.x; r < launch.realizations; r += gridDim.x) {
    FreePoint* const points = launch.points + i64(r) * plan.capacity;
    gas.count(launch.given, launch.first_realization + r);
    if (!launch.has_points) gas.draw_into(points, launch.given, launch.first_realization + r);
    for (i32 k = launch.first_kick; k < launch.first_kick + launch.kicks; ++k) {
      const Snapshot snapshot = gas.survey(points, plan.kicks[k].time);
      gas.fetch(points);
      gas.move_to<true>(snapshot);
      __syncthreads();  // the order is whole
      const SnapshotContext now = gas.moment(launch.first_realization + r, plan.kicks[k].time);
      kick_rods(plan, k, now, DeviceRods<BlockGas::Sorted>{gas.sorted(points), plan, now},
                launch.first_realization + r, launch.records + r * record_size(plan), threadIdx.x,
                blockDim.x, [=](i32 rod, FreePoint point) { points[rod] = point; });
      __syncthreads();  // the block's points are kicked
    }
    __syncthreads();  // the counts are read
  }
}

extern "C" __global__ void __launch_bounds__(512, 1) block(const Plan plan, const Launch launch) {
  simulate_by_block<false>(plan, launch);
}

extern "C" __global__ void __launch_bounds__(512, 1)
    block_probes(const Plan plan, const Launch launch) {
  simulate_by_block<true>(plan, launch);
}

}  // namespace rods
