// Check and sort the states that a sampler has drawn on the device, as gpu_rods/_user/initial does
// on the host. A state that may be wrong is only reported: the host then finds what to tell the
// user.
#pragma once

#include "team.cuh"

namespace rods {

// Takes (row, columns) in the user's units. Gives a Batch; or, if `sizes` is not null, free points
// in its x and v, grouped by component.
struct Admitting : Batch {
  const double *given_x, *given_v, *given_length, *given_mass;
  const i32* given_component;  // (columns), or null
  const double* cuts;          // else the component follows from the centre, between these
  const i32* between_cuts;
  i32* sizes;                              // (row, source)
  double start, stop, contact, max_speed;  // the ends of the box or ring, and rod_length
  double origin, cell_width, nudge, gap;   // as in free_points.py
  i32 columns, cut_count, least_count;
};

// As `_keep_apart` in free_points.py.
template <class Team>
RODS_INLINE void keep_apart(const Plan& plan, const Admitting& step, double* y, i32 count,
                            Team& team) {
  team.sync();
  const double room = plan.length - plan.rod_length * count - step.nudge, gap = step.gap;
  const double lowest = plan.boundary == BOX ? plan.start + step.nudge / 2 : -1e300;
  const double highest =
      plan.boundary == LINE ? 1e300 : room + (plan.boundary == BOX ? plan.start : y[0]);
  bool is_tight = y[0] < lowest || y[count - 1] > highest;
  RODS_EACH(k, count - 1) is_tight |= y[k + 1] - y[k] < gap;
  if (team.any(is_tight) && team.leads) {
    double closed_up = lowest;
    for (i32 k = 0; k < count; ++k) {
      closed_up = max(closed_up, y[k] - gap * k);
      y[k] = min(closed_up, highest - gap * (count - 1)) + gap * k;
    }
  }
  team.sync();
}

namespace steps {

template <class Team>
RODS_INLINE void admit_states(const Plan& plan, const Admitting& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i64 first = row * step.columns;
  const double span = step.stop - step.start;
  double *const keys = team.spare(0), *const x = team.spare(1), *const y = team.spare(2);
  i32 *const from = reinterpret_cast<i32*>(team.spare(3)), *const kinds = reinterpret_cast<i32*>(
                                                               team.spare(4));
  const auto length_of = [&](i32 k) {
    return step.given_length ? step.given_length[first + from[k]] : step.contact;
  };
  const auto mass_of = [&](i32 k) {
    return step.given_mass ? step.given_mass[first + from[k]] : 1.0;
  };

  bool is_odd = false;
  i64 present = 0;
  RODS_EACH(k, step.columns) {
    double own = step.given_x[first + k];
    const double v = step.given_v[first + k];
    const bool exists = own == own;
    is_odd |= exists ? !(magnitude(own) <= 1e29 && magnitude(v) <= step.max_speed) : v == v;
    if (plan.boundary == RING && (own < step.start || own >= step.stop)) {
      const double rest = fmod(own - step.start, span);
      own = step.start + (rest < 0.0 ? rest + span : rest);
    }
    keys[k] = exists ? own : 1e300, present += exists;
  }
  const i32 count = i32(team.total(present));
  is_odd = team.any(is_odd || count > plan.capacity || count < step.least_count);
  if (!is_odd)
    team.in_order(keys, step.columns,
                  [=](i64 rank, i64 k) { x[rank] = keys[k], from[rank] = i32(k); });

  if (!is_odd && count) {
    const double slack = 1e-12 * max(magnitude(x[0]), magnitude(x[count - 1]));
    bool has_room = plan.boundary == LINE;
    RODS_EACH(k, count) {
      const i32 next = k + 1 < count ? k + 1 : 0;
      double spare = x[next] - x[k] - (length_of(k) + length_of(next)) / 2;
      if (!next)
        spare = plan.boundary == RING   ? spare + span
                : plan.boundary == LINE ? 0.0
                                        : min(x[0] - step.start - length_of(0) / 2,
                                              step.stop - x[k] - length_of(k) / 2);
      is_odd |= !(spare >= -slack && length_of(k) >= 0.0 && length_of(k) <= 1e29);
      is_odd |= !(mass_of(k) >= 1e-29 && mass_of(k) <= 1e29);
      has_room |= spare > 1e-9 * span;
    }
    has_room = team.any(has_room);
    is_odd = team.any(is_odd) || !has_room;
  }
  team.raise_to(rods.reports + NEEDS_HOST, is_odd);
  if (is_odd) return;

  if (team.leads) *rods.counts = count;
  RODS_EACH(k, count) {
    const auto is_left = [&](i32 cut) { return step.cuts[cut] <= x[k]; };
    kinds[k] = step.given_component
                   ? step.given_component[from[k]]
                   : step.between_cuts[first_not_below(0, step.cut_count, is_left)];
  }
  if (!step.sizes) {
    RODS_EACH(k, count) {
      rods.x[k] = (x[k] - step.origin) / step.cell_width, rods.v[k] = step.given_v[first + from[k]];
      rods.point[k] = k, rods.length[k] = length_of(k) / step.cell_width;
      if (rods.mass) rods.mass[k] = mass_of(k);
      if (rods.component) rods.component[k] = kinds[k];
    }
    return;
  }
  RODS_EACH(k, count) {
    y[k] = x[k] * (1.0 / step.cell_width) - (plan.rod_length * (k + 0.5) + step.origin);
    keys[k] = kinds[k];
  }
  if (count) keep_apart(plan, step, y, count, team);
  team.in_order(keys, count, [=](i64 rank, i64 k) {
    rods.x[rank] = y[k], rods.v[rank] = step.given_v[first + from[k]], x[rank] = keys[k];
  });
  const auto first_of = [&](i32 source) {
    return first_not_below(0, count, [&](i32 k) { return x[k] < source; });
  };
  RODS_EACH(source, plan.source_count)
  step.sizes[row * plan.source_count + source] = first_of(source + 1) - first_of(source);
}

}  // namespace steps

RODS_STEP(admit_states, Admitting)

}  // namespace rods
