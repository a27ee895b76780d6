// What one launch of a fused kernel works on.
#pragma once

#include "../physics/motion.h"
#include "../physics/door.h"
#include "collective.cuh"

namespace rods {

struct Launch {
  u64* sums;
  u32* cell_scratch;   // for each block, if the cell sums are not in shared memory; left zeroed
  u32* phase_scratch;  // for each block; left zeroed
  i64* records;        // for each realization; zeroed beforehand
  FreePoint* points;   // for each realization under way; if they are kept, for each realization
  Given given;
  i64 first_realization;
  i32 realizations, first_snapshot, snapshots;
  i32 first_kick, kicks;
  i32 has_points;  // an earlier launch has drawn and kicked them
  i32 sums_are_shared, row_is_shared, buckets_per_thread;
};

// What one realization needs in a box or ring. Divisions make it too costly for every thread.
struct Enclosure {
  FreeLength room;
  double rotation;
};

RODS_INLINE Enclosure enclosure_for(const Plan& plan, u64 realization, i32 rods) {
  return {free_length_for(plan, rods), draw_rotation(plan, realization)};
}

// One warp writes the index of each source's first rod, and then the number of rods,
// which it also returns.
RODS_INLINE i32 count_rods(const Plan& plan, const Given& given, u64 realization, i32* firsts) {
  if (lane_index() == 0) firsts[0] = 0;
  i32 before = 0;
  for (i32 first = 0; first < plan.source_count; first += WARP) {
    const i32 source = first + lane_index();
    const bool exists = source < plan.source_count;
    i32 own = 0;
    if (exists)
      own = given.counts ? given_count(plan, given, realization, source)
                         : draw_count(plan, realization, source);
    const i32 through = before + warp_running_sum(own);
    if (exists) firsts[source + 1] = through;
    before = __shfl_sync(ALL_LANES, through, WARP - 1);
  }
  return before;
}

RODS_INLINE FreePoint initial_point(const Plan& plan, const Given& given, u64 realization,
                                    const i32* firsts, i32 rod) {
  return given.counts ? given_point(plan, given, realization, rod)
                      : draw_point(plan, realization, firsts, rod);
}

RODS_INLINE void fill_points(const Plan& plan, const Given& given, u64 realization,
                             const i32* firsts, FreePoint* points, i32 member, i32 members) {
  RODS_NO_UNROLL
  for (i32 rod = member, rods = firsts[plan.source_count]; rod < rods; rod += members)
    points[rod] = initial_point(plan, given, realization, firsts, rod);
}

}  // namespace rods
