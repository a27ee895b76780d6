// Keep the records of a few realizations, and reduce them together.
#pragma once

#include "products.h"
#include "contiguous_squares.h"

namespace rods {

class RecordBuffer {
 public:
  RecordBuffer(const Plan& plan, u64* sums)
      : plan_(plan),
        sums_(sums),
        squares_(plan, sums),
        // An odd number of cache lines, so that one entry of all records does not share a set.
        size_((record_size(plan) + 7) / 16 * 16 + 8),
        room_(room_for_records()),
        records_(size_ * room_),
        products_(plan) {}

  i64* next() const { return records_ + filled_ * size_; }

  void finish_record() {
    squares_.add(next());
    if (++filled_ == room_) reduce_filled();
  }

  // For records that the caller keeps. At most Products::BATCH.
  void add(RecordBatch batch) {
    for (i32 k = 0; k < batch.count; ++k) squares_.add(batch.first + k * batch.size);
    reduce(batch);
  }

  void flush() {
    reduce_filled();
    squares_.flush();
  }

 private:
  static constexpr i64 BATCH_ENTRIES = 1 << 16;

  // The few sums that are left beside long runs do not repay a batch that leaves the cache.
  i32 room_for_records() const {
    const bool are_few =
        16 * squares_.others.size() < size_t(plan_.power_sum_count) && !plan_.matrix_count;
    return are_few ? 1
                   : i32(clamp<i64>((BATCH_ENTRIES + 4 * plan_.words) / size_, 1, Products::BATCH));
  }

  void reduce_filled() {
    reduce({records_, size_, filled_});
    filled_ = 0;
  }

  void reduce(RecordBatch batch) {
    static_assert(Products::BATCH <= SmallPowers::MAX_RECORDS);
    if (batch.count == 0) return;
    for (const i32 k : squares_.others)
      SmallPowers::add(plan_.power_sums[k], batch, HostSums{sums_});
    products_.add(batch, sums_);
  }

  const Plan& plan_;
  u64* const sums_;
  ContiguousSquares squares_;
  const i64 size_;
  const i32 room_;
  Buffer<i64> records_;
  Products products_;
  i32 filled_ = 0;
};

}  // namespace rods
