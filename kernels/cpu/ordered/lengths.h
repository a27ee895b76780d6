// The mapping for unequal lengths. gpu_rods/_lengths/mapping.py explains it, and is its reference.
#pragma once

#include "../rank/exact_ranks.h"

namespace rods {

// Shaped (realization, width). `lengths` and `shifts` may have one row for all, and then no stride.
struct UnequalRods {
  const double *y, *v, *lengths, *shifts, *origins, *rooms;
  const i32 *labels, *counts;
  double *new_x, *new_v, *new_lengths;  // the last is null unless the lengths travel
  i32* new_labels;
  double circumference;
  i32 realizations, width, length_stride, boundary;
};

class LengthMover {
 public:
  explicit LengthMover(i32 width)
      : width(width), folded_(width), v_(width), points_(width), ranks_(width, network_) {}

  void move(const UnequalRods& rods, i64 row, double time) {
    const i32 count = rods.counts[row];
    if (count == 0) return;
    const i64 first = row * width;
    const double *const lengths = rods.lengths + row * rods.length_stride,
                        *const shifts = rods.shifts + row * rods.length_stride;
    const Windings wound = fold(rods, row, time);
    const double *const folded = folded_, *const v = rods.boundary == BOX ? v_ : rods.v + first;
    const i32* const ranks = ranks_.of({folded, folded, 0.0}, count);
    i32* const points = points_;
    for (i32 point = 0; point < count; ++point) points[ranks[point]] = point;

    // Each net winding makes every rod one rank further on.
    const i64 lead = (wound.number % count + count) % count, turns = (wound.number - lead) / count;
    const double origin = rods.origins[row];
    double through = 0.0;
    for (const bool has_turned : {true, false}) {
      const i64 shift = has_turned ? count - lead : -lead;
      const double turn = double(turns + has_turned);
      const double start = rods.new_lengths ? origin - wound.length + turn * rods.circumference
                                            : origin + turn * rods.rooms[row];
      for (i64 rank = has_turned ? 0 : lead; rank < (has_turned ? lead : count); ++rank) {
        const i64 point = points[rank], own = first + rank + shift;
        double inflation = shifts[rank + shift];
        if (rods.new_lengths) {
          through += rods.new_lengths[own] = lengths[point];
          inflation = through - 0.5 * lengths[point];
        }
        rods.new_x[own] = (folded[point] + inflation) + start;
        rods.new_v[own] = v[point], rods.new_labels[own] = rods.labels[first + point];
      }
    }
  }

  const i32 width;

 private:
  struct Windings {
    i64 number;
    double length;  // of the rods that have wound
  };

  Windings fold(const UnequalRods& rods, i64 row, double time) {
    const double *const y = rods.y + row * width, *const v = rods.v + row * width;
    double *const folded = folded_, *const new_v = v_;
    const i32 count = rods.counts[row];
    const double room = rods.rooms[row], inverse = 1.0 / room;
    Windings wound = {0, 0.0};
    for (i32 k = 0; k < count; ++k) folded[k] = y[k] + v[k] * time;
    if (rods.boundary == BOX)
      for (i32 k = 0; k < count; ++k) {
        const double laps = round_down(folded[k] * inverse);
        const double inside = clamp(folded[k] - laps * room, 0.0, room);
        const bool is_mirrored = laps > 2.0 * round_down(0.5 * laps);
        folded[k] = is_mirrored ? room - inside : inside, new_v[k] = is_mirrored ? -v[k] : v[k];
      }
    if (rods.boundary == RING)
      for (i32 k = 0; k < count; ++k) {
        const double laps = round_down(folded[k] * inverse);
        folded[k] = clamp(folded[k] - laps * room, 0.0, room);
        wound.number += i64(laps),
            wound.length += laps * rods.lengths[row * rods.length_stride + k];
      }
    return wound;
  }

  Buffer<double> folded_, v_;
  Buffer<i32> points_;
  NetworkSort network_;
  ExactRanks ranks_;
};

}  // namespace rods
