// Keep the records of a few realizations, and reduce them together.
#pragma once

#include "powers.h"
#include "products.h"

namespace rods {

class Recorder {
 public:
  Recorder(const Plan& plan, u64* sums)
      : plan_(plan),
        sums_(sums),
        // An odd number of cache lines, so that one entry of all records does not share a set.
        size_((record_size(plan) + 7) / 16 * 16 + 8),
        room_(i32(clamp<i64>((BATCH_ENTRIES + 4 * plan.words) / size_, 1, Products::BATCH))),
        records_(size_ * room_),
        products_(plan) {}

  i64* next() const { return records_ + filled_ * size_; }

  void finish_record() {
    if (++filled_ == room_) flush();
  }

  void flush() {
    reduce({records_, size_, filled_});
    filled_ = 0;
  }

  // At most Products::BATCH records.
  void reduce(RecordBatch batch) {
    static_assert(Products::BATCH <= NarrowPowers::MOST_RECORDS);
    if (batch.count == 0) return;
    for (i32 k = 0; k < plan_.power_sum_count; ++k)
      NarrowPowers::add(plan_.power_sums[k], batch, HostSums{sums_});
    products_.add(batch, sums_);
  }

 private:
  static constexpr i64 BATCH_ENTRIES = 1 << 16;

  const Plan& plan_;
  u64* const sums_;
  const i64 size_;
  const i32 room_;
  Buffer<i64> records_;
  Products products_;
  i32 filled_ = 0;
};

}  // namespace rods
