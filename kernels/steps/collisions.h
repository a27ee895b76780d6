// From a Batch to the bodies of physics/collisions.h, and back. Looking at the rods changes
// nothing, so a trajectory does not depend on the times of the outputs.
#pragma once

#include "../physics/collisions.h"
#include "batch.h"

namespace rods {

struct Colliding : Batch, Collisions {
  double frequency;     // of the trap
  double cosine, sine;  // of the angle at which the rods are shown; with no trap, 1 and the time
};

// The momentum and energy that have passed each counting point, up to a constant.
//
// With no trap these are the charges right of the point, counted once more for each turn, and what
// the last gap has handed round the ring or to the wall. In the trap a rod keeps its kinetic plus
// potential energy, and has the same potential energy whenever it is at the point.
template <class Team>
RODS_INLINE void count_passed(const Plan& plan, const Colliding& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const Body* const bodies = step.bodies + row * step.stride;
  const double* const heard = step.heard + row * (step.points + 2);
  team.sync();
  for (i32 which = team.first; which < step.points; which += team.stride) {
    const double point = plan.edges[step.first_point + which],
                 from_centre = point - step.trap_centre;
    double momentum = step.in_trap ? heard[2 + which] : heard[0],
           energy = step.in_trap ? 0.0 : heard[1];
    for (i32 k = 0; k < *rods.counts; ++k) {
      const double mass = rods.mass ? rods.mass[k] : 1.0, v = rods.v[k];
      const Wrapped own = wrapped(plan, false, rods.x[k]);
      double weight = own.turns + (own.x >= point ? 1.0 : 0.0), twice_energy = v * v;
      if (step.in_trap) {
        momentum += mass * crossings(bodies[k], from_centre, step.until, own.x >= point);
        const double x = own.x - step.trap_centre, stiffness = step.frequency * step.frequency;
        twice_energy += stiffness * (x * x - from_centre * from_centre);
        weight -= from_centre < 0.0 ? 1.0 : 0.0;  // the far side, whose terms cannot cancel
      } else {
        momentum += weight * (mass * v);
      }
      energy += weight * (0.5 * mass * twice_energy);
    }
    double* const passed = step.passed + 2 * (row * step.points + which);
    passed[0] = step.in_trap ? momentum * step.frequency : momentum, passed[1] = energy;
  }
}

namespace steps {

template <class Team>
RODS_INLINE void restart_collisions(const Plan& plan, const Colliding& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  Body* const bodies = step.bodies + row * step.stride;
  const auto mass = [=](i32 k) { return rods.mass ? rods.mass[k] : 1.0; };
  const auto share = [=](i32 left, i32 right) {
    return (mass(left) - mass(right)) / (mass(left) + mass(right));
  };
  RODS_EACH(k, count) {
    const i32 next = k + 1 < count ? k + 1 : 0;
    Body own = {rods.x[k], rods.v[k], rods.length[k] / 2 + rods.length[next] / 2, share(k, next)};
    if (step.in_trap) own.p -= step.trap_centre, own.v /= step.frequency;
    if (!next && plan.boundary == RING) own.reach -= plan.length;
    if (!next && plan.boundary != RING)
      own.reach = plan.boundary == BOX ? rods.length[k] / 2 : -NEVER, own.share = -1.0;
    bodies[k] = own, step.labels[row * step.stride + k] = rods.point[k];
    if (step.masses) step.masses[row * step.stride + k] = mass(k);
  }
  if (step.heard) RODS_EACH(k, step.points + 2) step.heard[row * (step.points + 2) + k] = 0.0;
  if (team.leads) {
    const bool has_walls = count && plan.boundary == BOX;
    if (has_walls) {
      bodies[count] = {plan.start + plan.length, 0.0, rods.length[0] / 2 - plan.length, 1.0};
      step.labels[row * step.stride + count] = 0;
      if (step.masses) step.masses[row * step.stride + count] = NEVER;
    }
    step.clocks[row] = {0.0, 0, 0, count + has_walls, false, false};
  }
  if (step.passed) count_passed(plan, step, row, team);
}

template <class Team>
RODS_INLINE void show_collisions(const Plan& plan, const Colliding& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  const Body* const bodies = step.bodies + row * step.stride;
  const i32* const labels = step.labels + row * step.stride;
  const double cosine = step.cosine, sine = step.sine, centre = step.trap_centre,
               frequency = step.frequency;
  RODS_EACH(k, count)
  rods.x[k] = bodies[k].p * cosine + bodies[k].v * sine, rods.v[k] = bodies[k].v,
  rods.point[k] = labels[k];
  if (step.in_trap) RODS_EACH(k, count)
  rods.x[k] += centre, rods.v[k] = (rods.v[k] * cosine - bodies[k].p * sine) * frequency;
  keep_in_order(rods.x, count, team);
  const double low = plan.start, high = plan.start + plan.length * (1 - 0x1p-46);
  if (plan.boundary == BOX) RODS_EACH(k, count) rods.x[k] = clamp(rods.x[k], low, high);
  if (step.passed) count_passed(plan, step, row, team);
}

}  // namespace steps

RODS_STEP(restart_collisions, Colliding)
RODS_STEP(show_collisions, Colliding)

}  // namespace rods
