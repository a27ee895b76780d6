// A counting sort of the free points, whose prefix sum bounds every rank.
#pragma once

#include "groups.h"

namespace rods {

class Buckets {
 public:
  static constexpr i32 MOST_BUCKETS = 65536;

  Buckets(const Plan& plan, const Gas& gas)
      : gas_(gas),
        groups_(plan, gas),
        keys_(plan.capacity),
        counts_(MOST_BUCKETS),
        firsts_(MOST_BUCKETS + 1) {}

  i32 size() const { return buckets_; }
  const u16* keys() const { return keys_; }
  const i32* counts() const { return counts_; }
  const i32* firsts() const { return firsts_; }

  void count(Positions positions, const Snapshot& snapshot, double wanted) {
    buckets_ = (i32(clamp(wanted, 8.0, double(MOST_BUCKETS))) + 7) / 8 * 8;
    i32* const counts = counts_;
    u16* const keys = keys_;
    std::memset(counts, 0, buckets_ * sizeof(i32));
    const double low = snapshot.low, scale = buckets_ / (snapshot.high - low);
    const f64x4 last = splat(buckets_ - 1.0);
    const auto keys_from = [&](i32 rod) {
      return truncated(clamp((positions.from(rod) - low) * scale, f64x4{}, last));
    };
    const auto count_from = [&](i64 first, i32 size) __attribute__((always_inline)) {
      scatter(
          size, [&](i64 k) { return u64(keys[first + k]); }, [&](i64, u64 key) { ++counts[key]; });
    };
    // The vector and the scalar work overlap, with the keys computed well ahead of their use.
    const i32 rods = gas_.count, lead = least(64, rods / 8 * 8);
    i32 rod = 0;
    for (; rod < lead; rod += 8) store(keys + rod, narrowed(keys_from(rod), keys_from(rod + 4)));
    for (; rod < rods; rod += 8) {
      store(keys + rod, narrowed(keys_from(rod), keys_from(rod + 4)));
      count_from(rod - lead, 8);
    }
    count_from(rod - lead, rods - (rod - lead));
  }

  // Returns the ends of eight buckets.
  RODS_INLINE i32x8 sum_counts(i32 bucket, i32x8& before) {
    const i32x8 within = running_sum(load<i32x8>(counts_ + bucket)), ends = within + before;
    store(firsts_ + bucket + 1, ends);
    before += last_lane(within);
    return ends;
  }

  // Moves each `rod_of(k)` into its bucket's stretch of the sorted order, and reports its slot.
  template <class RodOf, class Report>
  RODS_INLINE void file(Positions positions, i32 count, RodOf rod_of, Report report) {
    const u16* const keys = keys_;
    const i32* const firsts = firsts_;
    i32 *const counts = counts_, *const sorted_rods = groups_.rod;
    double* const sorted_y = groups_.y;
    i32 buckets[TILE], slots[TILE];
    double y[TILE];
    for (i32 first = 0; first < count; first += TILE) {
      const i32 size = least(TILE, count - first);
      for (i32 k = 0; k < size; ++k) {
        const i32 rod = rod_of(first + k);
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
    const i32 *const firsts = firsts_, *const rods = groups_.rod;
    groups_.rank(count, slot_of, [=](i32 slot) { return firsts + keys[rods[slot]]; }, sink);
    sink.empty();
  }

 private:
  static constexpr i32 TILE = 256;

  const Gas& gas_;
  Groups groups_;
  Buffer<u16> keys_;
  Buffer<i32> counts_, firsts_;
  i32 buckets_ = 0;
};

}  // namespace rods
