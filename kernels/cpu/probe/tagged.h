// `sum_all_tagged` in vector lanes, from the free points and velocities by rank.
#pragma once

#include "../simd/native_width.h"
#include "../../physics/tagged.h"

namespace rods {

__attribute__((noinline)) inline void sum_all_tagged_in_lanes(const Plan plan,
                                                              const SnapshotContext now,
                                                              const double* y, const double* v,
                                                              i64* record, i32 row_index) {
  const RankAndTurns leader = first_of_all(plan, now, record, row_index, true);
  i64 *const centres = starts_of_all(plan, record), *const velocities = centres + plan.capacity;
  const double scale = plan.reach_scales[row_index];
  u64 totals[3] = {};

  // The rods from `first` on had the ranks from `start` on.
  const auto add = [&](auto lanes, i64 first, i64 stop, i64 start, double turns) {
    using Real = decltype(lanes);
    constexpr int SIZE = sizeof(Real) / sizeof(double);
    decltype(as_bits(lanes)) sums[3] = {};
    for (Real rank = lanes + double(first); first + SIZE <= stop;
         first += SIZE, start += SIZE, rank += double(SIZE)) {
      const Real centre = reinflate(plan, now.frame.shift, load<Real>(y + first), rank);
      const Real own_v = load<Real>(v + first);
      if (row_index == 0) store(centres + start, centre), store(velocities + start, own_v);
      const auto terms = tagged_terms(plan, scale, plan.summand_unit, centre, own_v, turns,
                                      load<Real>(centres + start), load<Real>(velocities + start));
      sums[MOVED] += terms.moved, sums[MOVED_SQUARED] += terms.squared;
      sums[VELOCITIES] += terms.velocities;
    }
    for (int k = 0; k < 3; ++k)
      for (int lane = 0; lane < SIZE; ++lane) totals[k] += load<u64>((u64*)&sums[k] + lane);
  };
  const auto add_all = [&](i64 first, i64 stop, i64 start, i64 turns) {
    const i64 whole = (stop - first) / DOUBLES * DOUBLES;
    add(lane_numbers<f64xN>(), first, stop, start, double(turns));
    add(0.0, first + whole, stop, start + whole, double(turns));
  };
  add_all(leader.rank, now.rods, 0, leader.turns);
  add_all(0, leader.rank, now.rods - leader.rank, leader.turns + 1);
  for (int k = 0; k < 3; ++k)
    record[i64(row_index) * plan.row_size + plan.all_tagged_slot + k] = i64(totals[k]);
}

}  // namespace rods
