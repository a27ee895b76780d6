// The quickest path: a gas that the sorter holds whole, and probes that need no more than cells
// and the order.
#pragma once

#include "network_sort.h"

namespace rods {

class SortedGas {
 public:
  SortedGas(const Plan& plan, Gas& gas, Bins& bins, Sorter& sorter, u64* sums)
      : plan_(plan), gas_(gas), bins_(bins), sorter_(sorter), narrow_(plan, bins.colours, sums) {}

  bool suits() const { return Sorter::EXISTS && narrow_.suits(gas_.count); }

  // Measured, in about nanoseconds for each rod. The network's size is a power of two.
  double cost() const {
    const double padding = double(1 << (32 - __builtin_clz(gas_.count - 1))) / gas_.count;
    return SINGLES == 16 ? 4.0 + 6.3 * padding : 9.5 + 8.0 * padding;
  }

  // Returns false, with nothing done, if the rods or the cells are too close.
  bool place(Positions positions, double time) {
    positions_ = positions;
    const Gas::Range range = gas_.range_at(time);
    if (!sorter_.sort(positions, gas_.count, range.low, range.high)) return false;
    const double shift = gas_.frame.shift;
    if (!(plan_.boundary == RING ? sorter_.find_cells<true, SHIFT>(plan_, shift, 0)
                                 : sorter_.find_cells<false, SHIFT>(plan_, shift, 0)))
      return false;
    if (prepared_ != gas_.version || plan_.boundary == BOX)
      narrow_.prepare(gas_.weights, gas_.count);
    prepared_ = gas_.version;
    const i32 *const rods = sorter_.points, *const cells = sorter_.cells;
    narrow_.put(rods, cells, gas_.count);
    for (i32 first = 0; bins_.with_phase && first < gas_.count; first += Bins::TILE)
      bins_.phase.put(
          least(Bins::TILE, gas_.count - first), [=](i64 k) { return rods[first + k] >> SHIFT; },
          [=](i64 k) { return cells[first + k] >> SHIFT; });
    return true;
  }

  RODS_INLINE i64x4 sum_of_cells(i32 first, i32 stop) const { return narrow_.sum(first, stop); }
  RODS_INLINE auto sum_of_cell() const { return narrow_.sum_of_cell(); }
  void drain_colours(i64* slots) { narrow_.drain_colours(slots); }
  RODS_INLINE i32 count_below(double y) const { return sorter_.count_below(y); }

  RODS_INLINE FreePoint point(i32 rod) const {
    return {gas_.y[rod], gas_.v[rod], gas_.initial_weights[rod]};
  }

  RODS_INLINE Placed placed(i32 rank) const {
    const i32 rod = sorter_.point_of(rank);
    return {rod, rank, reinflate(plan_, gas_.frame.shift, positions_.at(rod), double(rank))};
  }

  void list_by_rank(double* y, double* v) const {
    const Positions positions = positions_;
    const double* const velocities = gas_.velocities;
    sorter_.for_each_rank(
        [&](i64 rank, i64 rod) { y[rank] = positions.at(rod), v[rank] = velocities[rod]; });
  }

  void drain(i32 snapshot) {
    narrow_.drain(snapshot);
    if (bins_.with_phase) bins_.phase.drain();
  }

  void flush() { narrow_.flush(); }

 private:
  static constexpr int SHIFT = __builtin_ctz(NarrowBins::CELL_BYTES);

  const Plan& plan_;
  Gas& gas_;
  Bins& bins_;
  Sorter& sorter_;
  NarrowBins narrow_;
  Positions positions_{};
  u64 prepared_ = ~0ull;
};

}  // namespace rods
