// Tens of rods: a warp for each realization. The free points stay in registers, ranks come from
// comparing all pairs, and the sums stay in shared memory until the launch ends.
#pragma once

#include "launch.cuh"
#include "probing.cuh"

namespace rods {

// Lane k holds the rods k, k + WARP and so on, ITEMS of them, so a warp takes ITEMS * WARP rods.
//
// Two lists in shared memory, of 32 and of 64 bits, are used three times in each snapshot, with a
// barrier between. Each use has its own name below.
template <int ITEMS>
class WarpGas {
 public:
  RODS_INLINE WarpGas(const Plan& plan, SharedPool& pool) : plan_(plan) {
    const i32 slots = (plan.capacity + 3) / 4 * 4, warps = blockDim.x / WARP;
    const i32 row = plan.source_count + 1;
    enclosure_ = pool.take<Enclosure>(warps) + warp_index();
    wide_ = pool.take<i64>(warps * slots) + warp_index() * slots;
    narrow_ = pool.take<i32>(warps * slots) + warp_index() * slots;
    firsts_ = pool.take<i32>(warps * row) + warp_index() * row;
    columns_ = pool.take<i32>(plan.velocity_cells ? warps * slots : 0) + warp_index() * slots;
  }

  RODS_INLINE void count(const Given& given, u64 realization) {
    count_ = count_rods(plan_, given, realization, firsts_);
    if (lane_index() == 0 && plan_.boundary != LINE)
      *enclosure_ = enclosure_for(plan_, realization, count_);
    __syncwarp();  // the counts are written
  }

  RODS_INLINE void draw(u64 realization) {
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k)
      points_[k] = rod(k) < count_ ? draw_point(plan_, realization, firsts_, rod(k)) : FreePoint{};
  }

  // The probes and kicks need the registers, and look the points up by rod. A lane draws its own.
  RODS_INLINE void draw_into(FreePoint* points, const Given& given, u64 realization) const {
    fill_points(plan_, given, realization, firsts_, points, lane_index(), WARP);
  }

  RODS_INLINE void fetch(const FreePoint* points) {
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) points_[k] = rod(k) < count_ ? points[rod(k)] : FreePoint{};
  }

  struct Sorted {
    const i32* order;
    const i64* keys;
    const FreePoint* points;
    const i32* firsts;
    RODS_INLINE i32 rod(i32 rank) const { return order[rank]; }
    RODS_INLINE i64 key(i32 rank) const { return keys[rank]; }
    RODS_INLINE FreePoint point(i32 rod) const { return points[rod]; }
  };

  // After `move_to`, and in place of its cells and charges. It is whole after the next barrier.
  RODS_INLINE Sorted sorted(const FreePoint* points) const {
    __syncwarp();  // the cells are binned
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k)
      if (rod(k) < count_)
        rod_by_rank()[ranks_[k]] = rod(k), key_by_rank()[ranks_[k]] = sort_key(y_[k]);
    return {rod_by_rank(), key_by_rank(), points, firsts_};
  }

  RODS_INLINE SnapshotContext moment(u64 realization, double time) const {
    const Enclosure enclosure = plan_.boundary == LINE ? Enclosure{} : *enclosure_;
    return {count_, u32(realization), time, enclosure.rotation, enclosure.room, frame_};
  }

  // Lists the cells and charges of the rods by rank.
  RODS_INLINE void move_to(double time) {
    double (&y)[ITEMS] = y_;
    u32 mirrored = 0;
    i64 windings = 0;
    __syncwarp();  // the last snapshot's lists are read
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) {
      y[k] = 0.0;
      if (rod(k) < count_) {
        const Moved moved = move(plan_, enclosure_->room, points_[k].y, points_[k].v, time);
        y[k] = moved.y;
        windings += moved.windings;
        mirrored |= moved.mirrored << k;
        rough_key_by_rod()[rod(k)] = __float_as_int(float(y[k]));
      } else if (rod(k) < (count_ + 3) / 4 * 4) {
        rough_key_by_rod()[rod(k)] = 0x7F800000;  // infinity
      }
    }
    frame_ = {};
    if (plan_.boundary == RING) frame_ = frame_for(plan_, enclosure_->rotation, warp_sum(windings));
    const double shift = frame_.shift;
    __syncwarp();  // the keys are written
    i32(&ranks)[ITEMS] = ranks_;
    rank(y, ranks);
    __syncwarp();  // the keys are read
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) {
      if (rod(k) >= count_) break;
      const bool turned = mirrored >> k & 1;
      cell_by_rank()[ranks[k]] = cell_of(plan_, centre_of(plan_, shift, y[k], ranks[k]));
      charges_by_rank()[ranks[k]] =
          i64(turned ? reversed(points_[k].packed_charges) : points_[k].packed_charges);
      if (plan_.velocity_cells)
        columns_[ranks[k]] = velocity_cell(plan_, turned ? -points_[k].v : points_[k].v);
    }
    __syncwarp();  // the lists are written
  }

  // The rods of a cell have consecutive ranks, counted round the ring. The first adds them up.
  template <class Add>
  RODS_INLINE void for_each_cell(Add add) const {
    const bool one_cell = all_share_a_cell();
    RODS_NO_UNROLL
    for (i32 rank = lane_index(); rank < count_; rank += WARP) {
      const i32 cell = cell_by_rank()[rank];
      if (one_cell ? rank > 0 : cell_by_rank()[(rank ? rank : count_) - 1] == cell) continue;
      Charges total = {0, 0, 0};
      i32 next = rank;
      do {
        total = {total.number + 1, total.momentum + momentum_of(charges_by_rank()[next]),
                 total.energy + energy_of(charges_by_rank()[next])};
        next = next + 1 < count_ ? next + 1 : 0;
      } while (next != rank && cell_by_rank()[next] == cell);
      add(cell, total);
    }
  }

  // The k-th rod in a phase cell raises the square of its count by 2k - 1.
  RODS_INLINE void add_phase(u64* phase_sums) const {
    RODS_NO_UNROLL
    for (i32 rank = lane_index(); rank < count_; rank += WARP) {
      const i32 cell = cell_by_rank()[rank], column = columns_[rank];
      if (column < 0 || cell < 1 || cell > plan_.cells) continue;
      i32 before = 0;
      for (i32 other = 0; other < rank; ++other)
        before += cell_by_rank()[other] == cell && columns_[other] == column;
      u64* const total = phase_sums + 2 * (i64(cell - 1) * plan_.velocity_cells + column);
      atomicAdd(total, 1ull);
      atomicAdd(total + 1, 2ull * before + 1);
    }
  }

 private:
  struct alignas(16) FourKeys {
    i32 keys[4];
  };

  // While ranking: the bits of float32 keys, and exact keys if those do not tell the rods apart.
  RODS_INLINE i32* rough_key_by_rod() const { return narrow_; }
  RODS_INLINE i64* key_by_rod() const { return wide_; }
  // While binning.
  RODS_INLINE i32* cell_by_rank() const { return narrow_; }
  RODS_INLINE i64* charges_by_rank() const { return wide_; }
  // While probing or kicking.
  RODS_INLINE i32* rod_by_rank() const { return narrow_; }
  RODS_INLINE i64* key_by_rank() const { return wide_; }

  static RODS_INLINE i32 rod(int k) { return lane_index() + k * WARP; }

  RODS_INLINE bool all_share_a_cell() const {
    if (count_ == 0 || cell_by_rank()[0] != cell_by_rank()[count_ - 1]) return false;
    bool same = true;
    for (i32 rank = lane_index(); rank < count_; rank += WARP)
      same &= cell_by_rank()[rank] == cell_by_rank()[0];
    return warp_sum(i32(!same)) == 0;
  }

  // Float32 keys order the rods exactly unless two are equal; then the ranks do not add up.
  RODS_INLINE void rank(const double (&y)[ITEMS], i32 (&ranks)[ITEMS]) {
    i32 total = 0;
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) {
      ranks[k] = 0;
      if (rod(k) >= count_) continue;
      const float own = __int_as_float(rough_key_by_rod()[rod(k)]);
      float below = 0.0f;  // counting in floats spares the busier integer units
      RODS_NO_UNROLL
      for (i32 other = 0; other < count_; other += 4) {
        const FourKeys four = *reinterpret_cast<const FourKeys*>(rough_key_by_rod() + other);
        RODS_UNROLL
        for (int j = 0; j < 4; ++j) below += __int_as_float(four.keys[j]) < own ? 1.0f : 0.0f;
      }
      ranks[k] = i32(below);
      total += ranks[k];
    }
    if (warp_sum(total) == count_ * (count_ - 1) / 2) return;

    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k)
      if (rod(k) < count_) key_by_rod()[rod(k)] = sort_key(y[k]);
    __syncwarp();  // the full keys are written
    RODS_UNROLL
    for (int k = 0; k < ITEMS; ++k) {
      ranks[k] = 0;
      RODS_NO_UNROLL
      for (i32 other = 0; other < count_; ++other)
        ranks[k] += precedes(key_by_rod()[other], other, sort_key(y[k]), rod(k));
    }
  }

  const Plan& plan_;
  Enclosure* enclosure_;  // in shared memory, to spare registers
  i64* wide_;
  i32 *narrow_, *firsts_, *columns_;
  FreePoint points_[ITEMS];
  double y_[ITEMS];
  i32 ranks_[ITEMS];
  Frame frame_;
  i32 count_;
};

// Takes the realizations and snapshots of the Launch. Adds their fields to its `sums`.
// With PROBES it also fills their `records`, and its points may be given or kicked ones. Without,
// that code is compiled away, which leaves the registers for more warps.
// Shares the block's sums of the fields, each warp's lists, and with PROBES each warp's row.
template <int ITEMS, bool PROBES = false>
RODS_INLINE void simulate_by_warp(const Plan& plan, const Launch& launch) {
  SharedPool pool;
  // The row of t = 0 that the probes may need has no fields.
  const i32 first = PROBES ? max(launch.first_snapshot, 0) : launch.first_snapshot;
  const i32 stop = launch.first_snapshot + launch.snapshots;
  const i32 entries = launch.sums_are_shared ? (stop - first) * (plan.cells + 2) : 0;
  const PrivateFields own = {pool.take<u32>(PrivateFields::WORDS * entries), entries};
  WarpGas<ITEMS> gas(plan, pool);
  clear(own.words, PrivateFields::WORDS * entries);
  __syncthreads();  // the private sums are zero

  const i32 warps = blockDim.x / WARP;
  i64* const row = pool.rest<i64>() + warp_index() * plan.summed_slots * launch.row_is_shared;
  for (i32 r = blockIdx.x * warps + warp_index(); r < launch.realizations; r += gridDim.x * warps) {
    const i64 place = launch.has_points ? r : blockIdx.x * warps + warp_index();
    FreePoint* const points = launch.points + place * plan.capacity;
    gas.count(PROBES ? launch.given : Given{}, launch.first_realization + r);
    if (!PROBES) gas.draw(launch.first_realization + r);
    if (PROBES && !launch.has_points)
      gas.draw_into(points, launch.given, launch.first_realization + r);
    for (i32 snapshot = launch.first_snapshot; snapshot < stop; ++snapshot) {
      if (PROBES) gas.fetch(points);
      gas.move_to((PROBES ? snapshot_at(plan, snapshot) : plan.snapshots[snapshot]).time);
      if (!PROBES || snapshot >= 0) {
        gas.for_each_cell([&](i32 cell, Charges charges) {
          if (launch.sums_are_shared)
            own.add((snapshot - first) * (plan.cells + 2) + cell, charges);
          else
            add_to_fields(launch.sums + field_offset(plan, snapshot, cell), charges);
        });
        if (plan.velocity_cells) gas.add_phase(launch.sums + phase_offset(plan, snapshot, 0));
      }
      if (!PROBES) continue;
      fill_row(plan, gas.moment(launch.first_realization + r, snapshot_at(plan, snapshot).time),
               gas.sorted(points), launch.records + r * record_size(plan),
               snapshot + plan.first_row, lane_index(), WARP, launch.row_is_shared, row, [] {
                 __syncwarp();  // the warp has finished a step of its row
               });
    }
  }
  __syncthreads();  // every warp has finished adding
  own.flush(launch.sums + field_offset(plan, first, 0));
}

extern "C" __global__ void __launch_bounds__(1024, 1)
    warp_64(const Plan plan, const Launch launch) {
  simulate_by_warp<2>(plan, launch);
}

extern "C" __global__ void __launch_bounds__(512, 1)
    warp_128(const Plan plan, const Launch launch) {
  simulate_by_warp<4>(plan, launch);
}

extern "C" __global__ void __launch_bounds__(512, 1)
    warp_probes(const Plan plan, const Launch launch) {
  simulate_by_warp<4, true>(plan, launch);
}

// Takes the kicks of the Launch. Gives the kicked free points in its `points`, from which
// `warp_probes` goes on, and the injected charges in its `records`. Shares each warp's lists.
extern "C" __global__ void __launch_bounds__(512, 1)
    warp_kicks(const Plan plan, const Launch launch) {
  SharedPool pool;
  WarpGas<4> gas(plan, pool);
  const i32 warps = blockDim.x / WARP;
  for (i32 r = blockIdx.x * warps + warp_index(); r < launch.realizations; r += gridDim.x * warps) {
    FreePoint* const points = launch.points + i64(r) * plan.capacity;
    gas.count(launch.given, launch.first_realization + r);
    if (!launch.has_points) gas.draw_into(points, launch.given, launch.first_realization + r);
    for (i32 k = launch.first_kick; k < launch.first_kick + launch.kicks; ++k) {
      gas.fetch(points);
      gas.move_to(plan.kicks[k].time);
      const SnapshotContext now = gas.moment(launch.first_realization + r, plan.kicks[k].time);
      const DeviceRods<WarpGas<4>::Sorted> rods = {gas.sorted(points), plan, now};
      __syncwarp();  // the warp's order is whole
      kick_rods(plan, k, now, rods, launch.first_realization + r,
                launch.records + r * record_size(plan), lane_index(), WARP,
                [=](i32 rod, FreePoint point) { points[rod] = point; });
      __syncwarp();  // the warp's points are kicked
    }
    __syncwarp();  // the warp's counts are read
  }
}

}  // namespace rods
