// Tens of rods: a rod's rank is the number of free points below its own, so compare all pairs.
//
// That is quadratic, but has no branch, and compares eight float32 keys in one instruction.
// Rounding to float32 keeps the order unless two keys become equal. Equal keys share a rank, so the
// ranks then add up to too little, and only such a snapshot is ranked again in float64.
//
// The network is quicker from MAX_ALL_PAIRS on, and sooner where its vectors are wider.
#pragma once

#include "../bin/centres.h"

namespace rods {

constexpr i32 MAX_ALL_PAIRS = SINGLES == 16 ? 64 : 96;

// One snapshot, in separate steps. Each is a short chain of dependent instructions, so taking a
// step for several snapshots before the next lets the processor overlap them.
class AllPairs {
 public:
  // Spare lanes hold points far to the right, so that no loop has a tail.
  static RODS_INLINE i32 lanes_for(i32 count) { return max((count + 7) / 8 * 8, 8); }

  RODS_INLINE void stream(Positions positions, i32 count, double shift) {
    shift_ = shift;
    const i32 last = lanes_for(count) - 8;
    for (i32 i = 0; i < last; i += DOUBLES) keep(i, positions.from<f64xN>(i));
    for (i32 i = last; i < last + 8; i += DOUBLES) {
      const auto is_used = lane_numbers<f64xN>() < double(count - i);
      keep(i, is_used ? positions.from<f64xN>(i) : 1e30 - f64xN{});
    }
  }

  template <int VECTORS = 1>
  static RODS_INLINE void rank(AllPairs* snapshots, i32 size, i32 count) {
    if constexpr (8 * VECTORS < MAX_ALL_PAIRS)
      if (count > 8 * VECTORS) return rank<VECTORS + 1>(snapshots, size, count);
    // Float32 keys order the rods exactly unless two are equal; then the ranks do not add up.
    i32x8 total = {};
    for (i32 k = 0; k < size; ++k) total += snapshots[k].rank_keys<VECTORS>();
    if (running_sum(total)[7] == size * (count * (count - 1) / 2 + (8 * VECTORS - count) * count))
      return;
    for (i32 k = 0; k < size; ++k) snapshots[k].rank_exactly(count);
  }

  RODS_INLINE f64xN centres_from(const Plan& plan, i32 i) const {
    return reinflate(plan, shift_, load<f64xN>(y_ + i), to_reals(load<i32xHalf>(ranks_ + i)));
  }

  const i32* ranks() const { return ranks_; }
  double shift() const { return shift_; }

  RODS_INLINE Slice slice(const Gas& gas) const {
    return {y_, ranks_, gas.packed_charges, nullptr, gas.count, 0};
  }

 private:
  RODS_INLINE void keep(i32 i, f64xN points) {
    typedef float Keys __attribute__((vector_size(REGISTER_BYTES / 2)));
    store(y_ + i, points);
    store(keys_ + i, __builtin_convertvector(points, Keys));
  }

  template <int VECTORS>
  RODS_INLINE i32x8 rank_keys() {
    i32x8 below[VECTORS] = {}, total = {};
#pragma GCC unroll 8
    for (i32 other = 0; other < 8 * VECTORS; ++other)
      for (int k = 0; k < VECTORS; ++k)
        below[k] -= splat(keys_[other]) < load<f32x8>(keys_ + 8 * k);
    for (int k = 0; k < VECTORS; ++k) {
      store(ranks_ + 8 * k, below[k]);
      total += below[k];
    }
    return total;
  }

  __attribute__((noinline)) void rank_exactly(i32 count) {
    for (i32 i = 0; i < count; ++i) {
      i32 below = 0;
      for (i32 j = 0; j < i; ++j) below += y_[j] <= y_[i];
      for (i32 j = i + 1; j < count; ++j) below += y_[j] < y_[i];
      ranks_[i] = below;
    }
  }

  alignas(64) double y_[MAX_ALL_PAIRS];
  alignas(32) float keys_[MAX_ALL_PAIRS];
  alignas(32) i32 ranks_[MAX_ALL_PAIRS];
  double shift_;
};

}  // namespace rods
