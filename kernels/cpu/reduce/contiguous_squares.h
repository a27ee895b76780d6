// Sums of values and their squares, where many lie side by side in the record. These are added in
// vector lanes as each record is finished, while it is in the cache.
#pragma once

#include <vector>

#include "../simd/buffer.h"
#include "power_sums.h"

namespace rods {

class ContiguousSquares {
 public:
  ContiguousSquares(const Plan& plan, u64* sums) : sums_(sums), totals_(plan.power_sum_count / 4) {
    for (i32 k = 0, size; k < plan.power_sum_count; k += max(size, 1)) {
      size = run_length(plan.power_sums + k, plan.power_sum_count - k) / 4 * 4;
      if (size < MIN_RUN) size = 0, others.push_back(k);
      if (size) runs_.push_back({plan.power_sums + k, size});
    }
  }

  void add(const i64* record) {
    Totals* totals = totals_;
    for (const Run& run : runs_) {
      run.first->start == ZERO_SLOT ? add<false>(run, record, totals)
                                    : add<true>(run, record, totals);
      totals += run.size / 4;
    }
    if (++records_ == RECORDS_PER_FLUSH) flush();
  }

  void flush() {
    Totals* totals = totals_;
    for (const Run& run : runs_) {
      for (i32 k = 0; k < run.size; k += 4, *totals++ = Totals{}) {
        const u64x4 low = totals->wrapped - (totals->high << 32);
        for (i32 lane = 0; lane < 4; ++lane) {
          u64* const own = sums_ + run.first[k + lane].offset;
          own[0] += totals->values[lane];
          store(own + 1, load<u128>(own + 1) + (u128(totals->high[lane]) << 32) + low[lane]);
        }
      }
    }
    records_ = 0;
  }

  std::vector<i32> others;  // the power sums that are left out

 private:
  static constexpr i32 MIN_RUN = 8, RECORDS_PER_FLUSH = 1 << 30;

  struct Run {
    const PowerSum* first;
    i32 size;
  };

  // Of the squares, the sums modulo 2⁶⁴ and those of their high halves.
  struct Totals {
    i64x4 values;
    u64x4 wrapped, high;
  };

  static i32 run_length(const PowerSum* first, i32 available) {
    const i32 step = first->start != ZERO_SLOT;
    i32 k = 0;
    while (k < available && first[k].order == 2 && first[k].value == first->value + k &&
           first[k].start == first->start + k * step)
      ++k;
    return k;
  }

  template <bool SUBTRACTS>
  RODS_INLINE void add(const Run run, const i64* record, Totals* totals) {
    const i64 *const values = record + run.first->value, *const starts = record + run.first->start;
    for (i64 k = 0; k < run.size; k += 4, ++totals) {
      const i64x4 value = load<i64x4>(values + k) - (SUBTRACTS ? load<i64x4>(starts + k) : i64x4{});
      if (__builtin_expect(any((value + (1ll << 31)) & -(1ll << 32)), 0)) {
        add_large(run.first + k, record);
        continue;
      }
      const u64x4 squared = u64x4(narrow_product(value, value));
      totals->values += value, totals->wrapped += squared, totals->high += squared >> 32;
    }
  }

  __attribute__((noinline)) void add_large(const PowerSum* entries, const i64* record) {
    HostSums sums = {sums_};
    for (i32 lane = 0; lane < 4; ++lane) add_powers_up_to<2>(entries[lane], {record, 0, 1}, sums);
  }

  u64* const sums_;
  Buffer<Totals> totals_;
  std::vector<Run> runs_;
  i32 records_ = 0;
};

}  // namespace rods
