// Measure a Batch, whatever has moved it: add to the fields, and fill a row of each record.
//
// What has passed a point is the change of S, the charge on its right, where a point that has gone
// round a ring counts once more for each turn. A kick changes S with nothing passing, and restarts
// the count of the turns. So S just before it, less S just after it, is kept in the record.
#pragma once

#include "batch.h"

namespace rods {

struct Measuring : Batch {
  const double *start_x, *start_v, *start_turns;  // at t = 0, if rods are tagged
  i64* records;                                   // (row, record_size)
  u64* sums;
  double cell_width;
  i32 record_row;
  i32 snapshot;  // of the fields; -1 leaves them alone
};

// Adds S, times `sign`, to what the records keep of the kicks.
struct Passages : Batch {
  i64* records;
  i32 sign;
};

// One realization as the shared probes take it: at t = 0, with charges that carry the masses.
struct MeasuredRods {
  Batch rods;
  const double* x;  // wrapped
  const u64* charges;
  RODS_INLINE Placed placed(i32 k) const { return {k, k, x[k]}; }
  RODS_INLINE FreePoint point(i32 k) const { return {x[k], rods.v[k], charges[k]}; }
  RODS_INLINE i32 component(i32 k) const { return rods.component[rods.point[k]]; }
};

template <class Team>
struct ProbingTeam {
  i32 first, stop, stride;
  Team& team;
  i64* row;
  RODS_INLINE void add(i32 slot, i64 value) { team.add(row + slot, value); }
  RODS_INLINE void sum(i32 slot, i64 value) { team.add(row + slot, value); }
};

RODS_INLINE u32 dither_word(const Batch& rods, i32 k) {
  return u32(rods.first) * 0x9E3779B9u + u32(rods.point[k]) * 0x6A09E667u;
}

// A dither follows the point, so the mapping conserves the rounded totals. Equal rods round as the
// fused kernels do: before a wall reverses the momentum.
template <class Team>
RODS_INLINE MeasuredRods rounded(const Plan& plan, const Batch& rods, Team& team) {
  const Space space = plan;
  const i32 count = *rods.counts;
  const double momentum_scale = plan.momentum_scale, energy_scale = 0.5 * plan.energy_scale;
  double *const x = team.spare(0), *const mass_v = team.spare(2);
  u64* const charges = reinterpret_cast<u64*>(team.spare(1));
  u64 too_large = 0;
  const auto round = [&](i32 k, double dither, double direction) {
    const u64 momentum = nearest(mass_v[k] * momentum_scale + direction * dither);
    const u64 energy = nearest(mass_v[k] * rods.v[k] * energy_scale + dither);
    too_large |= (momentum + (1 << 30)) >> 31 | energy >> 30;
    charges[k] = (momentum & 0xFFFFFFFFull) | energy << 32;
  };
  RODS_EACH(k, count) x[k] = wrapped(space, rods.turns, rods.x[k]).x, mass_v[k] = rods.v[k];
  if (rods.mass) RODS_EACH(k, count) mass_v[k] *= rods.mass[k];
  if (!rods.dither) {
    RODS_EACH(k, count) round(k, (double(i32(dither_word(rods, k))) + 0.5) * 0x1p-32, 1.0);
  } else if (plan.boundary == BOX) {
    RODS_EACH(k, count) round(k, rods.dither[rods.point[k]], direction_after(rods.laps[k]));
  } else {
    RODS_EACH(k, count) round(k, rods.dither[rods.point[k]], 1.0);
  }
  team.raise_to(rods.reports + TOO_LARGE, too_large != 0);
  return {rods, x, charges};
}

// As `sum_bins`. A whole round passes every edge, so it counts in the last piece.
template <class Team>
RODS_INLINE void add_to_bins(const Plan& plan, const BinProbe probe, const MeasuredRods& own,
                             i64* row, i64 sign, Team& team) {
  const Batch& rods = own.rods;
  const FineScales fine = plan.fine_scales[probe.counts_passages];
  const i32 pieces = probe.edges + 1, count = *rods.counts;
  const bool in_a_box = plan.boundary == BOX, is_counted = probe.counts_passages && rods.passed;
  const auto add = [&](i32 channel, i32 piece, i64 value) {
    if (channel >= 0) team.add(row + probe.slot + channel * pieces + piece, sign * value);
  };
  for (i32 k = team.first; k < count; k += team.stride) {
    const i32 piece = piece_of(plan, probe, own.x[k]);
    const double laps = rods.laps ? rods.laps[k] : 0.0, v = rods.v[k];
    const double direction = in_a_box ? direction_after(laps) : 1.0;
    i64 rounds = 0;
    if (probe.counts_passages)
      rounds =
          in_a_box ? (i64(laps) + 1) >> 1 : i64(laps + wrapped(plan, rods.turns, rods.x[k]).turns);
    if (probe.by_velocity) {
      add(velocity_cell(plan, v), piece, 1);
      if (rounds) add(velocity_cell(plan, direction * v), probe.edges, rounds);
      if (rounds && in_a_box) add(velocity_cell(plan, -direction * v), probe.edges, -rounds);
      continue;
    }
    add(NUMBER, piece, 1);
    if (rounds && !in_a_box) add(NUMBER, probe.edges, rounds);
    if (is_counted) continue;
    Carried carried = {momentum_of(own.charges[k]), energy_of(own.charges[k])};
    if (fine.momentum != 0.0) {
      const double dither = (double(dither_word(rods, k)) + 0.5) * 0x1p-32 - 0.5;
      carried = {i64(nearest(v * fine.momentum + direction * dither)),
                 i64(nearest(v * v * (0.5 * fine.energy) + dither))};
    }
    add(MOMENTUM, piece, carried.momentum), add(ENERGY, piece, carried.energy);
    if (rounds)
      add(MOMENTUM, probe.edges, (in_a_box ? 2 * i64(direction) : 1) * rounds * carried.momentum);
    if (rounds && !in_a_box) add(ENERGY, probe.edges, rounds * carried.energy);
  }
  if (!is_counted || probe.by_velocity) return;
  for (i32 edge = team.first; edge < probe.edges; edge += team.stride) {
    const double* const passed = rods.passed + 2 * edge;
    for (i32 k = 0; k < 2; ++k) {
      const i64 counts = i64(round_down(passed[k] * (k ? fine.energy : fine.momentum) + 0.5));
      add(MOMENTUM + k, edge + 1, counts);
      if (edge) add(MOMENTUM + k, edge, -counts);
    }
  }
}

template <class Team>
RODS_INLINE void add_to_all_bins(const Plan& plan, MeasuredRods own, i64 row, i64* slots, i64 sign,
                                 bool passages_alone, Team& team) {
  const double* const passed = own.rods.passed;
  for (i32 k = 0; k < plan.bin_count; ++k) {
    const BinProbe probe = plan.bins[k];
    own.rods.passed = passed ? const_cast<double*>(passed) + 2 * row * probe.edges : nullptr;
    if (probe.counts_passages || !passages_alone) add_to_bins(plan, probe, own, slots, sign, team);
  }
}

template <class Team>
RODS_INLINE void measure_tagged(const Plan& plan, const Measuring& step, i64 row, i64* slots,
                                Team& team) {
  const Batch rods = row_of(step, row);
  const i64 first = row * rods.width;
  const i32 count = *rods.counts;
  const double reach_scale = plan.reach_scales[step.record_row];
  double *const moved = team.spare(3), *const velocities = team.spare(4);
  RODS_EACH(k, count) moved[k] = rods.x[k] - step.start_x[first + k];
  if (rods.turns)
    RODS_EACH(k, count) moved[k] += plan.length * (rods.turns[k] - step.start_turns[first + k]);
  i64 too_large = 0, totals[3] = {};
  const double unit = plan.summand_unit, speed_scale = plan.square_speed_scale;
  RODS_EACH(k, count) {
    const double share = moved[k] * reach_scale;
    velocities[k] = rods.v[k] * step.start_v[first + k] * speed_scale;
    too_large += (magnitude(share) > 1.0) | (magnitude(velocities[k]) > 1.0);
    moved[k] = clamp(share, -1.0, 1.0);
    totals[MOVED] += i64(nearest(moved[k] * unit));
    totals[MOVED_SQUARED] += i64(nearest(moved[k] * moved[k] * unit));
    totals[VELOCITIES] += i64(nearest(velocities[k] * unit));
  }
  team.raise_to(rods.reports + TOO_LARGE, too_large != 0);
  RODS_UNROLL
  for (i32 k = 0; k < 3; ++k) {
    const double total = double(team.total(totals[k])) * (plan.tagged_unit / unit);
    if (plan.all_tagged_slot && team.leads)
      slots[plan.all_tagged_slot + k] = i64(nearest(total / max(count, 1)));
  }
  if (plan.all_tagged_slot && team.leads) slots[plan.all_tagged_slot + IS_PRESENT] = count > 0;
  for (i32 which = team.first; which < plan.tagged_rod_count && count; which += team.stride) {
    const TaggedRod tagged = plan.tagged_rods[which];
    const i32 k = (tagged.rank % count + count) % count;
    i64* const own = slots + tagged.slot;
    own[MOVED] = i64(nearest(moved[k] * plan.tagged_unit));
    own[MOVED_SQUARED] = i64(nearest(moved[k] * moved[k] * plan.tagged_unit));
    own[VELOCITIES] = i64(nearest(velocities[k] * plan.tagged_unit)), own[IS_PRESENT] = 1;
  }
}

// Unequal rods have two more planes than those of `write_states`: the lengths and the masses.
template <class Team>
RODS_INLINE void copy_states(const Plan& plan, const Batch& rods, double cell_width, i64* header,
                             Team& team) {
  const i32 count = *rods.counts;
  const i64 capacity = plan.capacity;
  const double turn = plan.length;
  double* const planes = reinterpret_cast<double*>(header + STATE_SLOTS);
  if (team.leads) header[STATE_RODS] = count, header[STATE_WINDINGS] = header[STATE_TURNS] = 0;
  RODS_EACH(k, count) {
    planes[k] = rods.x[k], planes[capacity + k] = rods.v[k];
    planes[2 * capacity + k] = as_real(u64(rods.point[k]));
  }
  if (rods.turns) RODS_EACH(k, count) planes[k] += turn * rods.turns[k];
  if (!rods.length) return;
  RODS_EACH(k, count) planes[3 * capacity + k] = rods.length[k] * cell_width;
  RODS_EACH(k, count) planes[4 * capacity + k] = rods.mass ? rods.mass[k] : 1.0;
}

namespace steps {

template <class Team>
RODS_INLINE void measure_rods(const Plan& plan, const Measuring& step, i64 row, Team& team) {
  const Batch rods = row_of(step, row);
  const i32 count = *rods.counts;
  const MeasuredRods own = rounded(plan, rods, team);
  if (step.snapshot >= 0) team.add_to_fields(plan, step.snapshot, own, step.sums);
  if (!plan.row_size) return;

  i64* const record = step.records + row * record_size(plan);
  i64* const slots = record + i64(step.record_row) * plan.row_size;
  const i32 summed = plan.summed_slots;
  RODS_EACH(slot, summed) slots[slot] = 0;
  if (plan.injected_slot && step.record_row == 0)
    RODS_EACH(slot, summed) record[plan.injected_slot + slot] = 0;
  team.sync();
  add_to_all_bins(plan, own, row, slots, 1, false, team);
  ProbingTeam<Team> probing = {team.first, count, team.stride, team, slots};
  for (i32 k = 0; k < plan.cell_probe_count; ++k)
    sum_in_cells(plan, plan.cell_probes[k], SnapshotContext{}, own, probing);
  team.add_waves(plan, own, probing);
  team.sync();
  finish_passages(plan, record, slots, team.first, team.stride);
  if (step.start_x) measure_tagged(plan, step, row, slots, team);
  if (plan.state_slot) copy_states(plan, rods, step.cell_width, slots + plan.state_slot, team);
}

template <class Team>
RODS_INLINE void count_passages(const Plan& plan, const Passages& step, i64 row, Team& team) {
  i64* const kept = step.records + row * record_size(plan) + plan.injected_slot;
  add_to_all_bins(plan, rounded(plan, row_of(step, row), team), row, kept, step.sign, true, team);
}

}  // namespace steps

RODS_STEP(measure_rods, Measuring)
RODS_STEP(count_passages, Passages)

}  // namespace rods
