// A kick changes each velocity by dv(centre). It also moves the start of the free point's line, so
// that y + v t stays as it was, and every later time is still reached from t = 0.
#pragma once

#include "probes.h"

namespace rods {

template <class Real>
RODS_INLINE Real value_on(const Ramp& ramp, Real x) {
  return ramp.value + ramp.slope * (x - ramp.start);
}

RODS_INLINE double change_at(const Plan& plan, const KickProfile& profile, double x) {
  return value_on(plan.ramps[profile.first_ramp + piece_of(plan, profile, x)], x);
}

template <class Real>
RODS_INLINE void change_velocity(Real& y, Real& v, Real change, double time) {
  const Real after = v + change;
  y = y + (v - after) * time, v = after;
}

// As Rods and as a Team, for the probes of one rod. `add_to_row(slot, value)` does the adding.
template <class Add>
struct OneRod {
  static constexpr i32 first = 0, stop = 1, stride = 1;
  Placed where;
  FreePoint line;
  i64 sign;
  Add add_to_row;
  RODS_INLINE Placed placed(i32) const { return where; }
  RODS_INLINE FreePoint point(i32) const { return line; }
  RODS_INLINE void add(i32 slot, i64 value) { add_to_row(slot, sign * value); }
  RODS_INLINE void sum(i32 slot, i64 value) { add(slot, value); }
};

// Transfer is the change in the charge right of a point. A kick changes that charge with nothing
// crossing, so `take_back(slot, value)` subtracts its share.
template <class Add>
RODS_INLINE FreePoint kicked(const Plan& plan, const KickProfile& profile,
                             const SnapshotContext& now, Placed placed, FreePoint before,
                             double dither, Add take_back) {
  FreePoint after = before;
  const double change = change_at(plan, profile, wrap(plan, placed.centre));
  change_velocity(after.y, after.v, is_mirrored(plan, now, before) ? -change : change, now.time);
  after.packed_charges = pack_charges(plan, after.v, dither);
  if (plan.injected_slot && after.v != before.v) RODS_NO_UNROLL
  for (i32 sign = -1; sign < 2; sign += 2) {
    OneRod<Add> rod = {placed, sign < 0 ? after : before, sign, take_back};
    sum_bins(plan, now, rod, rod, true);
  }
  return after;
}

}  // namespace rods
