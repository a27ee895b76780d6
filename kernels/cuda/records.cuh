// The reductions of the records that any regime has left in global memory.
#pragma once

#include "../physics/reductions.h"
#include "collective.cuh"

namespace rods {

constexpr i32 RECORD_THREADS = 256;

struct Finished {
  u64* sums;
  const i64* records;
  i64* features;  // (realization, feature)
  i32 realizations;
  i32 slice;  // the realizations that one thread or block takes
};

struct DeviceSums {
  u64* words;

  template <int N>
  RODS_INLINE void add(i64 offset, const Wide<N>& term) {
    atomic_add_wide(words + offset, 1, term.words);
  }
};

RODS_INLINE i64 thread_index() { return i64(blockIdx.x) * blockDim.x + threadIdx.x; }

// Takes the `records`, and adds their powers and histograms to the `sums`. Nothing is shared. Each
// thread takes one sum and a slice of the records, so neighbours read neighbouring entries.
extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_powers(const Plan plan, const Finished finished) {
  const i64 first = thread_index() / plan.power_sum_count * finished.slice,
            size = record_size(plan);
  if (first >= finished.realizations) return;
  const i32 count = min(finished.slice, finished.realizations - i32(first));
  DeviceSums sums = {finished.sums};
  add_powers(plan.power_sums[thread_index() % plan.power_sum_count],
             {finished.records + first * size, size, count}, sums);
}

// Takes the `records`, and gives their `features`, one to a thread. Nothing is shared.
extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_features(const Plan plan, const Finished finished) {
  const i64 realization = thread_index() / plan.feature_count;
  if (realization >= finished.realizations) return;
  finished.features[thread_index()] = value_of(plan.features[thread_index() % plan.feature_count],
                                               finished.records + realization * record_size(plan));
}

// A block takes one tile of one matrix and a slice of the records. Each thread has 4 × 4 sums.
//
// A product of two 32-bit numbers, added to a 64-bit sum, is one instruction. So a feature is cut
// into limbs of LIMB_BITS, each with its own sign. Nearly always only the lowest is not 0, and one
// pass over the slice does it all. That pass also finds out which further pairs of limbs need one.
constexpr i32 TILE_SIDE = 64, TILE_DEPTH = 32, OWN_SIDE = 4, THREADS_A_SIDE = TILE_SIDE / OWN_SIDE;
constexpr i32 LIMB_BITS = 29;  // TILE_DEPTH products of two limbs fit one word

struct alignas(16) OwnLimbs {
  i32 of[OWN_SIDE];
};

RODS_INLINE i32 lowest_limb(i64 value) {
  return i32(u32(value) << (32 - LIMB_BITS)) >> (32 - LIMB_BITS);
}

// One column of a tile. `rest` gains the bits of the limbs above the one that is wanted.
RODS_INLINE void load_limbs(i32* column, const i64* features, i64 stride, i32 depth, i32 limb,
                            u64& rest) {
  constexpr i32 ROWS_AT_ONCE = RECORD_THREADS / TILE_SIDE;
  RODS_UNROLL
  for (i32 row = 0; row < TILE_DEPTH; row += ROWS_AT_ONCE, features += ROWS_AT_ONCE * stride) {
    i64 value = row < depth ? *features : 0;
    if (limb) {
      value = (value - lowest_limb(value)) >> LIMB_BITS;
      if (limb > 1) value = (value - lowest_limb(value)) >> LIMB_BITS;
    }
    column[row * TILE_SIDE] = lowest_limb(value);
    rest |= u64(value ^ lowest_limb(value));
  }
}

// A sum is high × 2^LOW_BITS + low.
struct TileSums {
  static constexpr int LOW_BITS = 56;
  i64 low[OWN_SIDE][OWN_SIDE] = {};
  i32 high[OWN_SIDE][OWN_SIDE] = {};

  RODS_INLINE void add(const OwnLimbs* left, const OwnLimbs* right) {
    RODS_UNROLL
    for (i32 k = 0; k < TILE_DEPTH; ++k) {
      const OwnLimbs a = left[k * THREADS_A_SIDE], b = right[k * THREADS_A_SIDE];
      for_each([&](int i, int j) { low[i][j] += i64(a.of[i]) * b.of[j]; });
    }
    for_each([&](int i, int j) {
      high[i][j] += i32(low[i][j] >> LOW_BITS), low[i][j] &= (1ll << LOW_BITS) - 1;
    });
  }

  template <class Visit>
  static RODS_INLINE void for_each(Visit visit) {
    RODS_UNROLL
    for (int i = 0; i < OWN_SIDE; ++i) {
      RODS_UNROLL
      for (int j = 0; j < OWN_SIDE; ++j) visit(i, j);
    }
  }
};

// Takes the `features`, and adds their products to the `sums`. Shares the features of its tile's
// rows and columns. The matrices from `first_matrix` on have one size. There are `slices` blocks
// for each tile.
extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 2)
    record_products(const Plan plan, const Finished finished, const i32 first_matrix,
                    const i32 slices) {
  const i32 side = (plan.matrices[first_matrix].size + TILE_SIDE - 1) / TILE_SIDE;
  const i32 tile = blockIdx.x / slices % (side * side),
            start = blockIdx.x % slices * finished.slice;
  const Matrix& matrix = plan.matrices[first_matrix + blockIdx.x / slices / (side * side)];
  const i32 row = tile / side * TILE_SIDE, column = tile % side * TILE_SIDE;
  if (matrix.left == matrix.right && column > row) return;

  i32* const left = SharedPool().rest<i32>();
  i32* const right = left + TILE_DEPTH * TILE_SIDE;
  const i32 own_row = threadIdx.x / THREADS_A_SIDE, own_column = threadIdx.x % THREADS_A_SIDE;
  const i32 stop = min(start + finished.slice, finished.realizations);
  // Places past the matrix's edge repeat its last feature, and their sums are dropped.
  const i32 place = threadIdx.x % TILE_SIDE, last = matrix.size - 1;
  const i32 left_feature = matrix.left + min(row + place, last),
            right_feature = matrix.right + min(column + place, last);
  for (i32 left_limb = 0, right_limb = 0;;) {
    TileSums sums;
    u64 left_rest = 0, right_rest = 0;
    for (i32 first = start; first < stop; first += TILE_DEPTH) {
      const i32 record = first + threadIdx.x / TILE_SIDE;
      const i64* const own = finished.features + i64(record) * plan.feature_count;
      load_limbs(left + threadIdx.x, own + left_feature, plan.feature_count, stop - record,
                 left_limb, left_rest);
      load_limbs(right + threadIdx.x, own + right_feature, plan.feature_count, stop - record,
                 right_limb, right_rest);
      __syncthreads();  // the tiles are written
      sums.add(reinterpret_cast<OwnLimbs*>(left) + own_row,
               reinterpret_cast<OwnLimbs*>(right) + own_column);
      __syncthreads();  // the tiles are read
    }
    TileSums::for_each([&](int i, int j) {
      const i64 offset =
          offset_of(matrix, row + own_row * OWN_SIDE + i, column + own_column * OWN_SIDE + j);
      const u128 total =
          ((u128(__int128(sums.high[i][j])) << TileSums::LOW_BITS) + u64(sums.low[i][j]))
          << (left_limb + right_limb) * LIMB_BITS;
      if (offset >= 0)
        DeviceSums{finished.sums}.add(offset, Wide<2>{{u64(total), u64(total >> 64)}});
    });
    if (__syncthreads_or(right_rest != 0))
      ++right_limb;
    else if (__syncthreads_or(left_rest != 0))
      ++left_limb, right_limb = 0;
    else
      return;
  }
}

}  // namespace rods
