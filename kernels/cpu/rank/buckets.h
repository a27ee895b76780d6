// Count the free points into equal buckets.
//
// A bucket's number never decreases with y, and the end buckets take all that lies beyond them. So
// the prefix sum of the counts bounds every rank: the rods of bucket b have the ranks from
// firsts[b] up to firsts[b + 1]. The range of the buckets affects only the speed.
#pragma once

#include "within_bucket.h"

namespace rods {

class Buckets {
 public:
  static constexpr i32 MAX_BUCKETS = 65536;

  Buckets(const Plan& plan, const Gas& gas)
      : gas_(gas),
        within_(plan, gas),
        keys_(plan.capacity),
        counts_(MAX_BUCKETS),
        storage_of_firsts_(8 + MAX_BUCKETS),
        firsts_(storage_of_firsts_ + 7) {}

  i32 size() const { return buckets_; }
  const u16* keys() const { return keys_; }
  const i32* firsts() const { return firsts_; }

  i32 bucket_of(double y) const { return i32(clamp((y - low_) * scale_, 0.0, buckets_ - 1.0)); }

  // The free points of a bucket whose rods were all filed.
  const double* filed(i32 bucket) const { return within_.y + firsts_[bucket]; }

  const i32* filed_rods(i32 bucket) const { return within_.rod + firsts_[bucket]; }

  i32 bucket_with_rank(i32 rank) const {
    return i32(std::upper_bound(firsts_, firsts_ + buckets_, rank) - firsts_) - 1;
  }

  void count(Positions positions, const Snapshot& snapshot, double wanted) {
    buckets_ = (i32(clamp(wanted, 16.0, double(MAX_BUCKETS))) + 15) / 16 * 16;
    i32* const counts = counts_;
    u16* const keys = keys_;
    std::memset(counts, 0, buckets_ * sizeof(i32));
    const double low = snapshot.low, scale = buckets_ / (snapshot.high - low);
    low_ = low, scale_ = scale;
    const f64x4 last = splat(buckets_ - 1.0);
    const auto write_keys = [&](i64 rod) __attribute__((always_inline)) {
      const f64x4 first = positions.from(rod) - low, second = positions.from(rod + 4) - low;
      store(keys + rod, saturated(first * scale, second * scale, last));
    };
    const auto count_from = [&](i64 first, i64 size) __attribute__((always_inline)) {
      scatter(
          size, [&](i64 k) { return u64(keys[first + k]); }, [&](i64, u64 key) { ++counts[key]; });
    };
    // The vector and the scalar work overlap, with the keys computed well ahead of their use.
    const i64 rods = gas_.count, lead = min<i64>(64, rods / 8 * 8);
    i64 rod = 0;
    for (; rod < lead; rod += 8) write_keys(rod);
    for (; rod < rods; rod += 8) {
      write_keys(rod);
      count_from(rod - lead, 8);
    }
    count_from(rod - lead, rods - (rod - lead));
    running_sums(counts, firsts_ + 1, buckets_);
  }

  // Moves each `rod_of(k)` into its bucket's stretch of the sorted order, and reports its slot.
  template <class RodOf, class Report>
  RODS_INLINE void file(Positions positions, i32 count, RodOf rod_of, Report report) {
    const u16* const keys = keys_;
    const i32* const firsts = firsts_;
    i32 *const counts = counts_, *const sorted_rods = within_.rod;
    double* const sorted_y = within_.y;
    i32 buckets[TILE], slots[TILE];
    double y[TILE];
    for (i32 first = 0; first < count; first += TILE) {
      const i32 size = min(TILE, count - first);
      for (i64 k = 0; k < size; ++k) {
        const i64 rod = rod_of(first + k);
        buckets[k] = keys[rod];
        y[k] = positions.at(rod);
      }
      scatter(
          size, [&](i64 k) { return i64(buckets[k]); },
          [&](i64 k, i64 bucket) { slots[k] = firsts[bucket] + --counts[bucket]; });
      scatter(
          size, [&](i64 k) { return i64(slots[k]); },
          [&](i64 k, i64 slot) {
            sorted_y[slot] = y[k];
            sorted_rods[slot] = rod_of(first + k);
            report(first + k, i32(slot));
          });
    }
  }

  template <class SlotOf, class Sink>
  RODS_INLINE void rank(i32 count, SlotOf slot_of, Sink& sink) {
    const u16* const keys = keys_;
    const i32 *const firsts = firsts_, *const rods = within_.rod;
    within_.rank(count, slot_of, [=](i32 slot) { return firsts + keys[rods[slot]]; }, sink);
    sink.empty();
  }

 private:
  static constexpr i32 TILE = 256;

  const Gas& gas_;
  WithinBucket within_;
  Buffer<u16> keys_;
  Buffer<i32> counts_, storage_of_firsts_;
  i32* const firsts_;  // placed so that the stores from the second on are aligned
  i32 buckets_ = 0;
  double low_ = 0.0, scale_ = 0.0;
};

}  // namespace rods
