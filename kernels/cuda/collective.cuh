// Work that the threads of a warp or block do together. Blocks are whole warps, and every thread
// reaches every collective.
#pragma once

#include "../physics/wide.h"

extern __shared__ __align__(16) unsigned char shared_memory[];

namespace rods {

constexpr i32 WARP = 32;
constexpr u32 ALL_LANES = 0xFFFFFFFFu;

RODS_INLINE i32 lane_index() { return threadIdx.x % WARP; }
RODS_INLINE i32 warp_index() { return threadIdx.x / WARP; }

// Hands out the dynamic shared memory; gpu_rods/_engine/backends/cuda/geometry.py adds up the same
// sizes.
class SharedPool {
 public:
  RODS_INLINE explicit SharedPool(i32 offset = 0) : used_(offset) {}

  template <class T>
  RODS_INLINE T* take(i32 count) {
    T* const taken = reinterpret_cast<T*>(shared_memory + used_);
    used_ += (count * i32(sizeof(T)) + 15) / 16 * 16;
    return taken;
  }

  // All that is left, for the last array.
  template <class T>
  RODS_INLINE T* rest() {
    return take<T>(0);
  }

  RODS_INLINE i32 used() const { return used_; }

 private:
  i32 used_;
};

template <class T>
RODS_INLINE void clear(T* values, i32 count) {
  for (i32 k = threadIdx.x; k < count; k += blockDim.x) values[k] = 0;
}

template <class T>
RODS_INLINE T warp_sum(T value) {
  RODS_UNROLL
  for (int distance = WARP / 2; distance > 0; distance /= 2)
    value += __shfl_xor_sync(ALL_LANES, value, distance);
  return value;
}

#if __CUDA_ARCH__ >= 800
RODS_INLINE i32 warp_sum(i32 value) { return __reduce_add_sync(ALL_LANES, value); }
#endif

// Includes the lane's own value.
RODS_INLINE i32 warp_running_sum(i32 value) {
  RODS_UNROLL
  for (int distance = 1; distance < WARP; distance *= 2) {
    const i32 before = __shfl_up_sync(ALL_LANES, value, distance);
    if (lane_index() >= distance) value += before;
  }
  return value;
}

// Replaces the blockDim.x × `each` counts by the sums of those before them, and appends the total.
// An odd `each` avoids bank conflicts. The caller needs a barrier before and after.
// Returns the largest count that this thread saw.
RODS_INLINE i32 block_prefix_sum(i32* counts, i32 each, i32* warp_totals) {
  i32* const own = counts + threadIdx.x * each;
  i32 total = 0, largest = 0;
  for (i32 k = 0; k < each; ++k) {
    total += own[k];
    largest = max(largest, own[k]);
  }
  const i32 through_own = warp_running_sum(total);
  if (lane_index() == WARP - 1) warp_totals[warp_index()] = through_own;
  __syncthreads();  // the warps' totals are written
  i32 before = through_own - total;
  before += warp_sum(lane_index() < warp_index() ? warp_totals[lane_index()] : 0);
  for (i32 k = 0; k < each; ++k) {
    const i32 count = own[k];
    own[k] = before;
    before += count;
  }
  if (threadIdx.x == blockDim.x - 1) own[each] = before;
  return largest;
}

// Each carry is passed on by the thread that caused it, so the total is exact in any order.
template <class Word, int N>
RODS_INLINE void atomic_add_wide(Word* total, i32 stride, const Word (&term)[N]) {
  Word carry = 0;
  RODS_UNROLL
  for (int k = 0; k < N; ++k) {
    const Word word = term[k] + carry;
    carry = word < carry;
    if (word == 0) continue;
    const Word before = atomicAdd(total + k * stride, word);
    carry += Word(before + word) < word;
  }
}

RODS_INLINE void atomic_add_signed(i64* total, i64 term) {
  if (term != 0) atomicAdd(reinterpret_cast<u64*>(total), u64(term));
}

}  // namespace rods
