// The reductions: powers, histograms and products of finished records. `Sums::add(offset, Wide)`
// does the adding, atomically on the device.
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

RODS_INLINE i64 value_of(const PowerSum& entry, RecordBatch records, i32 k) {
  const i64* const record = records.first + k * records.size;
  return record[entry.value] - record[entry.start];
}

template <int Order, class Sums>
RODS_INLINE void add_powers_up_to(const PowerSum& entry, RecordBatch records, Sums& sums) {
  Powers<1, Order> powers;
  for (i32 k = 0; k < records.count; ++k) {
    const i64 value = value_of(entry, records, k);
    powers.add(Wide<1>{{magnitude(value)}}, magnitude(value), value < 0);
  }
  powers.store(sums, entry.offset);
}

RODS_INLINE i64 bin_for(const PowerSum& entry, i64 value) {
  if (!entry.has_cells) return value & (entry.bins - 1);
  return bin_of(double(value) * entry.scale + entry.shift, entry.bins - 2) + 1;
}

template <class Sums>
RODS_INLINE void add_powers(const PowerSum entry, RecordBatch records, Sums& sums) {
  if (entry.bins)
    for (i32 k = 0; k < records.count; ++k)
      sums.add(entry.offset + bin_for(entry, value_of(entry, records, k)), Wide<1>{{1}});
  if (entry.value == entry.start) return;
  if (entry.order == 2) add_powers_up_to<2>(entry, records, sums);
  if (entry.order == 4) add_powers_up_to<4>(entry, records, sums);
  if (entry.order == 8) add_powers_up_to<8>(entry, records, sums);
}

RODS_INLINE i64 value_of(const Feature& feature, const i64* record) {
  const i64 first = record[feature.first.value] - record[feature.first.start];
  if (feature.scale == 0.0) return first - i64(feature.first.centre);
  const i64 second = record[feature.second.value] - record[feature.second.start];
  const double product =
      (double(first) - feature.first.centre) * (double(second) - feature.second.centre);
  return i64(as_bits(clamp(product * feature.scale, -0x1p50, 0x1p50) + 0x1.8p52) -
             as_bits(0x1.8p52));
}

// Of the two words that hold the sum for one pair; -1 if the matrix has no such entry.
RODS_INLINE i64 offset_of(const Matrix& matrix, i64 row, i64 column) {
  const bool is_triangle = matrix.left == matrix.right;
  if (row >= matrix.size || column > (is_triangle ? row : matrix.size - 1)) return -1;
  return matrix.offset + 2 * ((is_triangle ? row * (row + 1) / 2 : row * matrix.size) + column);
}

}  // namespace rods
