// Make rods of drawn free points, with the lengths and masses of their regions.
#pragma once

#include "batch.h"

namespace rods {

// A source's lengths and masses, which are repeated from the left of its region.
struct Pattern {
  i32 region, opening;  // and that region's first source
  i32 first_length, lengths, first_mass, masses, shuffles;
};

// Takes a Drawing, and gives the Batch.
struct MakingRods : Batch {
  const i32* sizes;
  const double *y, *drawn_v;
  const double* drift;  // the same draws with no thermal motion; null if no region has masses
  const Pattern* patterns;
  const double* values;  // the patterns' lengths and masses
  i32 shuffles;
};

// Calls visit(source, its first rank, its rods, the first rank of its region).
template <class Visit>
RODS_INLINE void each_source(const Plan& plan, const MakingRods& step, i64 row, Visit visit) {
  for (i32 source = 0, first = 0, opening = 0; source < plan.source_count; ++source) {
    const i32 size = step.sizes[row * plan.source_count + source];
    if (step.patterns[source].opening == source) opening = first;
    visit(source, first, size, opening);
    first += size;
  }
}

// Gives each rank its place in the patterns: its own, or in a shuffled region a random one.
template <class Team>
RODS_INLINE void deal_sizes(const Plan& plan, const MakingRods& step, i64 row, i32 count,
                            double* length, double* mass, Team& team) {
  double *const keys = length, *const place = mass;
  if (step.shuffles) {
    each_source(plan, step, row, [&](i32 source, i32 first, i32 size, i32) {
      const Pattern own = step.patterns[source];
      RODS_EACH(k, size) {
        const double key = unit_interval(draw(plan, step.first + row, SHUFFLE, u32(first + k)));
        keys[first + k] = own.region + 0.5 * key * own.shuffles;
      }
    });
    team.in_order(keys, count, [=](i64 rank, i64 k) { place[rank] = double(k); });
  }
  each_source(plan, step, row, [&](i32 source, i32 first, i32 size, i32 opening) {
    const Pattern own = step.patterns[source];
    const auto deal = [&](const double* values, double period, double* sizes) {
      const double inverse = 1.0 / period;
      const auto value = [=](double nth) {
        return values[i32(nth - period * round_down((nth + 0.5) * inverse))];
      };
      if (period == 1.0) {
        RODS_EACH(k, size) sizes[k] = *values;
      } else if (step.shuffles) {
        RODS_EACH(k, size) sizes[k] = value(place[first + k] - opening);
      } else {
        RODS_EACH(k, size) sizes[k] = value(first + k - opening);
      }
    };
    deal(step.values + own.first_length, own.lengths, length + first);
    deal(step.values + own.first_mass, own.masses, mass + first);  // last, since it covers `place`
    if (i32* const component = step.component)
      RODS_EACH(k, size) component[row * step.width + first + k] = plan.sources[source].component;
  });
}

namespace steps {

template <class Team>
RODS_INLINE void make_rods(const Plan& plan, const MakingRods& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const double* const y = step.y + row * rods.width;
  const double* const drawn_v = step.drawn_v + row * rods.width;
  const double* const drift = step.drift ? step.drift + row * rods.width : nullptr;
  // Unless the rods are turned, they are made where they will stay.
  double *const x = plan.rotates ? team.spare(0) : rods.x, *const shifts = team.spare(2);
  double* const v = plan.rotates ? team.spare(1) : rods.v;
  double* const length = plan.rotates ? team.spare(3) : rods.length;
  double* const mass = plan.rotates || !rods.mass ? team.spare(4) : rods.mass;
  i32 count = 0;
  each_source(plan, step, row, [&](i32, i32, i32 size, i32) { count += size; });
  if (team.leads) *rods.counts = count;

  deal_sizes(plan, step, row, count, length, mass, team);
  find_shifts(length, count, shifts, team);
  const double turn = draw_rotation(plan, rods.first), seam = plan.start + plan.length;
  team.in_order(y, count, [=](i64 rank, i64 k) {
    x[rank] = y[k] + shifts[rank], v[rank] = drawn_v[k];
    if (drift && mass[rank] != 1.0)
      v[rank] = drift[k] + (drawn_v[k] - drift[k]) / square_root(mass[rank]);
  });

  RODS_EACH(k, count) rods.point[k] = k;
  if (!plan.rotates) return;

  // A uniform ring is turned. The rods that pass the seam become the first.
  i64 beyond = 0;
  RODS_EACH(k, count) beyond += (x[k] += turn) >= seam;
  const i32 passed = i32(team.total(beyond));
  RODS_EACH(k, count) {
    const i32 from = k < passed ? k - passed + count : k - passed;
    rods.x[k] = x[from] >= seam ? x[from] - plan.length : x[from];
    rods.v[k] = v[from], rods.length[k] = length[from];
    if (rods.mass) rods.mass[k] = mass[from];
  }
}

}  // namespace steps

RODS_STEP(make_rods, MakingRods)

}  // namespace rods
