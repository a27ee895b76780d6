// One realization's sums in each cell, for each component, on their way into a row of its record.
#pragma once

#include <algorithm>

#include "../free_points.h"

namespace rods {

// The fourth lane spills into the next cell's slots, so the last cell is written apart.
template <class SumOf>
RODS_INLINE void write_cells(i64* slots, i32 cells, SumOf sum_of) {
  for (i64 cell = 0; cell + 1 < cells; ++cell) store(slots + 3 * cell, sum_of(cell));
  const i64x4 last = sum_of(cells - 1);
  for (int k = NUMBER; k <= ENERGY; ++k) slots[3 * i64(cells - 1) + k] = last[k];
}

class ComponentSums {
 public:
  ComponentSums(const Plan& plan, const Gas& gas)
      : count(components_of(plan)),
        stride((plan.cells + 3 + 7) / 8 * 8),
        plan_(plan),
        gas_(gas),
        cells_(i64(count) * stride),
        first_cells_(count ? plan.capacity : 0) {}

  void begin() {
    if (prepared_ == gas_.realization) return;
    prepared_ = gas_.realization;
    for (i32 k = 0; k < plan_.source_count; ++k)
      std::fill(first_cells_ + gas_.firsts()[k], first_cells_ + gas_.firsts()[k + 1],
                plan_.sources[k].component * stride);
  }

  const i32* first_cells() const { return first_cells_; }

  // As CellSums::put. The cell after the last counts nowhere.
  template <class RodOf, class CellOf>
  void put(i32 size, RodOf rod_of, CellOf cell_of) {
    i64x4* const cells = cells_;
    const i32* const first_cells = first_cells_;
    const u64* const packed_charges = gas_.packed_charges;
    scatter(
        size, [&](i64 k) { return cells + u32(first_cells[u32(rod_of(k))] + cell_of(k)); },
        [&](i64 k, i64x4* cell) { *cell += with_number(packed_charges + u32(rod_of(k))); });
  }

  void drain(i64* slots) {
    const i32 size = plan_.cells + 2;
    for (i64 component = 0; component < count; ++component) {
      i64x4* const own = cells_ + component * stride;
      write_cells(slots + 3 * component * size, size, [=](i64 cell) {
        const i64x4 sum = own[cell];
        own[cell] = in_vector_register(i64x4{});
        return sum;
      });
      own[size] = i64x4{};
    }
  }

  const i32 count;   // 0 if no probe tells components apart
  const i32 stride;  // in cells, from one component to the next

 private:
  static i32 components_of(const Plan& plan) {
    for (i32 k = 0; k < plan.cell_probe_count; ++k)
      if (plan.cell_probes[k].components > 1) return plan.cell_probes[k].components;
    return 0;
  }

  const Plan& plan_;
  const Gas& gas_;
  Buffer<i64x4> cells_;
  Buffer<i32> first_cells_;  // of each rod's component
  u64 prepared_ = ~0ull;
};

}  // namespace rods
