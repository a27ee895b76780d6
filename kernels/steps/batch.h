// The rods of some realizations, and what a step of the loop over time is.
//
// A step is a function (plan, arguments, row, team) that works on one realization, the `row`.
// RODS_STEP makes a CPU function and a CUDA kernel of it, which take all the rows. Its Python twin
// in gpu_rods/_engine defines its bits.
//
// A Team is the threads that share a row: one on the CPU, and a block on a GPU. It offers
//   first, stride    the rods that this thread takes, as RODS_EACH visits them;
//   leads            true for one thread, which does what has to be done in order;
//   sync()           a barrier, after which each thread sees what the others have written;
//   any(flag)        a barrier that also tells whether any thread's flag is set;
//   total(number)    a barrier that also gives the sum over the threads;
//   spare(k)         scratch of `width` doubles, for k below SPARES, which no other team touches;
//   add, raise_to    atomic sum and maximum;
//   in_order(keys, count, visit)   visit(rank, k) for every key, equal ones in the order of k.
// Every thread must reach every barrier. `in_order` has one before and one after it. Each team also
// has its own way to `add_to_fields`, `add_waves`, and find the `changes_at` of a kick.
#pragma once

#include "../physics/probes.h"

// No rod's work may depend on another's, since the CPU takes several at once.
#if defined(__CUDACC__) || defined(__clang__)
#define RODS_EACH(k, count) for (i32 k = team.first; k < (count); k += team.stride)
#else
#define RODS_EACH(k, count) _Pragma("GCC ivdep") for (i32 k = 0; k < (count); ++k)
#endif

namespace rods {

constexpr i32 SPARES = 5;

// What the steps report to the host. TOP_SPEED holds the bits of a double.
enum Report : i32 { TOO_LARGE, TOP_SPEED, UNFINISHED, NEEDS_HOST, REPORTS };

// Arrays are (row, width) unless noted, and the rods go from left to right. A `point` is what a
// rod hands on when it collides with one of equal mass: its velocity, and a number to know it by.
// An array that is null has the default in brackets.
struct Batch {
  i32* counts;  // (row)
  double *x, *v;
  i32* point;
  double *length, *mass;   // [rod_length, 1]
  double* turns;           // whole turns round a ring that are not in x [0]
  double* laps;            // a point's turns beyond those of x; in a box, its reflections [0]
  i32 *label, *component;  // by point: its starting rank [its number], and its component [0]
  double* dither;          // by point, for the rounding of its charges [a multiple of its number]
  double* passed;  // (row, counting point, 2): momentum and energy, if the motion counts them
  i64* reports;    // (REPORTS)
  i64 first;       // the number of the first realization
  i32 rows, width;
};

// One realization of a Batch.
RODS_INLINE Batch row_of(Batch rods, i64 row) {
  const auto move = [&](auto*& array) { array = array ? array + row * rods.width : nullptr; };
  move(rods.x), move(rods.v), move(rods.point), move(rods.length), move(rods.mass);
  move(rods.turns), move(rods.laps), move(rods.label), move(rods.component), move(rods.dither);
  rods.counts += row, rods.first += row;
  return rods;
}

// -1 where the walls have reversed a velocity.
RODS_INLINE double direction_after(double laps) {
  return 1.0 - 2.0 * (laps - 2.0 * round_down(0.5 * laps));
}

// A centre brought into the ring, and the turns that this took off.
struct Wrapped {
  double x, turns;
};

// Equal rods, whose `turns` are kept apart, are at most one turn too far.
RODS_INLINE Wrapped wrapped(const Space& space, bool keeps_turns, double x) {
  const double seam = space.start + space.length;
  if (space.boundary != RING) return {x, 0.0};
  if (keeps_turns) return {x >= seam ? x - space.length : x, x >= seam ? 1.0 : 0.0};
  const double turns = round_down((x - space.start) / space.length);
  return {clamp(x - space.length * turns, space.start, seam - space.length * 0x1p-46), turns};
}

// The lengths left of each centre. Only their departures from the first one gather rounding.
template <class Team>
RODS_INLINE void find_shifts(const double* length, i32 count, double* shifts, Team& team) {
  team.sync();
  if (team.leads) {
    const double first = count ? length[0] : 0.0;
    double sum = 0.0;
    for (i32 k = 0; k < count; ++k) {
      const double excess = length[k] - first;
      sum += excess;
      shifts[k] = first * (k + 0.5) + (sum - excess / 2);
    }
  }
  team.sync();
}

// Rounding must not reorder rods that touch: each value is raised to the largest before it.
template <class Team>
RODS_INLINE void keep_in_order(double* values, i32 count, Team& team) {
  team.sync();
  i64 descents = 0;
  RODS_EACH(k, count - 1) descents += values[k + 1] < values[k];
  if (team.any(descents) && team.leads)
    for (i32 k = 1; k < count; ++k) values[k] = max(values[k], values[k - 1]);
  team.sync();
}

}  // namespace rods
