// The quickest way to rank a gas that network_sort.h holds whole.
//
// A rod's rounded place and its rank fix its centre to within a known margin. That tells its cell,
// unless an edge lies within the margin, and only then is the exact centre computed. The rods go
// straight into packed cell sums. No list of centres is made, so this way serves only the probes
// that need cell sums, or rods by rank.
#pragma once

#include "network_sort.h"

namespace rods {

class NetworkPath {
 public:
  NetworkPath(const Plan& plan, Gas& gas, CellSums& bins, NetworkSort& network_sort, u64* sums)
      : plan_(plan),
        gas_(gas),
        bins_(bins),
        network_sort_(network_sort),
        packed_(plan, bins.components, sums) {}

  // Returns false, with nothing done, if the rods or the cells are too close.
  bool place(Positions positions, double time) {
    positions_ = positions;
    const Gas::Range range = gas_.range_at(time);
    if (!network_sort_.sort(positions, gas_.count, range.low, range.high)) return false;
    const double shift = gas_.frame.shift;
    if (!(plan_.boundary == RING ? network_sort_.find_cells<true, SHIFT>(plan_, shift, 0)
                                 : network_sort_.find_cells<false, SHIFT>(plan_, shift, 0)))
      return false;
    if (prepared_ != gas_.version || plan_.boundary == BOX)
      packed_.prepare(gas_.packed_charges, gas_.count);
    prepared_ = gas_.version;
    const i32 *const rods = network_sort_.points, *const cells = network_sort_.cells;
    packed_.put(rods, cells, gas_.count);
    if (bins_.with_phase)
      for (i32 first = 0; first < gas_.count; first += CellSums::TILE)
        bins_.phase.put(
            min(CellSums::TILE, gas_.count - first),
            [=](i64 k) { return rods[first + k] >> SHIFT; },
            [=](i64 k) { return cells[first + k] >> SHIFT; });
    return true;
  }

  RODS_INLINE i64x4 sum_of_cells(i32 first, i32 stop) const { return packed_.sum(first, stop); }
  RODS_INLINE auto sum_of_cell() const { return packed_.sum_of_cell(); }
  void drain_components(i64* slots) { packed_.drain_components(slots); }
  RODS_INLINE i32 count_below(double y) const { return network_sort_.count_below(y); }

  RODS_INLINE FreePoint point(i32 rod) const {
    return {gas_.y[rod], gas_.v[rod], gas_.initial_charges[rod]};
  }

  RODS_INLINE Placed placed(i32 rank) const {
    const i32 rod = network_sort_.point_of(rank);
    return {rod, rank, reinflate(plan_, gas_.frame.shift, positions_.at(rod), double(rank))};
  }

  void list_by_rank(double* y, double* v) const {
    const Positions positions = positions_;
    const double* const velocities = gas_.velocities;
    network_sort_.for_each_rank(
        [&](i64 rank, i64 rod) { y[rank] = positions.at(rod), v[rank] = velocities[rod]; });
  }

  // The three planes of `write_states`.
  void list_states(i64* planes) const {
    const Plan plan = plan_;  // a copy that no store can alias
    const Positions positions = positions_;
    const double *const velocities = gas_.velocities, shift = gas_.frame.shift;
    double *const centres = reinterpret_cast<double*>(planes), *const v = centres + plan.capacity;
    i64* const rods = planes + 2 * i64(plan.capacity);
    network_sort_.for_each_rank([&](i64 rank, i64 rod) {
      centres[rank] = positions.at(rod), v[rank] = velocities[rod], rods[rank] = rod;
    });
    for (i32 rank = 0, count = gas_.count; rank < count; ++rank)
      centres[rank] = reinflate(plan, shift, centres[rank], double(rank));
  }

  void drain(i32 snapshot) {
    packed_.drain(snapshot);
    if (bins_.with_phase) bins_.phase.drain();
  }

  void flush() { packed_.flush(); }

 private:
  static constexpr int SHIFT = __builtin_ctz(PackedCellSums::CELL_BYTES);

  const Plan& plan_;
  Gas& gas_;
  CellSums& bins_;
  NetworkSort& network_sort_;
  PackedCellSums packed_;
  Positions positions_{};
  u64 prepared_ = ~0ull;
};

}  // namespace rods
