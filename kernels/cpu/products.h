// The sums that `add_product` makes, as dot products over a batch of records. Each product of two
// entries is cut into limbs once, and then serves a whole row or column of the covariance matrix.
#pragma once

#include "buffer.h"
#include "../physics/reduce.h"

namespace rods {

class Products {
 public:
  static constexpr i32 BATCH = 64;

  explicit Products(const Plan& plan)
      : plan_(plan),
        slots_(plan.product_count ? KINDS * record_size(plan) : 0),
        features_(slots_),
        limb_counts_(slots_) {}

  void add(RecordBatch records, u64* sums) {
    std::memset(limb_counts_, 0, slots_);
    for (i64 k = 0; k < plan_.product_count; ++k) {
      const i32* const entries = plan_.products[k].entries;
      const i64 left = feature(records, entries[0], entries[1]);
      const i64 right = feature(records, entries[2], entries[3]);
      add_to(sums + plan_.products_offset + 4 * k, product(left, right));
    }
  }

 private:
  // BATCH products of two limbs fit one word.
  static constexpr int LIMB_BITS = 28, MOST_LIMBS = 5;
  // An entry is only ever multiplied by 1, by itself, or by the next entry.
  static constexpr i64 KINDS = 3;

  struct Feature {
    i32 limbs[MOST_LIMBS][BATCH];
  };

  RODS_INLINE i64 feature(RecordBatch records, i32 first, i32 second) {
    const i64 slot = KINDS * first + (second == ONE_SLOT ? 0 : 1 + second - first);
    if (limb_counts_[slot] == 0) cut(records, first, second, slot);
    return slot;
  }

  // Only the highest limb has a sign.
  __attribute__((noinline)) void cut(RecordBatch records, i32 first, i32 second, i64 slot) {
    __int128 values[BATCH];
    u128 bits = 0;
    for (i32 k = 0; k < BATCH; ++k) {
      const i64* const record = records.first + least(k, records.count - 1) * records.size;
      values[k] = k < records.count ? __int128(record[first]) * record[second] : 0;
      bits |= u128(values[k] ^ (values[k] >> 127));
    }
    int count = 1;
    while (bits >>= LIMB_BITS) ++count;
    for (int limb = 0; limb < count; ++limb) {
      const i32 mask = limb + 1 < count ? (1 << LIMB_BITS) - 1 : -1;
      for (i32 k = 0; k < BATCH; ++k) {
        features_[slot].limbs[limb][k] = i32(values[k]) & mask;
        values[k] >>= LIMB_BITS;
      }
    }
    limb_counts_[slot] = u8(count);
  }

  // Horner's rule in powers of 2^LIMB_BITS.
  RODS_INLINE Wide<4> product(i64 left, i64 right) const {
    const int last_left = limb_counts_[left] - 1, last_right = limb_counts_[right] - 1;
    u128 low = 0, high = 0;
    for (int power = last_left + last_right; power >= 0; --power) {
      __int128 term = 0;
      for (int k = most(power - last_right, 0); k <= least(power, last_left); ++k)
        term += dot<BATCH>(features_[left].limbs[k], features_[right].limbs[power - k]);
      high = high << LIMB_BITS | low >> (128 - LIMB_BITS);
      low = (low << LIMB_BITS) + u128(term);
      high += u128(term >> 127) + (low < u128(term));
    }
    return {{u64(low), u64(low >> 64), u64(high), u64(high >> 64)}};
  }

  const Plan& plan_;
  const i64 slots_;
  Buffer<Feature> features_;
  Buffer<u8> limb_counts_;  // 0 until the feature is cut
};

}  // namespace rods
