// A bitonic sorting network (Batcher, AFIPS 1968) on rows of vectors. It has no branch and no
// address that depends on the keys. The key of rank k ends in lane k / rows of row k % rows, so
// that nearly all comparisons are between whole rows.
#pragma once

#include "../simd/native_width.h"

namespace rods {

class Bitonic {
 public:
  static constexpr i32 MIN_ROWS = 8;

  // `rows` is a power of two, and those from `used` on hold only the largest key.
  static void sort(f32xN* keys, i32 rows, i32 used) {
    if (rows == 8) return sort_in_registers<8>(keys);
    if (rows == 16) return sort_in_registers<16>(keys);  // quicker even where some spill
    sort_columns(keys, rows, used);
    merge_lanes<2>(keys, rows);
  }

 private:
  static constexpr int HELD = SINGLES;  // the rows that half of the registers hold

  static RODS_INLINE void order(f32xN& low, f32xN& high) {
    const f32xN smaller = min(low, high);
    high = max(low, high), low = smaller;
  }

  template <int N, int FIRST = N / 2>
  static RODS_INLINE void halve(f32xN (&held)[N]) {
    RODS_UNROLL
    for (int gap = FIRST; gap > 0; gap /= 2) {
      RODS_UNROLL
      for (int k = 0; k < N; ++k)
        if (!(k & gap)) order(held[k], held[k + gap]);
    }
  }

  // Batcher's odd-even merge sort, which needs fewer comparisons.
  template <int N, int SIZE = 1, int GAP = 1>
  static RODS_INLINE void sort_held(f32xN (&held)[N]) {
    RODS_UNROLL
    for (int k = GAP % SIZE; k + GAP < N; ++k)
      if (!((k - GAP % SIZE) & GAP) && k / (2 * SIZE) == (k + GAP) / (2 * SIZE))
        order(held[k], held[k + GAP]);
    if constexpr (GAP > 1)
      sort_held<N, SIZE, GAP / 2>(held);
    else if constexpr (2 * SIZE < N)
      sort_held<N, 2 * SIZE, 2 * SIZE>(held);
  }

  static constexpr int lanes_with(int bit) {
    return bit == 1 ? 0xAAAA : bit == 2 ? 0xCCCC : bit == 4 ? 0xF0F0 : 0xFF00;
  }

  template <int GAP>
  static RODS_INLINE f32xN halve_lanes(f32xN x) {
    if constexpr (GAP == 0) {
      return x;
    } else {
      const f32xN other = permuted(x, lane_numbers<i32xN>() ^ GAP);
      return halve_lanes<GAP / 2>(blended<lanes_with(GAP)>(min(x, other), max(x, other)));
    }
  }

  // The steps across each group of LANES columns, for a row and its mirror image.
  template <int LANES>
  static RODS_INLINE void fold_lanes(f32xN& row, f32xN& mirror) {
    const i32xN reverse = lane_numbers<i32xN>() ^ (LANES - 1);
    f32xN low = row, high = permuted(mirror, reverse);
    order(low, high);
    row = halve_lanes<LANES / 4>(blended<lanes_with(LANES / 2)>(low, high));
    mirror = halve_lanes<LANES / 4>(permuted(blended<lanes_with(LANES / 2)>(high, low), reverse));
  }

  template <int N, class Place, class Work>
  static RODS_INLINE void hold(Place place, Work work) {
    f32xN held[N];
    RODS_UNROLL
    for (int k = 0; k < N; ++k) held[k] = *place(k);
    work(held);
    RODS_UNROLL
    for (int k = 0; k < N; ++k) *place(k) = held[k];
  }

#define RODS_WORK(...) [](auto& held) __attribute__((always_inline)) { __VA_ARGS__; }

  template <int N, int LANES = 2>
  static RODS_INLINE void merge_held(f32xN (&held)[N]) {
    RODS_UNROLL
    for (int k = 0; k < N / 2; ++k) fold_lanes<LANES>(held[k], held[N - 1 - k]);
    halve(held);
    if constexpr (LANES < SINGLES) merge_held<N, 2 * LANES>(held);
  }

  template <int N>
  static void sort_in_registers(f32xN* keys) {
    hold<N>([=](int k) { return keys + k; }, RODS_WORK(sort_held(held), merge_held(held)));
  }

  // The steps from the gap size / 2 down, in each block of `size` rows, several in one pass.
  template <int N = HELD>
  static void halve_blocks(f32xN* keys, i32 used, i32 size) {
    if constexpr (N > 2)
      if (size < N) return halve_blocks<N / 2>(keys, used, size);
    const i64 gap = size / N;
    for (f32xN* block = keys; block < keys + used; block += size)
      for (f32xN* first = block; first < block + gap; ++first)
        hold<N>([=](int k) { return first + k * gap; }, RODS_WORK(halve(held)));
    if (gap > 1) halve_blocks(keys, used, i32(gap));
  }

  // Holds rows from the lower half of a block, and their mirror images from the upper half.
  template <class Work>
  static RODS_INLINE void with_mirrors(f32xN* block, i32 size, Work work) {
    const i64 gap = size / HELD;
    for (i64 j = 0; j < gap; ++j)
      hold<HELD>([=](int k) { return block + k * gap + (k < HELD / 2 ? j : gap - 1 - j); }, work);
  }

  static RODS_INLINE void fold_rows(f32xN (&held)[HELD]) {
    RODS_UNROLL
    for (int k = 0; k < HELD / 2; ++k) order(held[k], held[HELD - 1 - k]);
    halve<HELD, HELD / 4>(held);
  }

  static void sort_columns(f32xN* keys, i32 rows, i32 used) {
    for (f32xN* first = keys; first < keys + used; first += HELD)
      hold<HELD>([=](int k) { return first + k; }, RODS_WORK(sort_held(held)));
    for (i32 size = 2 * HELD; size <= rows; size *= 2) {
      for (i32 first = 0; first + size / 2 < used; first += size)
        with_mirrors(keys + first, size, RODS_WORK(fold_rows(held)));
      halve_blocks(keys, used, size / HELD);
    }
  }

  template <int LANES>
  static void merge_lanes(f32xN* keys, i32 rows) {
    for (i32 k = 0; k < rows / 2; ++k) fold_lanes<LANES>(keys[k], keys[rows - 1 - k]);
    halve_blocks(keys, rows, rows);
    if constexpr (LANES < SINGLES) merge_lanes<2 * LANES>(keys, rows);
  }

#undef RODS_WORK
};

}  // namespace rods
