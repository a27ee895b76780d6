// The exact ranks of any number of points, in linear time however they are spread.
//
// A counting sort with about one point in a bucket leaves each point within a few slots of its
// rank. Comparing every slot with its NEAR neighbours, in vector lanes, corrects that without a
// branch for each point. A bucket that is crowded, or has equal keys, is sorted again over its own
// narrower range, up to MAX_DEPTH times, and after that by std::stable_sort.
//
// It takes over where the network gives up or does not exist. Switching it off made kicked rods 3.4
// times slower.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <vector>

#include "../free_points.h"

namespace rods {

class CountingSort {
 public:
  explicit CountingSort(i32 capacity, i32 depth = 0)
      : y(capacity),
        ranks(capacity),
        capacity_(capacity),
        depth_(depth),
        keys_(capacity),
        buckets_(capacity),
        slots_(capacity),
        sorted_(capacity),
        by_slot_(capacity),
        counts_(buckets_for(capacity)),
        ends_(buckets_for(capacity)) {
    std::fill(sorted_ - PADDING, sorted_ + 0, -1);
  }

  i32 capacity() const { return capacity_; }

  // Copies the points into `y`, and finds their range. There must be at least eight.
  RODS_INLINE void take(Positions positions, i32 count) {
    count_ = count;
    double* const out = y;
    for (i64 i = 0; i < count; i += DOUBLES) store(out + i, positions.from<f64xN>(i));
    const Gas::Range range = Gas::range_of(out, count);
    low = range.low, high = range.high;
  }

  // Equal points are ranked in the order in which they came.
  void rank() {
    if (high - low < 1e-290 || depth_ == MAX_DEPTH) return rank_by_sorting();
    count_into_buckets();
    file();
    compare_neighbours();
    if (!doubts_.empty()) settle_doubts();
    const i32 *const by_slot = by_slot_, *const slots = slots_;
    i32* const out = ranks;
    scatter(
        count_, [&](i64 i) { return by_slot[slots[i]]; }, [&](i64 i, i32 rank) { out[i] = rank; });
  }

  // For points whose order does not matter.
  void rank_as_they_came() { std::iota(ranks + 0, ranks + count_, 0); }

  Buffer<double> y;
  Buffer<i32> ranks;
  double low = 0.0, high = 0.0;

 private:
  static constexpr i32 NEAR = 4, CROWD = 32, KEY_BITS = 30, MAX_DEPTH = 4;

  static i32 buckets_for(i32 count) { return (min(count, 1 << 24) * 5 / 4 + 15) / 16 * 16; }

  // A key never decreases with y, and its leading bits are the bucket.
  void count_into_buckets() {
    const i32 count = count_, size = buckets_for(count);
    const i32 shift = shift_ = KEY_BITS - (32 - __builtin_clz(size - 1));
    const double origin = low, top = double(size << shift) - 1.0, scale = top / (high - low);
    const double* const ys = y;
    i32 *const keys = keys_, *const buckets = buckets_, *const counts = counts_;
    i32* const slots = slots_;
    std::memset(counts, 0, size * sizeof(i32));
    for (i64 i = 0; i < count; i += 8) {
      const auto four = [&](i64 k) { return truncated((load<f64x4>(ys + k) - origin) * scale); };
      const i32x8 eight = joined(four(i), four(i + 4));
      store(keys + i, eight);
      store(buckets + i, eight >> shift);
    }
    scatter(
        count, [&](i64 i) { return i64(u32(buckets[i])); },
        [&](i64 i, i64 bucket) { slots[i] = in_register(counts[bucket]++); });
    running_sums(counts, ends_, size);
  }

  void file() {
    const i32 count = count_, *const keys = keys_, *const buckets = buckets_;
    const i32* const firsts = ends_ - 1;
    i32 *const slots = slots_, *const sorted = sorted_;
    scatter(
        count, [&](i64 i) { return i64(u32(firsts[buckets[i]] + slots[i])); },
        [&](i64 i, i64 slot) {
          slots[i] = i32(slot);
          sorted[slot] = keys[i];
        });
    // Beyond all keys, and each far from the next.
    for (i32 k = 0; k < CROWD + 16; k += 8)
      store(sorted + count + k, (i32x8{0, 1, 2, 3, 4, 5, 6, 7} + k + 64) << (KEY_BITS - 6));
  }

  // A point's rank is its slot, corrected for each neighbour that is on the wrong side of it.
  void compare_neighbours() {
    const i32* const sorted = sorted_;
    i32* const by_slot = by_slot_;
    const u32 shift = shift_;
    doubts_.clear();
    i32x8 slot = {0, 1, 2, 3, 4, 5, 6, 7};
    for (i64 first = 0, count = count_; first < count; first += 8, slot += 8) {
      const i32x8 own = load<i32x8>(sorted + first);
      i32x8 rank = slot, doubtful = {};
      const auto compare = [&](i32 distance) __attribute__((always_inline)) {
        const i32x8 right = load<i32x8>(sorted + first + distance);
        rank += (load<i32x8>(sorted + first - distance) > own) - (own > right);
        doubtful |= own == right;
      };
      const auto shares_a_bucket = [&](i32 distance) __attribute__((always_inline)) {
        const auto with = [&](i32 d) { return u32x8(own ^ load<i32x8>(sorted + first + d)); };
        return (with(distance) >> shift == 0) | (with(-distance) >> shift == 0);
      };
      RODS_UNROLL
      for (i32 distance = 1; distance <= NEAR; ++distance) compare(distance);
      if (__builtin_expect(any(shares_a_bucket(NEAR + 1) | doubtful), 0)) {
        i32 distance = NEAR + 1;
        for (; distance <= CROWD && any(shares_a_bucket(distance)); ++distance) compare(distance);
        if (distance > CROWD || any(doubtful)) doubts_.push_back(i32(first));
      }
      store(by_slot + first, rank);
    }
  }

  // Ranks again, by y itself, the buckets that are crowded or have equal keys.
  __attribute__((noinline)) void settle_doubts() {
    i32* const point_at = buckets_;
    for (i32 i = 0; i < count_; ++i) point_at[slots_[i]] = i;
    i32 slot = 0;
    for (const i32 doubt : doubts_) {
      for (slot = max(slot, doubt); slot < min(doubt + 8, count_);) {
        const i32 bucket = sorted_[slot] >> shift_, first = ends_[bucket - 1];
        slot = ends_[bucket];
        settle(point_at + first, slot - first, first);
      }
    }
  }

  void settle(const i32* points, i32 size, i32 first) {
    if (size <= 12) {
      for (i32 i = 0; i < size; ++i) {
        i32 below = 0;
        for (i32 j = 0; j < size; ++j)
          below += y[points[j]] < y[points[i]] || (j < i && y[points[j]] == y[points[i]]);
        by_slot_[first + i] = first + below;
      }
      return;
    }
    if (!closer_ || closer_->capacity_ < size)
      closer_ = std::make_unique<CountingSort>(i32(min<i64>(2 * i64(size), capacity_)), depth_ + 1);
    double* const own = closer_->y;
    for (i32 i = 0; i < size; ++i) own[i] = y[points[i]];
    closer_->take({own, own, 0.0}, size);
    closer_->rank();
    for (i32 i = 0; i < size; ++i) by_slot_[first + i] = first + closer_->ranks[i];
  }

  __attribute__((noinline)) void rank_by_sorting() {
    if (low == high) return rank_as_they_came();
    i32* const order = slots_;
    std::iota(order, order + count_, 0);
    std::stable_sort(order, order + count_, [&](i32 a, i32 b) { return y[a] < y[b]; });
    for (i32 k = 0; k < count_; ++k) ranks[order[k]] = k;
  }

  const i32 capacity_, depth_;
  Buffer<i32> keys_, buckets_, slots_, sorted_, by_slot_, counts_, ends_;
  std::vector<i32> doubts_;  // the first slots of their vectors
  std::unique_ptr<CountingSort> closer_;
  i32 count_ = 0, shift_ = 0;
};

}  // namespace rods
