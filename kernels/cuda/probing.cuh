// The probes on the device. A row is summed in shared memory where it fits, in 32-bit words.
#pragma once

#include "../physics/tagged.h"
#include "../physics/kicks.h"
#include "ranking.cuh"
#include "sums.cuh"

namespace rods {

struct DeviceTeam {
  i32 first, stop;
  static constexpr i32 stride = 1;
  bool leads, is_shared;
  i64 *near, *row;

  // Each member takes a stretch of the ranks, so that the lanes of a warp meet different sums.
  RODS_INLINE DeviceTeam(i32 member, i32 members, i32 rods, bool shared, i64* near_row,
                         i64* far_row)
      : leads(member == 0), is_shared(shared), near(near_row), row(far_row) {
    const i32 each = (rods + members - 1) / members;
    first = min(member * each, rods), stop = min(first + each, rods);
  }

  RODS_INLINE void add(i32 slot, i64 value) {
    if (is_shared)
      add_halves(reinterpret_cast<u32*>(near + slot), 1, value);
    else
      atomic_add_signed(row + slot, value);
  }

  RODS_INLINE void sum(i32 slot, i64 value) {
    value = warp_sum(value);
    if (lane_index() == 0) add(slot, value);
  }
};

// `Sorted` gives `rod(rank)`, `key(rank)`, `point(rod)` and the sources' `firsts`.
template <class Sorted>
struct DeviceRods : Sorted {
  const Plan& plan;
  const SnapshotContext& now;

  RODS_INLINE Placed placed(i32 rank) const {
    const double y = position_of(Sorted::key(rank));
    return {Sorted::rod(rank), rank, centre_of(plan, now.frame.shift, y, rank)};
  }

  RODS_INLINE i32 component(i32 rod) const {
    return plan.sources[source_of(plan, Sorted::firsts, rod)].component;
  }

  RODS_INLINE i32 count_below(double y) const {
    const i64 own = sort_key(y);
    return first_not_below(0, now.rods, [&](i32 rank) { return Sorted::key(rank) < own; });
  }
};

template <class Rods>
RODS_INLINE void sum_row(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                         DeviceTeam& team, i64* record, i32 row_index) {
  visit_rods(plan, now, rods, team, team.row, row_index == 0);
  if (plan.all_tagged_slot) sum_all_tagged(plan, now, rods, team, record, row_index);
}

// `keep(rod, point)` stores what the kick has made of a rod.
template <class Rods, class Keep>
RODS_INLINE void kick_rods(const Plan& plan, i32 kick, const SnapshotContext& now, const Rods& rods,
                           u64 realization, i64* record, i32 member, i32 members, Keep keep) {
  const auto take_back = [&](i32 slot, i64 value) {
    atomic_add_signed(record + plan.injected_slot + slot, value);
  };
  RODS_NO_UNROLL
  for (i32 rank = member; rank < now.rods; rank += members) {
    const Placed placed = rods.placed(rank);
    keep(placed.rod,
         kicked(plan, plan.profiles[plan.kicks[kick].profile], now, placed, rods.point(placed.rod),
                dither_of(plan, realization, u32(placed.rod)), take_back));
  }
}

// One warp or one block fills a whole row. `barrier` waits for all of its members.
template <class Sorted, class Barrier>
RODS_INLINE void fill_row(const Plan& plan, const SnapshotContext& now, Sorted sorted, i64* record,
                          i32 row_index, i32 member, i32 members, bool is_shared, i64* near,
                          Barrier barrier) {
  i64* const row = record + i64(row_index) * plan.row_size;
  const DeviceRods<Sorted> rods = {sorted, plan, now};
  const i32 near_slots = is_shared ? plan.summed_slots : 0;
  for (i32 slot = member; slot < near_slots; slot += members) near[slot] = 0;
  barrier();  // the row is zero, and the rods are sorted
  DeviceTeam team(member, members, now.rods, is_shared, near, row);
  sum_row(plan, now, rods, team, record, row_index);
  barrier();  // the row is summed
  finish_passages(plan, record, is_shared ? near : row, member, members);
  finish_tagged_means(plan, now, is_shared ? near : row, member, members);
  barrier();  // the passages are summed
  for (i32 slot = member; slot < near_slots; slot += members) row[slot] = near[slot];
  barrier();  // the tracer starts are written
  rank_tracers(plan, now, rods, record, row, member, members);
  write_listed_tagged(plan, now, rods, record, row_index, member, members);
}

}  // namespace rods
