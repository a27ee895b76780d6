// The Team of steps/batch.h on a GPU: a block takes one realization after another.
//
// A step's kernel takes (Plan, its arguments, Scratch), and any number of blocks up to those that
// the Scratch has room for. Its shared memory is WARP sums, and then `sorted` keys and their order.
#pragma once

#include "../physics/kicks.h"
#include "../steps/batch.h"
#include "sums.cuh"

namespace rods {

constexpr i32 TEAM_THREADS = 256;

// Global memory for each block.
struct Scratch {
  double* spares;  // (block, SPARES + 2, width); the last two are for keys that shared memory lacks
  u32* cell_sums;  // (block, cell, CellSums::WORDS), left zeroed
  u32* phase_counts;  // (block, phase cell), left zeroed
  i64 spare_width;
  i32 sorted;
};

class BlockTeam {
 public:
  RODS_INLINE explicit BlockTeam(const Scratch& scratch)
      : first(threadIdx.x), stride(blockDim.x), leads(threadIdx.x == 0), scratch_(scratch) {}

  const i32 first, stride;
  const bool leads;

  RODS_INLINE void sync() const { __syncthreads(); }
  RODS_INLINE bool any(bool flag) const { return __syncthreads_or(flag); }

  RODS_INLINE i64 total(i64 number) const {
    i64* const of_warps = SharedPool().take<i64>(WARP);
    number = warp_sum(number);
    if (lane_index() == 0) of_warps[warp_index()] = number;
    __syncthreads();  // each warp's sum is written
    number = 0;
    for (i32 warp = 0; warp < stride / WARP; ++warp) number += of_warps[warp];
    __syncthreads();  // and read, before the next total overwrites it
    return number;
  }

  RODS_INLINE double* spare(i32 k) const {
    return scratch_.spares + (i64(blockIdx.x) * (SPARES + 2) + k) * scratch_.spare_width;
  }

  RODS_INLINE void add(i64* sum, i64 term) const { atomic_add_signed(sum, term); }

  // For values that are not negative. Every thread of a warp must call it.
  RODS_INLINE void raise_to(i64* most, i64 value) const {
    RODS_UNROLL
    for (int distance = WARP / 2; distance > 0; distance /= 2)
      value = max(value, __shfl_xor_sync(ALL_LANES, value, distance));
    if (value > 0 && lane_index() == 0) atomicMax(reinterpret_cast<u64*>(most), u64(value));
  }

  // A bitonic network in which every comparison puts the lesser key first. So any count will do:
  // the keys beyond it count as infinite, and would never move.
  template <class Visit>
  RODS_INLINE void in_order(const double* given, i32 count, Visit visit) const {
    SharedPool pool(WARP * sizeof(i64));
    const bool fits = count <= scratch_.sorted;
    double* const keys = fits ? pool.take<double>(scratch_.sorted) : spare(SPARES);
    i32* const order =
        fits ? pool.take<i32>(scratch_.sorted) : reinterpret_cast<i32*>(spare(SPARES + 1));
    __syncthreads();  // the given keys are written
    bool descends = false;
    for (i32 k = first; k < count; k += stride)
      keys[k] = given[k], order[k] = k, descends |= k && given[k - 1] > given[k];
    if (any(descends))
      for (i32 half = 1; half < count; half *= 2)
        for (i32 apart = half; apart > 0; apart /= 2) {
          for (i32 pair = first;; pair += stride) {
            const i32 left = 2 * pair - (pair & (apart - 1));
            if (left >= count) break;
            const i32 right = apart == half ? left ^ (2 * half - 1) : left + apart;
            if (right >= count) continue;
            const double low = keys[left], high = keys[right];
            const i32 one = order[left], other = order[right];
            if (low > high || (low == high && one > other))
              keys[left] = high, keys[right] = low, order[left] = other, order[right] = one;
          }
          __syncthreads();  // this round's exchanges are done
        }
    for (i32 rank = first; rank < count; rank += stride) visit(rank, order[rank]);
    __syncthreads();  // all that `visit` writes can be read
  }

  RODS_INLINE void changes_at(const Plan& plan, const KickProfile& profile, const double* x,
                              i32 count, double* changes) const {
    for (i32 k = first; k < count; k += stride) changes[k] = change_at(plan, profile, x[k]);
  }

  template <class Rods>
  RODS_INLINE void add_to_fields(const Plan& plan, i32 snapshot, const Rods& own, u64* sums) const {
    const i32 count = *own.rods.counts, cells = plan.cells + 2;
    const CellSums cell_sums = {scratch_.cell_sums + i64(blockIdx.x) * cells * CellSums::WORDS,
                                cells};
    const PhaseCounts phase = {scratch_.phase_counts + blockIdx.x * phase_cells(plan)};
    const auto place_of = [&](i32 k, i32 cell) {
      return plan.velocity_cells ? phase_cell(plan, cell, own.rods.v[k]) : -1;
    };
    for (i32 k = first; k < count; k += stride) {
      const i32 cell = bin_of(own.x[k], plan.cells) + 1;
      cell_sums.add(cell, charges_of(own.charges[k], false)), phase.add(place_of(k, cell));
    }
    __syncthreads();  // the realization's sums are whole
    for (i32 k = first; k < count; k += stride) {
      const i32 cell = bin_of(own.x[k], plan.cells) + 1;
      cell_sums.race_to_drain(cell, sums + field_offset(plan, snapshot, 0));
      phase.race_to_drain(place_of(k, cell), sums + phase_offset(plan, snapshot, 0));
    }
  }

  template <class Rods, class Probing>
  RODS_INLINE void add_waves(const Plan& plan, const Rods& own, Probing& probing) const {
    for (i32 k = plan.wave_count - 1; k >= 0; k -= min(plan.waves[k].power, 2))
      sum_waves(plan, k, own, probing);
  }

 private:
  const Scratch& scratch_;
};

// gpu_rods/_engine/backends/cuda/source.py turns each RODS_STEP into a kernel that calls this.
template <class Step>
RODS_INLINE void each_row(i32 rows, const Scratch& scratch, Step step) {
  BlockTeam team(scratch);
  for (i64 row = blockIdx.x; row < rows; row += gridDim.x) {
    step(row, team);
    __syncthreads();  // the scratch is free for the next realization
  }
}

}  // namespace rods
