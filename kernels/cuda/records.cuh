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

struct Injection {
  i64* records;
  const i64* injected;
  i32 realizations;
};

struct DeviceSums {
  u64* words;

  template <int N>
  RODS_INLINE void add(i64 offset, const Wide<N>& term) {
    atomic_add_wide(words + offset, 1, term.words);
  }
};

RODS_INLINE i64 thread_index() { return i64(blockIdx.x) * blockDim.x + threadIdx.x; }

// Before a Layer's row is filled. Each thread copies one slot.
extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_injected(const Plan plan, const Injection injection) {
  const i64 realization = thread_index() / plan.summed_slots;
  if (realization >= injection.realizations) return;
  const i64 slot = plan.injected_slot + thread_index() % plan.summed_slots;
  injection.records[realization * record_size(plan) + slot] = injection.injected[thread_index()];
}

// Each thread takes one sum and a slice of the records, so neighbours read neighbouring entries.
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

extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_features(const Plan plan, const Finished finished) {
  const i64 realization = thread_index() / plan.feature_count;
  if (realization >= finished.realizations) return;
  finished.features[thread_index()] = value_of(plan.features[thread_index() % plan.feature_count],
                                               finished.records + realization * record_size(plan));
}

// A block takes one tile of one matrix and a slice of the records. Each thread has 4 × 4 sums.
constexpr i32 TILE_SIDE = 64, TILE_DEPTH = 32, OWN_SIDE = 4, THREADS_A_SIDE = TILE_SIDE / OWN_SIDE;

// TILE_DEPTH products of values below 2^28 fit one word, and take one instruction each.
template <class Value, class Total>
RODS_INLINE void multiply_tiles(const i64* left, const i64* right, i32 depth,
                                u128 (&totals)[OWN_SIDE][OWN_SIDE]) {
  Total partial[OWN_SIDE][OWN_SIDE] = {};
  for (i32 k = 0; k < depth; ++k, left += TILE_SIDE, right += TILE_SIDE) {
    RODS_UNROLL
    for (int i = 0; i < OWN_SIDE; ++i) {
      RODS_UNROLL
      for (int j = 0; j < OWN_SIDE; ++j)
        partial[i][j] += Total(Value(left[i * THREADS_A_SIDE])) * Value(right[j * THREADS_A_SIDE]);
    }
  }
  RODS_UNROLL
  for (int i = 0; i < OWN_SIDE; ++i) {
    RODS_UNROLL
    for (int j = 0; j < OWN_SIDE; ++j) totals[i][j] += u128(__int128(partial[i][j]));
  }
}

// The matrices from `first_matrix` on have one size. There are `slices` blocks for each tile.
extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_products(const Plan plan, const Finished finished, const i32 first_matrix,
                    const i32 slices) {
  const i32 side = (plan.matrices[first_matrix].size + TILE_SIDE - 1) / TILE_SIDE;
  const i32 tile = blockIdx.x / slices % (side * side),
            start = blockIdx.x % slices * finished.slice;
  const Matrix matrix = plan.matrices[first_matrix + blockIdx.x / slices / (side * side)];
  const i32 row = tile / side * TILE_SIDE, column = tile % side * TILE_SIDE;
  if (matrix.left == matrix.right && column > row) return;

  i64* const left = SharedPool().take<i64>(0);
  i64* const right = left + TILE_DEPTH * TILE_SIDE;
  const i32 own_row = threadIdx.x / THREADS_A_SIDE, own_column = threadIdx.x % THREADS_A_SIDE;
  const i32 stop = min(start + finished.slice, finished.realizations);
  u128 totals[OWN_SIDE][OWN_SIDE] = {};
  for (i32 first = start; first < stop; first += TILE_DEPTH) {
    const i32 depth = min(TILE_DEPTH, stop - first);
    u64 bits = 0;
    for (i32 place = threadIdx.x; place < depth * TILE_SIDE; place += RECORD_THREADS) {
      const i64* const own =
          finished.features + i64(first + place / TILE_SIDE) * plan.feature_count;
      const i32 i = row + place % TILE_SIDE, j = column + place % TILE_SIDE;
      bits |= magnitude(left[place] = i < matrix.size ? own[matrix.left + i] : 0);
      bits |= magnitude(right[place] = j < matrix.size ? own[matrix.right + j] : 0);
    }
    if (__syncthreads_or(bits >> 28 != 0))
      multiply_tiles<i64, __int128>(left + own_row, right + own_column, depth, totals);
    else
      multiply_tiles<i32, i64>(left + own_row, right + own_column, depth, totals);
    __syncthreads();  // the tiles are read
  }
  DeviceSums sums = {finished.sums};
  RODS_UNROLL
  for (int i = 0; i < OWN_SIDE; ++i) {
    RODS_UNROLL
    for (int j = 0; j < OWN_SIDE; ++j) {
      const i64 offset = offset_of(matrix, row + own_row + i * THREADS_A_SIDE,
                                   column + own_column + j * THREADS_A_SIDE);
      if (offset >= 0) sums.add(offset, Wide<2>{{u64(totals[i][j]), u64(totals[i][j] >> 64)}});
    }
  }
}

}  // namespace rods
