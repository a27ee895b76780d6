// From ranked free points to centres and cells, for the ways that rank every rod.
//
// With few cells, each rod is added to its cell, and all cells are drained at the end. With more
// cells than rods that scan would dominate. The rods are then taken by rank, so that each occupied
// cell is one run of them, and empty cells cost nothing.
#pragma once

#include "cell_sums.h"
#include "../../physics/tracers.h"

namespace rods {

// Rods with neighbouring ranks, in any order.
struct Slice {
  const double* y;
  const i32* ranks;  // counted from `first_rank`
  const u64* packed_charges;
  const i32* rods;  // null if the slice is the whole gas, in its own order
  i32 size, first_rank;
  const double* v = nullptr;  // null for the whole gas, or if no probe wants them
};

// What the probes need to know of one snapshot.
struct Needs {
  bool cell_sums = false;                // all at once, in CellSums::cells
  bool centres_on_correct_side = false;  // of every probe's edge, and otherwise rough
  bool exact_centres = false;
  bool ranks = false;
  bool order = false;       // the free points by rank
  bool velocities = false;  // with the order, those by rank too
};

class Centres {
 public:
  Centres(const Plan& plan, Gas& gas, CellSums& bins)
      : ranks(plan.capacity),
        sorted_y(plan.capacity),
        sorted_v(plan.capacity),
        plan_(plan),
        gas_(gas),
        bins_(bins),
        cells_by_rank_(plan.capacity),
        charges_by_rank_(plan.capacity) {}

  // Scanning every cell pays unless they far outnumber the rods.
  void begin(Needs needs) {
    needs_ = needs;
    scans_cells_ = needs.cell_sums || 2 * i64(plan_.cells) <= 3 * i64(gas_.count);
  }

  void put(const Slice& slice) {
    if (plan_.boundary == RING)
      put_on<RING>(slice);
    else
      put_on<LINE>(slice);
  }

  // For rods whose cells are known: the slice's rod `points[k]` is in `cells[k]`.
  void put_in_cells(const Slice slice, const i32* points, const i32* cells) {
    bins_.put_fields(
        slice.packed_charges, slice.size, [=](i64 k) { return u32(points[k]); },
        [=](i64 k) { return u32(cells[k]); });
    if (bins_.with_rods)
      for (i32 first = 0; first < slice.size; first += CellSums::TILE) {
        const auto rod_of = [=](i64 k) {
          return slice.rods ? slice.rods[points[first + k]] : points[first + k];
        };
        bins_.put_rods(min(CellSums::TILE, slice.size - first), rod_of,
                       [=](i64 k) { return cells[first + k]; });
      }
  }

  bool scans_cells() const { return scans_cells_; }
  bool needs_rods() const { return bins_.with_rods; }

  i32 count_below(double y) const {
    const double* const sorted = sorted_y;
    return first_not_below(0, gas_.count, [=](i32 rank) { return sorted[rank] < y; });
  }

  // No later rod has a centre left of this one. Draining now keeps fine cells in the cache.
  void finish_below(double centre) {
    if (scans_cells_ && !needs_.cell_sums && plan_.boundary != RING)
      bins_.drain_below(cell_of(plan_, centre));
  }

  void drain() { scans_cells_ ? bins_.drain_cells() : bins_.drain_runs(); }

  Buffer<i32> ranks;
  Buffer<double> sorted_y, sorted_v;

 private:
  template <Boundary BOUNDARY>
  void put_on(const Slice slice) {
    Plan plan = plan_;  // a copy that no store can alias
    plan.boundary = BOUNDARY;
    const double shift = gas_.frame.shift;
    alignas(64) i32 cells[CellSums::TILE];
    alignas(64) double centres[CellSums::TILE];
    for (i32 first = 0; first < slice.size; first += CellSums::TILE) {
      const i32 size = min(CellSums::TILE, slice.size - first);
      const i32* const own_ranks = slice.ranks + first;
      const u64* const packed_charges = slice.packed_charges + first;
      for (i64 k = 0; k < size; k += DOUBLES) {
        const f64xN rank = to_reals(load<i32xHalf>(own_ranks + k) + slice.first_rank);
        const f64xN centre = reinflate(plan, shift, load<f64xN>(slice.y + first + k), rank);
        store(centres + k, centre);
        store(cells + k, CellSums::cells_of(plan, centre));
      }
      const auto cell_of = [&](i64 k) { return u32(cells[k]); };
      if (scans_cells_) {
        bins_.put_fields(packed_charges, size, [](i64 k) { return k; }, cell_of);
      } else {
        i32* const to_cell = cells_by_rank_;
        u64* const to_charges = charges_by_rank_;
        scatter(
            size, [&](i64 k) { return i64(own_ranks[k]); },
            [&](i64 k, i64 rank) {
              to_cell[rank] = cells[k], to_charges[rank] = packed_charges[k];
            });
      }
      if (bins_.with_rods || needs_.centres_on_correct_side)
        keep(slice, first, size, cells, centres);
    }
    if (!scans_cells_) bins_.put_in_order(cells_by_rank_, charges_by_rank_, slice.size);
    if (!needs_.order) return;
    double* const sorted = sorted_y + slice.first_rank;
    scatter(
        slice.size, [&](i64 k) { return sorted + slice.ranks[k]; },
        [&](i64 k, double* place) { *place = slice.y[k]; });
    const double* const from = slice.v ? slice.v : gas_.velocities;
    double* const to = sorted_v + slice.first_rank;
    if (needs_.velocities)
      for (i64 k = 0; k < slice.size; ++k) to[slice.ranks[k]] = from[k];
  }

  __attribute__((noinline)) void keep(const Slice& slice, i32 first, i32 size, const i32* cells,
                                      const double* centres) {
    const auto cell_of = [=](i64 k) { return cells[k]; };
    if (!slice.rods) {
      if (bins_.with_rods) bins_.put_rods(size, [=](i64 k) { return first + k; }, cell_of);
      if (needs_.centres_on_correct_side)
        std::memcpy(gas_.centres + first, centres, size * sizeof(double));
      if (needs_.ranks) std::memcpy(ranks + first, slice.ranks + first, size * sizeof(i32));
      return;
    }
    const i32* const rods = slice.rods + first;
    if (bins_.with_rods) bins_.put_rods(size, [=](i64 k) { return rods[k]; }, cell_of);
    if (needs_.centres_on_correct_side)
      for (i32 k = 0; k < size; ++k) gas_.centres[rods[k]] = centres[k];
    if (needs_.ranks)
      for (i32 k = 0; k < size; ++k) ranks[rods[k]] = slice.first_rank + slice.ranks[first + k];
  }

  const Plan& plan_;
  Gas& gas_;
  CellSums& bins_;
  Buffer<i32> cells_by_rank_;
  Buffer<u64> charges_by_rank_;
  Needs needs_;
  bool scans_cells_ = true;
};

}  // namespace rods
