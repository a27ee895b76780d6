// Fill one row of a realization's record: transfers, tracers and correlations.
// Transfers and displacements are potentials: their value is a row minus the row of t = 0.
//
// A Team is the threads that share the rods. Each takes first, first + stride, ...; `add` adds to
// one slot of the row, and `sum` does the same when every member calls it with that slot.
// `Rods` gives the initial `point(rod)` and the present `centre(rod)`.
#pragma once

#include "motion.h"
#include "sampling.h"

namespace rods {

struct Moment {
  i32 rods;
  double time, rotation;
  Room room;
  i64 turns;
};

struct Rod {
  double x, v;  // v is the initial velocity, and `weights` go with it
  u64 weights;
  i64 laps;
};

template <class Rods>
RODS_INLINE Rod locate(const Plan& plan, const Moment& now, const Rods& rods, i32 rod) {
  const FreePoint point = rods.point(rod);
  const double centre = rods.centre(rod);
  const i64 laps = i64(fold(plan, now.room, stream(point.y, point.v, now.time)).laps);
  return {wrap(plan, centre), point.v, point.weights, laps + now.turns + overshoots(plan, centre)};
}

// At t = 0: count the rods beyond the tracers' start, and find the one that covers it.
template <class Rods, class Team>
RODS_INLINE void anchor_record(const Plan& plan, const Moment& now, const Rods& rods, Team& team) {
  if (team.first == 0) team.add(ONE_SLOT, 1);
  if (plan.tracer_count == 0) return;
  i64 passed = 0;
  for (i32 i = team.first; i < now.rods; i += team.stride) {
    const Rod rod = locate(plan, now, rods, i);
    double offset = rod.x - plan.tracer_start;
    passed += (plan.boundary == RING ? rod.laps : 0) + (offset >= 0.0);
    if (plan.boundary == RING) offset -= plan.length * round_down(offset / plan.length + 0.5);
    if (most(offset, -offset) < 0.5 * plan.rod_length) {
      team.add(HOST_SLOT, i + 1);
      team.add(HOST_LEFT_SLOT, offset < 0.0);
    }
  }
  team.sum(PASSED_SLOT, passed);
}

template <class Rods, class Team>
RODS_INLINE void observe_transfers(const Plan& plan, const Moment& now, const Rods& rods,
                                   Team& team) {
  for (i32 k = 0; k < plan.position_count; ++k) {
    const double position = plan.positions[k];
    i64 number = 0, momentum = 0, energy = 0;
    for (i32 i = team.first; i < now.rods; i += team.stride) {
      // Net passages with the initial velocity, and with the reversed one.
      const Rod rod = locate(plan, now, rods, i);
      const i64 beyond = rod.x >= position;
      i64 forward = rod.laps + beyond, backward = 0;
      if (plan.boundary == BOX) {
        const i64 mirrored = rod.laps & 1;
        forward = (rod.laps >> 1) + (mirrored | beyond);
        backward = -(rod.laps >> 1) + mirrored * (beyond - 1);
      }
      number += forward + backward;
      momentum += (forward - backward) * momentum_of(rod.weights);
      energy += (forward + backward) * energy_of(rod.weights);
      if (plan.velocity_cells == 0) continue;
      const i32 slot = plan.resolved_slot + k * plan.velocity_cells;
      const i32 column = velocity_cell(plan, rod.v);
      if (column >= 0) team.add(slot + column, forward);
      const i32 mirror_column = plan.boundary == BOX ? velocity_cell(plan, -rod.v) : -1;
      if (mirror_column >= 0) team.add(slot + mirror_column, backward);
    }
    team.sum(plan.transfer_slot + 3 * k, number);
    team.sum(plan.transfer_slot + 3 * k + 1, momentum);
    team.sum(plan.transfer_slot + 3 * k + 2, energy);
  }
}

// How many images of a free point are ahead of a tracer, up to a constant.
RODS_INLINE i64 images_ahead(const Plan& plan, Room room, double gap, bool tie_is_left) {
  if (plan.boundary != RING) return tie_is_left ? gap > 0.0 : gap >= 0.0;
  const double laps = gap * room.inverse;
  return i64(tie_is_left ? -round_down(-laps) - 1.0 : round_down(laps));
}

template <class Rods, class Team>
RODS_INLINE void observe_tracers(const Plan& plan, const Moment& now, const Rods& rods,
                                 const i64* first_row, Team& team) {
  if (plan.tracer_count == 0) return;
  // A tracer that would start inside a rod starts at the nearer end of that rod.
  const i32 host = i32(least(first_row[HOST_SLOT], i64(now.rods))) - 1;
  const double to_the_left = double(now.rods - first_row[PASSED_SLOT]);
  const double start = host >= 0
                           ? rods.point(host).y
                           : (plan.tracer_start - now.rotation) - plan.rod_length * to_the_left;
  const bool box = plan.boundary == BOX;
  for (i32 k = 0; k < plan.tracer_count; ++k) {
    Folded<double> probe = {stream(start, plan.tracers[k], now.time), 0.0, 0.0};
    if (box) probe = fold(plan, now.room, probe.y);
    const bool host_is_left = (first_row[HOST_LEFT_SLOT] > 0) != (probe.mirrored > 0.0);
    const auto ahead_of = [&](i32 rod, bool tie_is_left) {
      const FreePoint point = rods.point(rod);
      const double y = stream(point.y, point.v, now.time);
      const double gap = (box ? fold(plan, now.room, y).y : y) - probe.y;
      return images_ahead(plan, now.room, gap, tie_is_left);
    };
    i64 ahead = 0, free_travel = 0;
    for (i32 i = team.first; i < now.rods; i += team.stride) ahead += ahead_of(i, false);
    if (team.first == 0) {
      if (host >= 0) ahead += ahead_of(host, host_is_left) - ahead_of(host, false);
      if (box)
        free_travel = i64(((probe.y - plan.start) * plan.tracer_scale + 0x1.8p52) - 0x1.8p52);
    }
    team.sum(plan.tracer_slot + k, free_travel - plan.tracer_jump * ahead);
  }
}

template <class Rods, class Team>
RODS_INLINE void observe_sites(const Plan& plan, const Moment& now, const Rods& rods, Team& team) {
  if (plan.sites == 0) return;
  for (i32 i = team.first; i < now.rods; i += team.stride) {
    const Rod rod = locate(plan, now, rods, i);
    const i32 site = bin_of((rod.x - plan.site_start) * plan.site_scale, plan.sites);
    if (site < 0 || site == plan.sites) continue;
    const i32 direction = plan.boundary == BOX ? 1 - 2 * i32(rod.laps & 1) : 1;
    const i32 charges[3] = {1, direction * momentum_of(rod.weights), energy_of(rod.weights)};
    i32 slot = plan.site_slot + site;
    RODS_UNROLL
    for (int k = 0; k < 3; ++k) {
      if (!(plan.site_charges >> k & 1)) continue;
      team.add(slot, charges[k]);
      slot += plan.sites;
    }
  }
}

// exp(-2πi turns) × 2^26, as momentum and energy are packed. The series is good to 1e-10.
RODS_INLINE u64 wave_bits(double turns) {
  const double half = (turns - round_down(turns + 0.5)) * 3.141592653589793;
  const double square = half * half;
  double cosine = 1.0, sine = 1.0;
  RODS_UNROLL
  for (int k = 8; k > 0; --k) {
    cosine = 1.0 - cosine * (square * (1.0 / (2 * k * (2 * k - 1))));
    sine = 1.0 - sine * (square * (1.0 / (2 * k * (2 * k + 1))));
  }
  sine = sine * half;
  const u64 real = rounded_bits((cosine * cosine - sine * sine) * 0x1p26);
  return (real & 0xFFFFFFFFull) | rounded_bits(-(2.0 * (sine * cosine)) * 0x1p26) << 32;
}

template <class Rods, class Team>
RODS_INLINE void observe_modes(const Plan& plan, const Moment& now, const Rods& rods, Team& team) {
  // Waves come in groups, so that their long series overlap, or run in vector lanes.
  constexpr i32 GROUP = Team::GROUP;
  for (i32 k = 0; k < plan.mode_count; ++k) {
    const double frequency = plan.modes[k] / plan.length;
    for (i32 i = team.first; i < now.rods; i += GROUP * team.stride) {
      const i32 members = GROUP == 1 ? 1 : least(GROUP, (now.rods - i - 1) / team.stride + 1);
      u64 waves[GROUP];
      for (i32 j = 0; j < members; ++j)
        waves[j] =
            wave_bits((wrap(plan, rods.centre(i + j * team.stride)) - plan.start) * frequency);
      for (i32 j = 0; j < members; ++j) {
        const i32 column = velocity_cell(plan, rods.point(i + j * team.stride).v);
        if (column < 0) continue;
        const i32 slot = plan.mode_slot + 2 * (k * plan.velocity_cells + column);
        team.add(slot, momentum_of(waves[j]));
        team.add(slot + 1, energy_of(waves[j]));
      }
    }
  }
}

template <class Rods, class Team>
RODS_INLINE void observe(const Plan& plan, const Moment& now, const Rods& rods,
                         const i64* first_row, Team& team) {
  observe_transfers(plan, now, rods, team);
  observe_tracers(plan, now, rods, first_row, team);
  observe_sites(plan, now, rods, team);
  observe_modes(plan, now, rods, team);
}

}  // namespace rods
