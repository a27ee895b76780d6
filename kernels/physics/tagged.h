// The rods of given starting ranks. Here `Rods::placed` takes a rank.
#pragma once

#include "tracers.h"

namespace rods {

struct RankAndTurns {
  i32 rank;
  i64 turns;
};

// Each net winding makes every rod one rank further on, counted round the ring. A rod's `place` is
// its rank less the windings, which never changes.
RODS_INLINE RankAndTurns rank_at(const Plan& plan, const SnapshotContext& now, i64 place) {
  if (plan.boundary != RING) return {i32(place), 0};
  const i64 onwards = place + now.frame.windings;
  i64 turns = i64(round_down(double(onwards) / now.rods));
  turns -= onwards < turns * now.rods;  // the quotient may have been rounded up
  return {i32(onwards - turns * now.rods), turns + now.frame.turns};
}

template <class Bits>
struct TaggedTerms {
  Bits moved, squared, velocities;
};

template <class Real>
RODS_INLINE auto tagged_terms(const Plan& plan, double scale, double unit, Real centre, Real v,
                              double turns, Real start_centre, Real start_v) {
  Real moved = centre - start_centre;
  if (plan.boundary == RING) moved = moved + plan.length * turns;
  moved = clamp(moved * scale, -1.0 - Real{}, 1.0 - Real{});
  return TaggedTerms<decltype(nearest(moved))>{
      nearest(moved * unit), nearest(moved * moved * unit),
      nearest(v * start_v * plan.square_speed_scale * unit)};
}

RODS_INLINE i64* start_of_tagged(const Plan& plan, i64* record, i32 k) {
  return record + plan.memory_slot + k * START_SLOTS;
}

RODS_INLINE i32 starting_rank(const SnapshotContext& now, const TaggedRod& wanted) {
  return wanted.rank < 0 ? now.rods + wanted.rank : wanted.rank;
}

template <class Rods>
RODS_INLINE void write_listed_tagged(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                                     i64* record, i32 row_index, i32 first, i32 stride) {
  for (i32 k = first; k < plan.tagged_rod_count; k += stride) {
    i64* const start = start_of_tagged(plan, record, k);
    if (row_index == 0) {
      // On a ring, the rods past the seam are the leftmost.
      const auto is_before = [&](i32 rank) { return !overshoots(plan, rods.placed(rank).centre); };
      const i32 beyond =
          plan.boundary == RING ? now.rods - first_not_below(0, now.rods, is_before) : 0;
      start[START_PLACE] = starting_rank(now, plan.tagged_rods[k]) - beyond - now.frame.windings;
    }
    const RankAndTurns at = rank_at(plan, now, start[START_PLACE]);
    const Placed placed = rods.placed(at.rank);
    const double v = velocity_of(plan, now, rods.point(placed.rod));
    if (row_index == 0) {
      start[START_TURNS] = at.turns;
      start[START_CENTRE] = i64(as_bits(placed.centre)), start[START_VELOCITY] = i64(as_bits(v));
    }
    const auto terms =
        tagged_terms(plan, plan.reach_scales[row_index], plan.tagged_unit, placed.centre, v,
                     double(at.turns - start[START_TURNS]), as_real(u64(start[START_CENTRE])),
                     as_real(u64(start[START_VELOCITY])));
    i64* const out = record + i64(row_index) * plan.row_size + plan.tagged_rods[k].slot;
    out[MOVED] = terms.moved, out[MOVED_SQUARED] = terms.squared;
    out[VELOCITIES] = terms.velocities, out[IS_PRESENT] = 1;
  }
}

// After the listed rods' memory comes that of rank 0, and then every centre and every velocity.
RODS_INLINE i64* starts_of_all(const Plan& plan, i64* record) {
  return start_of_tagged(plan, record, plan.tagged_rod_count + 1);
}

// The present rank of the rod that had rank 0, and its turns since.
RODS_INLINE RankAndTurns first_of_all(const Plan& plan, const SnapshotContext& now, i64* record,
                                      i32 row_index, bool leads) {
  i64* const start = start_of_tagged(plan, record, plan.tagged_rod_count);
  if (row_index == 0 && leads)
    start[START_PLACE] = -now.frame.windings, start[START_TURNS] = now.frame.turns;
  if (row_index == 0 || now.rods == 0) return {0, 0};
  const RankAndTurns at = rank_at(plan, now, start[START_PLACE]);
  return {at.rank, at.turns - start[START_TURNS]};
}

template <class Rods, class Team>
RODS_INLINE void sum_all_tagged(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                                Team& team, i64* record, i32 row_index) {
  const RankAndTurns leader = first_of_all(plan, now, record, row_index, team.leads);
  const double scale = plan.reach_scales[row_index];
  TaggedTerms<u64> total = {0, 0, 0};
  for (i32 rank = team.first; rank < team.stop; rank += team.stride) {
    const Placed placed = rods.placed(rank);
    const double v = velocity_of(plan, now, rods.point(placed.rod));
    const bool has_turned = rank < leader.rank;
    i64* const start =
        starts_of_all(plan, record) + (rank - leader.rank + (has_turned ? now.rods : 0));
    if (row_index == 0)
      start[0] = i64(as_bits(placed.centre)), start[plan.capacity] = i64(as_bits(v));
    const auto terms = tagged_terms(plan, scale, plan.summand_unit, placed.centre, v,
                                    double(leader.turns + has_turned), as_real(u64(start[0])),
                                    as_real(u64(start[plan.capacity])));
    total = {total.moved + terms.moved, total.squared + terms.squared,
             total.velocities + terms.velocities};
  }
  team.sum(plan.all_tagged_slot + MOVED, i64(total.moved));
  team.sum(plan.all_tagged_slot + MOVED_SQUARED, i64(total.squared));
  team.sum(plan.all_tagged_slot + VELOCITIES, i64(total.velocities));
}

// Once the sums are whole, they become means.
RODS_INLINE void finish_tagged_means(const Plan& plan, const SnapshotContext& now, i64* row,
                                     i32 first, i32 stride) {
  if (plan.all_tagged_slot && now.rods)
    for (i32 k = first; k < TAGGED_SLOTS; k += stride) {
      i64& slot = row[plan.all_tagged_slot + k];
      const double sum = double(slot) * (plan.tagged_unit / plan.summand_unit);
      slot = k == IS_PRESENT ? 1 : i64(nearest(sum / now.rods));
    }
}

}  // namespace rods
