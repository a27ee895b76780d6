// Add powers and products of finished records to the sums. `Sums::add(offset, Wide)` does the
// adding, atomically on the device.
#pragma once

#include "plan.h"
#include "wide.h"

namespace rods {

struct RecordBatch {
  const i64* first;
  i64 size;  // of one record
  i32 count;
};

// The sums of x^K up to x^Order; that of x^K has K words.
template <int K, int Order>
struct Powers {
  Wide<K> total{};
  Powers<K + 1, Order> higher;

  RODS_INLINE void add(const Wide<K>& power, u64 size, bool negative) {
    add_to(total.words, power, negative && K % 2);
    higher.add(times(power, size), size, negative);
  }

  template <class Sums>
  RODS_INLINE void store(Sums& sums, i64 offset) const {
    sums.add(offset, total);
    higher.store(sums, offset + K);
  }
};

template <int Order>
struct Powers<Order + 1, Order> {
  RODS_INLINE void add(const Wide<Order + 1>&, u64, bool) {}

  template <class Sums>
  RODS_INLINE void store(Sums&, i64) const {}
};

template <int Order, class Sums>
RODS_INLINE void add_powers_up_to(const Plan& plan, const PowerSum& entry, RecordBatch records,
                                  Sums& sums) {
  Powers<1, Order> powers;
  for (i32 k = 0; k < records.count; ++k) {
    const i64* record = records.first + k * records.size;
    const i64 value = record[entry.value] - record[entry.start];
    powers.add(Wide<1>{{magnitude(value)}}, magnitude(value), value < 0);
    if (entry.histogram >= 0)
      sums.add(entry.histogram + (value & (plan.histogram_bins - 1)), Wide<1>{{1}});
  }
  powers.store(sums, entry.offset);
}

template <class Sums>
RODS_INLINE void add_powers(const Plan& plan, i32 index, RecordBatch records, Sums& sums) {
  const PowerSum entry = plan.power_sums[index];
  if (entry.order == 2) add_powers_up_to<2>(plan, entry, records, sums);
  if (entry.order == 4) add_powers_up_to<4>(plan, entry, records, sums);
  if (entry.order == 8) add_powers_up_to<8>(plan, entry, records, sums);
}

template <class Sums>
RODS_INLINE void add_product(const Plan& plan, i64 index, RecordBatch records, Sums& sums) {
  const Factors factors = plan.products[index];
  Wide<4> total{};
  for (i32 k = 0; k < records.count; ++k) {
    const i64* record = records.first + k * records.size;
    const i64 a = record[factors.entries[0]], b = record[factors.entries[1]];
    const i64 c = record[factors.entries[2]], d = record[factors.entries[3]];
    const Wide<2> pair = times(Wide<1>{{magnitude(a)}}, magnitude(b));
    add_to(total.words, times(times(pair, magnitude(c)), magnitude(d)), (a ^ b ^ c ^ d) < 0);
  }
  sums.add(plan.products_offset + 4 * index, total);
}

}  // namespace rods
