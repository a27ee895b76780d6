// Change the velocities of a Batch, and show its rods to users' kicks.
#pragma once

#include "../physics/kicks.h"
#include "batch.h"

namespace rods {

struct ProfileKick : Batch {
  i32 profile;
};

// `velocities` is (row, columns).
struct GivenKick : Batch {
  const double* velocities;
  i32 columns;
};

enum Quantity : i32 { CENTRES, SPEEDS, LABELS, LENGTHS, MASSES };

// Gives (row, columns) in the user's units, padded with NaN. Labels are i64, padded with -1.
struct Reading : Batch {
  double* values;
  double scale, shift;  // of a centre or length. If all rods have one length, that is the shift
  i32 quantity, columns;
};

// Reports the top speed that a rod has gained. The bits of positive numbers are ordered as they
// are, and those of NaN come last.
template <class Team, class Velocity>
RODS_INLINE void set_velocities(const Batch& rods, Team& team, Velocity velocity_of) {
  const auto size_of = [](double v) { return i64(as_bits(v) << 1 >> 1); };
  const i32 count = *rods.counts;
  i64 top = 0;
  RODS_EACH(k, count) {
    const double after = velocity_of(k);
    top = max(top, size_of(after) > size_of(rods.v[k]) ? size_of(after) : 0), rods.v[k] = after;
  }
  team.raise_to(rods.reports + TOP_SPEED, top);
}

namespace steps {

template <class Team>
RODS_INLINE void kick_by_profile(const Plan& plan, const ProfileKick& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const KickProfile profile = plan.profiles[step.profile];
  const Space space = plan;
  const i32 count = *rods.counts;
  double *const x = team.spare(0), *const change = team.spare(1);
  RODS_EACH(k, count) x[k] = wrapped(space, rods.turns, rods.x[k]).x;
  team.changes_at(plan, profile, x, count, change);
  set_velocities(rods, team, [=](i32 k) { return rods.v[k] + change[k]; });
}

template <class Team>
RODS_INLINE void take_velocities(const Plan&, const GivenKick& step, i64 row, Team& team) {
  const double* const velocities = step.velocities + row * step.columns;
  set_velocities(row_of(step, row), team, [=](i32 k) { return velocities[k]; });
}

template <class Team>
RODS_INLINE void read_rods(const Plan& plan, const Reading& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts, quantity = step.quantity, padding = step.columns - count;
  const double scale = step.scale, shift = step.shift, turn = plan.length;
  double* const values = step.values + row * step.columns;
  if (quantity == CENTRES && rods.turns) {
    RODS_EACH(k, count) values[k] = (rods.x[k] + turn * rods.turns[k]) * scale + shift;
  } else if (quantity == CENTRES) {
    RODS_EACH(k, count) values[k] = rods.x[k] * scale + shift;
  } else if (quantity == SPEEDS) {
    RODS_EACH(k, count) values[k] = rods.v[k];
  } else if (quantity == LABELS) {
    RODS_EACH(k, count)
    values[k] = as_real(u64(rods.label ? rods.label[rods.point[k]] : rods.point[k]));
  } else if (quantity == LENGTHS) {
    RODS_EACH(k, count) values[k] = rods.length ? rods.length[k] * scale : shift;
  } else {
    RODS_EACH(k, count) values[k] = rods.mass ? rods.mass[k] : 1.0;
  }
  const double nothing = as_real(quantity == LABELS ? ~0ull : 0x7FF8000000000000ull);
  RODS_EACH(k, padding) values[count + k] = nothing;
}

}  // namespace steps

RODS_STEP(kick_by_profile, ProfileKick)
RODS_STEP(take_velocities, GivenKick)
RODS_STEP(read_rods, Reading)

}  // namespace rods
