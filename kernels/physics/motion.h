// The mapping: stream a free point, fold it into the box or ring, and reinflate by its rank.
#pragma once

#include "plan.h"

namespace rods {

template <class Real>
RODS_INLINE Real stream(Real y, Real v, double time) {
  return y + v * time;
}

// The room that one realization's free points have in a box or ring.
struct FreeLength {
  double length, inverse;
};

RODS_INLINE FreeLength free_length_for(const Plan& plan, i32 rods) {
  if (plan.boundary == LINE) return {0.0, 0.0};
  const double length = plan.length - plan.rod_length * rods;
  return {length, 1.0 / length};
}

template <class Real>
struct Folded {
  Real y, laps;
  Real mirrored;  // 1 where the walls have reversed the velocity, else 0
};

template <class Real>
RODS_INLINE Folded<Real> fold(const Plan& plan, FreeLength room, Real y) {
  const Real zero{};
  if (plan.boundary == LINE) return {y, zero, zero};
  const Real laps = round_down((y - plan.start) * room.inverse);
  const Real inside = clamp((y - plan.start) - laps * room.length, zero, zero + room.length);
  if (plan.boundary == RING) return {plan.start + inside, laps, zero};
  const Real mirrored = laps - 2.0 * round_down(0.5 * laps);
  return {plan.start + (mirrored > 0.0 ? room.length - inside : inside), laps, mirrored};
}

// How far a ring as a whole has moved: `turns` times round, and then `shift`.
struct Frame {
  double shift;
  i64 turns, windings;
};

// Each net winding to the right shifts every rod by -a.
RODS_INLINE Frame frame_for(const Plan& plan, double rotation, i64 windings) {
  if (plan.boundary != RING) return {0.0, 0, 0};
  const double shift = rotation - plan.rod_length * double(windings);
  const double turns = round_down(shift / plan.length);
  return {clamp(shift - turns * plan.length, 0.0, plan.length), i64(turns), windings};
}

template <class Real>
RODS_INLINE Real inflation(const Plan& plan, double shift, Real rank) {
  return plan.rod_length * (rank + 0.5) + shift;
}

// A centre that grows with y and with the rank. On a ring it may lie one turn too far.
template <class Real>
RODS_INLINE Real reinflate(const Plan& plan, double shift, Real y, Real rank) {
  return y + inflation(plan, shift, rank);
}

RODS_INLINE bool overshoots(const Plan& plan, double centre) {
  return plan.boundary == RING && centre >= plan.start + plan.length;
}

template <class Real>
RODS_INLINE Real wrap(const Plan& plan, Real centre) {
  if (plan.boundary != RING) return centre;
  return centre >= plan.start + plan.length ? centre - plan.length : centre;
}

// Cells count from 1; 0 and cells + 1 take the rods outside.
RODS_INLINE i32 cell_of(const Plan& plan, double centre) {
  return bin_of(wrap(plan, centre), plan.cells) + 1;
}

// Whether all centres from `low` to `high` share a cell, so that their order does not matter.
RODS_INLINE bool share_a_cell(const Plan& plan, double low, double high) {
  return cell_of(plan, low) == cell_of(plan, high) &&
         overshoots(plan, low) == overshoots(plan, high);
}

// -1 outside the velocity cells.
RODS_INLINE i32 velocity_cell(const Plan& plan, double v) {
  const i32 column = bin_of(v * plan.velocity_scale + plan.velocity_shift, plan.velocity_cells);
  return column < plan.velocity_cells ? column : -1;
}

// The place within one snapshot's phase cells, or -1.
RODS_INLINE i64 phase_cell(const Plan& plan, i32 cell, double v) {
  const i32 column = velocity_cell(plan, v);
  const bool inside = column >= 0 && cell >= 1 && cell <= plan.cells;
  return inside ? i64(cell - 1) * plan.velocity_cells + column : -1;
}

RODS_INLINE i64 phase_cells(const Plan& plan) { return i64(plan.cells) * plan.velocity_cells; }

RODS_INLINE i64 field_offset(const Plan& plan, i32 snapshot, i32 cell) {
  return (i64(snapshot) * (plan.cells + 2) + cell) * FIELD_WORDS;
}

RODS_INLINE i64 phase_offset(const Plan& plan, i32 snapshot, i64 place) {
  return plan.phase_offset + 2 * (snapshot * phase_cells(plan) + place);
}

}  // namespace rods
