// The mapping for equal rods. A free point moves along the line y + v t, and a kick rewrites that
// line, just as in the fused kernels. The lines are kept in the order of the rods.
//
// On a ring each net winding makes every rod one rank further on. So column 0 holds the rod of the
// rank `first_place + windings`, counted round the ring.
#pragma once

#include "batch.h"

namespace rods {

struct Lines : Batch {
  double *y, *line_v;            // the velocity is as it was before any wall reversed it
  i64 *first_places, *windings;  // (row)
  double time;
  i32 is_kicked_again;
};

// Takes free points, shaped as in a Given.
struct StartingLines : Lines {
  const i32* sizes;
  const double *given_y, *given_v;
  i64 stride;
};

RODS_INLINE i64 floor_divided(i64 number, i32 count) {
  return number / count - (number % count < 0);
}

// Puts the lines in order, and leaves the folded points in x. The CPU has a quicker way.
template <class Team>
RODS_INLINE void sort_lines(const Plan& plan, const Lines& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  double *const y = step.y + row * rods.width, *const v = step.line_v + row * rods.width;
  double *const keys = team.spare(0), *const old_y = team.spare(1), *const old_v = team.spare(2),
                *const laps = team.spare(3);
  const FreeLength room = free_length_for(plan, count);
  i64 windings = 0;
  RODS_EACH(k, count) {
    const i32 point = rods.point[k];
    const auto own = fold(plan, room, stream(y[k], v[k], step.time));
    keys[point] = own.y, old_y[point] = y[k], old_v[point] = v[k], laps[point] = own.laps;
    windings += i64(own.laps);
  }
  windings = plan.boundary == RING ? team.total(windings) : 0;
  if (team.leads) step.windings[row] = windings;
  const i64 place = step.first_places[row] + windings,
            lead = place - floor_divided(place, count) * count;
  team.in_order(keys, count, [=](i64 rank, i64 point) {
    const i64 k = rank < lead ? rank - lead + count : rank - lead;
    rods.x[k] = keys[point], y[k] = old_y[point], v[k] = old_v[point], rods.point[k] = i32(point);
    if (rods.laps) rods.laps[k] = laps[point];
  });
}

// Returns the whole turns of the ring's frame.
template <class Team>
RODS_INLINE i64 place_lines(const Plan& plan, const Lines& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  const double *const v = step.line_v + row * rods.width, a = plan.rod_length;
  sort_lines(plan, step, row, team);
  if (plan.boundary != RING) {
    RODS_EACH(k, count) rods.x[k] += a * (k + 0.5), rods.v[k] = v[k];
    if (plan.boundary == BOX) RODS_EACH(k, count) rods.v[k] *= direction_after(rods.laps[k]);
    return 0;
  }
  const Frame frame = frame_for(plan, draw_rotation(plan, rods.first), step.windings[row]);
  const i64 place = step.first_places[row] + frame.windings, turns = floor_divided(place, count);
  const i32 lead = i32(place - turns * count);
  const double rod_turns = double(turns + frame.turns), frame_turns = double(frame.turns);
  RODS_EACH(k, count) {
    const bool is_past = lead + k >= count;
    rods.x[k] += a * ((is_past ? lead + k - count : lead + k) + 0.5) + frame.shift;
    rods.v[k] = v[k], rods.turns[k] = rod_turns + (is_past ? 1.0 : 0.0),
    rods.laps[k] += frame_turns;
  }
  return frame.turns;
}

namespace steps {

template <class Team>
RODS_INLINE void start_lines(const Plan& plan, const StartingLines& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  i32 count = 0;
  for (i32 source = 0; source < plan.source_count; ++source) {
    const i32 size = step.sizes[row * plan.source_count + source];
    if (rods.component)
      RODS_EACH(k, size) rods.component[count + k] = plan.sources[source].component;
    count += size;
  }
  const double* const given_y = step.given_y + row * step.stride;
  const double* const given_v = step.given_v + row * step.stride;
  double *const y = step.y + row * rods.width, *const v = step.line_v + row * rods.width;
  RODS_EACH(k, count) y[k] = given_y[k], v[k] = given_v[k], rods.point[k] = k;
  RODS_EACH(k, count) rods.dither[k] = dither_of(plan, rods.first, u32(k));
  if (team.leads) *rods.counts = count, step.first_places[row] = step.windings[row] = 0;
  team.sync();
  if (count == 0) return;
  const i64 turns = place_lines(plan, step, row, team);
  if (plan.boundary == RING) {  // the rods past the seam are the leftmost
    i64 beyond = 0;
    RODS_EACH(k, count) beyond += rods.x[k] >= plan.start + plan.length;
    beyond = team.total(beyond);
    if (team.leads) step.first_places[row] = -beyond - count * turns - step.windings[row];
    team.sync();
    place_lines(plan, step, row, team);
  }
  RODS_EACH(k, count) rods.label[rods.point[k]] = k;
}

template <class Team>
RODS_INLINE void move_lines(const Plan& plan, const Lines& step, i64 row, Team& team) {
  if (step.counts[row]) place_lines(plan, step, row, team);
}

// Takes the Batch's new velocities. Later laps are found from the new lines, so where passages are
// counted, the laps must follow the rounding of the lines now.
template <class Team>
RODS_INLINE void restart_lines(const Plan& plan, const Lines& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  double *const y = step.y + row * rods.width, *const v = step.line_v + row * rods.width;
  const double time = step.time;
  const bool in_a_box = plan.boundary == BOX;
  const auto rewrite = [=](i32 k, double after) { y[k] += (v[k] - after) * time, v[k] = after; };
  if (plan.injected_slot && rods.laps) {
    const FreeLength room = free_length_for(plan, count);
    RODS_EACH(k, count) {
      const double before = fold(plan, room, stream(y[k], v[k], time)).laps;
      rewrite(k, in_a_box ? rods.v[k] * direction_after(rods.laps[k]) : rods.v[k]);
      rods.laps[k] += fold(plan, room, stream(y[k], v[k], time)).laps - before;
      if (in_a_box) rods.v[k] = v[k] * direction_after(rods.laps[k]);
    }
  } else if (in_a_box) {
    RODS_EACH(k, count) rewrite(k, rods.v[k] * direction_after(rods.laps[k]));
  } else {
    RODS_EACH(k, count) rewrite(k, rods.v[k]);
  }
  // Stored runs have it that on the line, a second kick at this time sees the new lines' rounding.
  const double a = plan.rod_length;
  if (step.is_kicked_again && plan.boundary == LINE)
    RODS_EACH(k, count) rods.x[k] = stream(y[k], v[k], time) + a * (k + 0.5);
}

}  // namespace steps

RODS_STEP(start_lines, StartingLines)
RODS_STEP(move_lines, Lines)
RODS_STEP(restart_lines, Lines)

}  // namespace rods
