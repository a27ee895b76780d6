// The mapping for unequal lengths. gpu_rods/_engine/motions/lengths.py explains it.
#pragma once

#include "batch.h"

namespace rods {

// The free points at the last restart, in the order that the rods then had.
struct Lengths : Batch {
  double *y, *start_v, *shifts;
  double* start_length;  // null unless the lengths travel
  i32* start_point;
  double *origins, *rooms;  // (row)
  double time;              // since that restart
  i32 has_shifts;
};

namespace steps {

template <class Team>
RODS_INLINE void restart_lengths(const Plan& plan, const Lengths& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  const i64 first = row * rods.width;
  double *const y = step.y + first, *const v = step.start_v + first,
                *const shifts = step.shifts + first;
  i32* const point = step.start_point + first;
  if (count == 0) return;
  if (!step.has_shifts) find_shifts(rods.length, count, shifts, team);
  RODS_EACH(k, count) y[k] = rods.x[k] - shifts[k], v[k] = rods.v[k], point[k] = rods.point[k];
  if (double* const length = step.start_length)
    RODS_EACH(k, count) length[first + k] = rods.length[k];
  if (rods.laps) RODS_EACH(k, count) rods.laps[k] = 0.0;
  keep_in_order(y, count, team);

  // Nor may rounding push a point through a wall or the seam.
  const double room = plan.length - (shifts[count - 1] + rods.length[count - 1] / 2);
  const double origin = plan.boundary == RING ? y[0] : plan.boundary == BOX ? plan.start : 0.0;
  if (team.leads) step.origins[row] = origin, step.rooms[row] = room;
  team.sync();  // all have read y[0]
  if (plan.boundary != LINE)
    RODS_EACH(k, count) y[k] = clamp(y[k] - origin, 0.0, room * (1 - 0x1p-50));
}

template <class Team>
RODS_INLINE void move_lengths(const Plan& plan, const Lengths& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  if (count == 0) return;
  const i64 first = row * rods.width;
  const double *const y = step.y + first, *const v = step.start_v + first;
  const double* const length = step.start_length ? step.start_length + first : nullptr;
  const i32* const point = step.start_point + first;
  double *const folded = team.spare(0), *const laps = team.spare(1), *const through = team.spare(2);
  const double time = step.time, room = step.rooms[row], inverse = 1.0 / room;
  const bool in_a_box = plan.boundary == BOX, on_a_ring = plan.boundary == RING;

  i64 windings = 0;
  RODS_EACH(k, count) folded[k] = y[k] + v[k] * time;
  if (plan.boundary != LINE) RODS_EACH(k, count) {
      const double own = laps[k] = round_down(folded[k] * inverse);
      const double inside = clamp(folded[k] - own * room, 0.0, room);
      folded[k] = in_a_box & (direction_after(own) < 0.0) ? room - inside : inside;
      windings += i64(nearest(own));
    }
  windings = on_a_ring ? team.total(windings) : 0;

  // Each net winding makes every rod one rank further on. The ranks below `lead` have turned.
  const i64 lead = (windings % count + count) % count;
  const double turns = double((windings - lead) / count);
  const auto rod_of = [=](i64 rank) { return rank < lead ? rank - lead + count : rank - lead; };
  i32* const came_from = reinterpret_cast<i32*>(team.spare(3));
  team.in_order(folded, count, [=](i64 rank, i64 k) { came_from[rod_of(rank)] = i32(k); });
  RODS_EACH(rod, count) rods.v[rod] = v[came_from[rod]], rods.point[rod] = point[came_from[rod]];
  if (in_a_box) RODS_EACH(rod, count) rods.v[rod] *= direction_after(laps[came_from[rod]]);
  const i32 unturned = count - i32(lead);
  if (rods.laps) RODS_EACH(rod, count)
  rods.laps[rod] = laps[came_from[rod]] - (rod < unturned ? turns : turns + 1.0);

  const double* inflation = step.shifts + first;
  double origin = step.origins[row], period = room;
  if (length) {  // a length that winds shifts all the rods back by itself
    if (team.leads) {
      double sum = 0.0, wound = 0.0;
      for (i32 rank = 0; rank < count; ++rank) {
        const i64 rod = rod_of(rank);
        sum += rods.length[rod] = length[came_from[rod]];
        through[rod] = sum - 0.5 * rods.length[rod];
        if (on_a_ring) wound += laps[rank] * length[rank];
      }
      *team.spare(4) = wound;
    }
    team.sync();
    inflation = through, origin -= *team.spare(4), period = plan.length;
  }
  const double start = origin + turns * period, turned_start = origin + (turns + 1.0) * period;
  RODS_EACH(rod, count)
  rods.x[rod] = (folded[came_from[rod]] + inflation[rod]) + (rod < unturned ? start : turned_start);
}

}  // namespace steps

RODS_STEP(restart_lengths, Lengths)
RODS_STEP(move_lengths, Lengths)

}  // namespace rods
