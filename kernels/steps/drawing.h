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
    const double *const lengths = step.values + own.first_length, *const masses =
                                                                      step.values + own.first_mass;
    RODS_EACH(k, size) {
      const double nth = (step.shuffles ? place[first + k] : first + k) - opening;
      const auto among = [=](double n) { return i32(nth - n * round_down(nth / n)); };
      length[first + k] = lengths[among(own.lengths)], mass[first + k] = masses[among(own.masses)];
    }
    if (i32* const component = step.component)
      RODS_EACH(k, size) component[row * step.width + first + k] = plan.sources[source].component;
  });
}

namespace steps {

template <class Team>
RODS_INLINE void make_rods(const Plan& plan, const MakingRods& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const double *const y = step.y + row * rods.width, *const drawn_v =
                                                         step.drawn_v + row * rods.width;
  const double* const drift = step.drift ? step.drift + row * rods.width : nullptr;
  double *const x = team.spare(0), *const v = team.spare(1), *const shifts = team.spare(2);
  double *const length = team.spare(3), *const mass = team.spare(4);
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

  // A uniform ring is turned. The rods that pass the seam become the first.
  i64 beyond = 0;
  if (plan.rotates) RODS_EACH(k, count) beyond += (x[k] += turn) >= seam;
  const i32 passed = plan.rotates ? i32(team.total(beyond)) : 0;
  RODS_EACH(k, count) {
    const i32 from = k < passed ? k - passed + count : k - passed;
    rods.x[k] = plan.rotates && x[from] >= seam ? x[from] - plan.length : x[from];
    rods.v[k] = v[from], rods.point[k] = k, rods.length[k] = length[from];
    if (rods.mass) rods.mass[k] = mass[from];
  }
}

}  // namespace steps

RODS_STEP(make_rods, MakingRods)

}  // namespace rods
