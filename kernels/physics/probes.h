// The probes: what one realization yields at one time, as a row of integers in its record.
//
// A Team is the threads that share the rods. Each takes first, first + stride, ... below stop.
// `add` adds to one slot of the row, and `sum` does the same when every member calls it with that
// slot. `Rods` gives the i-th rod as `placed(i)`, its `point(rod)` and `component(rod)`, and
// `count_below(y)`.
#pragma once

#include "motion.h"
#include "sampling.h"

namespace rods {

struct SnapshotContext {
  i32 rods;
  u32 realization;  // the low half of its number
  double time, rotation;
  FreeLength room;
  Frame frame;
};

struct Placed {
  i32 rod, rank;
  double centre;  // on a ring, not yet wrapped
};

RODS_INLINE i64 laps_of(const Plan& plan, const SnapshotContext& now, const FreePoint& point) {
  return i64(fold(plan, now.room, stream(point.y, point.v, now.time)).laps);
}

RODS_INLINE bool is_mirrored(const Plan& plan, const SnapshotContext& now, const FreePoint& point) {
  return plan.boundary == BOX && (laps_of(plan, now, point) & 1);
}

RODS_INLINE double velocity_of(const Plan& plan, const SnapshotContext& now,
                               const FreePoint& point) {
  return is_mirrored(plan, now, point) ? -point.v : point.v;
}

// How often a rod's velocity has gone round a ring. In a box, how often it has come back.
RODS_INLINE i64 rounds_of(const Plan& plan, const SnapshotContext& now, const FreePoint& point,
                          double centre) {
  const i64 laps = laps_of(plan, now, point);
  return plan.boundary == BOX ? (laps + 1) >> 1 : laps + now.frame.turns + overshoots(plan, centre);
}

// The number of the probe's edges that are not beyond x. Each lookup bounds it from below.
template <class Edges>
RODS_INLINE i32 piece_of(const Plan& plan, const Edges& probe, double x) {
  const double place = (x - probe.lookup_start) * probe.lookup_scale;
  const i32* const lookup = plan.lookups + probe.first_lookup + 1 + bin_of(place, probe.lookups);
  const double* const edges = plan.edges + probe.first_edge;
  i32 piece = lookup[0], left = lookup[1] - piece;
  for (; left > 1; left /= 2) piece += edges[piece + (left + 1) / 2 - 1] <= x ? (left + 1) / 2 : 0;
  return piece + (edges[piece] <= x);  // an infinite edge follows the last
}

RODS_INLINE i32 channels_of(const Plan& plan, const BinProbe& probe) {
  return probe.by_velocity ? plan.velocity_cells : 3;
}

// In two's complement.
template <class Real>
RODS_INLINE auto nearest(Real x) {
  return rounded_bits(x) - as_bits(0x1.8p52);
}

struct Carried {
  i64 momentum, energy;
};

// Multiples of an odd number run evenly through all 32-bit words, so this dither has mean 0 over
// the realizations, at a fraction of the cost of a random one.
RODS_INLINE Carried carried_by(const FineScales& fine, const SnapshotContext& now, i32 rod,
                               const FreePoint& point) {
  if (fine.momentum == 0.0)
    return {momentum_of(point.packed_charges), energy_of(point.packed_charges)};
  const u32 word = now.realization * 0x9E3779B9u + u32(rod) * 0x6A09E667u;
  const double dither = (double(word) + 0.5) * 0x1p-32 - 0.5;
  return {i64(nearest(point.v * fine.momentum + dither)),
          i64(nearest(point.v * point.v * (0.5 * fine.energy) + dither))};
}

template <class Rods, class Team>
RODS_INLINE void sum_charges(const Plan& plan, const BinProbe probe, const SnapshotContext& now,
                             const Rods& rods, Team& team) {
  const i32 pieces = probe.edges + 1;
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    const FreePoint point = rods.point(placed.rod);
    const i32 slot = probe.slot + piece_of(plan, probe, wrap(plan, placed.centre));
    const Carried own = carried_by(plan.fine_scales[probe.counts_passages], now, placed.rod, point);
    team.add(slot, 1);
    team.add(slot + pieces, is_mirrored(plan, now, point) ? -own.momentum : own.momentum);
    team.add(slot + 2 * pieces, own.energy);
  }
}

template <class Rods, class Team>
RODS_INLINE void sum_in_cells(const Plan& plan, const CellProbe probe, const SnapshotContext& now,
                              const Rods& rods, Team& team) {
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    const FreePoint point = rods.point(placed.rod);
    const i32 component = probe.components > 1 ? rods.component(placed.rod) : 0;
    const i32 slot = probe.slot + 3 * (component * (plan.cells + 2) + cell_of(plan, placed.centre));
    const i32 momentum = momentum_of(point.packed_charges);
    team.add(slot + NUMBER, 1);
    team.add(slot + MOMENTUM, is_mirrored(plan, now, point) ? -momentum : momentum);
    team.add(slot + ENERGY, energy_of(point.packed_charges));
  }
}

template <class Rods, class Team>
RODS_INLINE void count_by_velocity(const Plan& plan, const BinProbe probe,
                                   const SnapshotContext& now, const Rods& rods, Team& team) {
  const auto add = [&](double v, i32 piece, i64 number) {
    const i32 column = velocity_cell(plan, v);
    if (column >= 0) team.add(probe.slot + column * (probe.edges + 1) + piece, number);
  };
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    const FreePoint point = rods.point(placed.rod);
    add(velocity_of(plan, now, point), piece_of(plan, probe, wrap(plan, placed.centre)), 1);
    if (plan.boundary == LINE || !probe.counts_passages) continue;
    // A whole round passes every edge, so it counts in the last piece.
    const i64 rounds = rounds_of(plan, now, point, placed.centre);
    add(point.v, probe.edges, rounds);
    if (plan.boundary == BOX) add(-point.v, probe.edges, -rounds);
  }
}

// What the whole rounds have carried past every point. In a box that is only momentum.
template <class Rods, class Team>
RODS_INLINE void sum_rounds(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                            Team& team) {
  i64 number = 0, momentum = 0, energy = 0;
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    const FreePoint point = rods.point(placed.rod);
    const i64 rounds = rounds_of(plan, now, point, placed.centre);
    const Carried own = carried_by(plan.fine_scales[1], now, placed.rod, point);
    number += rounds;
    momentum += rounds * own.momentum;
    if (plan.boundary != BOX) energy += rounds * own.energy;
  }
  team.sum(CARRIED_MOMENTUM, plan.boundary == BOX ? 2 * momentum : momentum);
  if (plan.boundary == BOX) return;
  team.sum(CARRIED_NUMBER, number);
  team.sum(CARRIED_ENERGY, energy);
}

RODS_INLINE bool needs_rounds(const Plan& plan) {
  bool needed = false;
  for (i32 k = 0; k < plan.bin_count; ++k) needed |= plan.bins[k].counts_passages;
  return needed && plan.boundary != LINE;
}

// At t = 0: count the rods beyond the tracer start, and find the one that covers it.
template <class Rods, class Team>
RODS_INLINE void sum_tracer_start(const Plan& plan, const TracerStart tracer_start,
                                  const SnapshotContext& now, const Rods& rods, Team& team) {
  i64 passed = 0;
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    double offset = wrap(plan, placed.centre) - tracer_start.position;
    passed += offset >= 0.0;
    if (plan.boundary == RING) {
      passed += overshoots(plan, placed.centre);
      offset -= plan.length * round_down(offset / plan.length + 0.5);
    }
    if (!(max(offset, -offset) < 0.5 * plan.rod_length)) continue;
    const FreePoint covering = rods.point(placed.rod);
    team.add(tracer_start.slot + COVERING_RODS, 1);
    team.add(tracer_start.slot + COVERING_IS_LEFT, offset < 0.0);
    team.add(tracer_start.slot + COVERING_Y, i64(as_bits(covering.y)));
    team.add(tracer_start.slot + COVERING_V, i64(as_bits(covering.v)));
  }
  team.sum(tracer_start.slot + PASSED, passed);
  if (team.leads)
    team.add(tracer_start.slot + PASSED, now.frame.windings + now.rods * now.frame.turns);
}

template <class Real>
struct Wave {
  Real real, imaginary;

  RODS_INLINE Wave times(const Wave& other) const {
    return {real * other.real - imaginary * other.imaginary,
            real * other.imaginary + imaginary * other.real};
  }

  // Of a wave that is the first of its powers. The others follow by `times`, and are rounded.
  RODS_INLINE Wave in_counts() const { return {real * 0x1p26, imaginary * 0x1p26}; }
};

// exp(-2πi turns). The series is good to 1e-10.
template <class Real>
RODS_INLINE Wave<Real> wave_of(Real turns) {
  const Real half = (turns - round_down(turns + 0.5)) * 3.141592653589793;
  const Real square = half * half;
  Real cosine = Real{} + 1.0, sine = cosine;
  RODS_UNROLL
  for (int k = 8; k > 0; --k) {
    cosine = 1.0 - cosine * (square * (1.0 / (2 * k * (2 * k - 1))));
    sine = 1.0 - sine * (square * (1.0 / (2 * k * (2 * k + 1))));
  }
  sine = sine * half;
  return {cosine * cosine - sine * sine, -(2.0 * (sine * cosine))};
}

template <class Real>
RODS_INLINE Wave<Real> wave_at(const Plan& plan, double frequency, Real centre) {
  return wave_of((wrap(plan, centre) - plan.start) * frequency);
}

// The probe `last`, and the one before it if that is a lower power. Two fit a GPU's registers.
template <class Rods, class Team>
RODS_INLINE void sum_waves(const Plan& plan, i32 last, const Rods& rods, Team& team) {
  const WaveProbe probe = plan.waves[last];
  const double frequency = plan.waves[last + 1 - probe.power].frequency;
  const i32 lower_slot = probe.power > 1 ? plan.waves[last - 1].slot : 0;
  i64 totals[4] = {};
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    const Wave<double> first = wave_at(plan, frequency, placed.centre);
    Wave<double> wave = first.in_counts(), lower = {};
    RODS_NO_UNROLL
    for (i32 power = 1; power < probe.power; ++power) lower = wave, wave = wave.times(first);
    const i32 column = probe.by_velocity ? velocity_cell(plan, rods.point(placed.rod).v) : -1;
    const double parts[4] = {wave.real, wave.imaginary, lower.real, lower.imaginary};
    RODS_UNROLL
    for (int k = 0; k < 4; ++k) {
      const i32 slot = k < 2 ? probe.slot : lower_slot;
      totals[k] += i64(nearest(parts[k]));
      if (slot && column >= 0) team.add(slot + 2 * column + k % 2, i64(nearest(parts[k])));
    }
  }
  RODS_UNROLL
  for (int k = 0; k < 4; ++k)
    if (const i32 slot = k < 2 ? probe.slot : lower_slot; slot && !probe.by_velocity)
      team.sum(slot + k % 2, totals[k]);
}

template <class Rods, class Team>
RODS_INLINE void write_states(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                              const Team& team, i64* row) {
  i64* const header = row + plan.state_slot;
  for (i32 i = team.first; i < team.stop; i += team.stride) {
    const Placed placed = rods.placed(i);
    const FreePoint point = rods.point(placed.rod);
    i64* const own = header + STATE_SLOTS + placed.rank;
    own[0] = i64(as_bits(placed.centre));
    own[plan.capacity] = i64(as_bits(velocity_of(plan, now, point)));
    own[2 * i64(plan.capacity)] = placed.rod;
  }
  if (!team.leads) return;
  header[STATE_RODS] = now.rods;
  header[STATE_WINDINGS] = now.frame.windings;
  header[STATE_TURNS] = now.frame.turns;
}

template <class Rods, class Team>
RODS_INLINE void sum_bins(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                          Team& team, bool passages_alone) {
  for (i32 k = 0; k < plan.bin_count; ++k) {
    if (passages_alone && !plan.bins[k].counts_passages) continue;
    if (plan.bins[k].by_velocity)
      count_by_velocity(plan, plan.bins[k], now, rods, team);
    else
      sum_charges(plan, plan.bins[k], now, rods, team);
  }
  if (needs_rounds(plan)) sum_rounds(plan, now, rods, team);
}

// The probes that visit the rods in any order. The cpu backend has quicker ways for some of them.
template <class Rods, class Team>
RODS_INLINE void visit_rods(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                            Team& team, i64* row, bool is_initial) {
  sum_bins(plan, now, rods, team, false);
  for (i32 k = 0; k < plan.cell_probe_count; ++k)
    sum_in_cells(plan, plan.cell_probes[k], now, rods, team);
  if (is_initial)
    for (i32 k = 0; k < plan.tracer_start_count; ++k)
      sum_tracer_start(plan, plan.tracer_starts[k], now, rods, team);
  for (i32 k = plan.wave_count - 1; k >= 0; k -= min(plan.waves[k].power, 2))
    sum_waves(plan, k, rods, team);
  if (plan.state_slot) write_states(plan, now, rods, team, row);
}

// Once the sums are whole: one prefix sum answers all of a probe's points.
RODS_INLINE void finish_passages(const Plan& plan, const i64* record, i64* row, i32 first,
                                 i32 stride) {
  const auto injected = [&](i32 slot) {
    return plan.injected_slot ? record[plan.injected_slot + slot] : 0;
  };
  for (i32 k = 0; k < plan.bin_count; ++k) {
    const BinProbe probe = plan.bins[k];
    const i32 channels = probe.counts_passages ? channels_of(plan, probe) : 0;
    for (i32 channel = first; channel < channels; channel += stride) {
      const i32 lowest = probe.slot + channel * (probe.edges + 1);
      const i32 carried = CARRIED_NUMBER + channel;
      i64 beyond = probe.by_velocity ? 0 : row[carried] + injected(carried);
      for (i32 slot = lowest + probe.edges; slot > lowest; --slot)
        row[slot] = beyond += row[slot] + injected(slot);
    }
  }
}

}  // namespace rods
