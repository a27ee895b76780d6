// The mapping for unequal lengths. gpu_rods/_engine/old_lengths/mapping.py explains it, and is its
// reference.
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
      : width(width), folded_(width), v_(width), ranks_(width, network_) {}

  template <bool TRAVEL>
  void move(const UnequalRods& rods, i64 row, double time) {
    const i64 count = rods.counts[row], first = row * width;
    if (count == 0) return;
    const double *const lengths = rods.lengths + row * rods.length_stride,
                        *const shifts = rods.shifts + row * rods.length_stride;
    const Windings wound = fold(rods, row, time);
    const double *const folded = folded_, *const v = rods.boundary == BOX ? v_ : rods.v + first;
    const i32* const labels = rods.labels + first;
    double *const new_x = rods.new_x + first, *const new_v = rods.new_v + first;
    double* const new_lengths = TRAVEL ? rods.new_lengths + first : nullptr;
    i32* const new_labels = rods.new_labels + first;

    // Each net winding makes every rod one rank further on. The ranks below `lead` have turned.
    const i64 lead = (wound.number % count + count) % count, turns = (wound.number - lead) / count;
    const auto start_after = [&](i64 turn) {
      const double origin = rods.origins[row];
      return TRAVEL ? origin - wound.length + double(turn) * rods.circumference
                    : origin + double(turn) * rods.rooms[row];
    };
    const double start = start_after(turns), turned_start = start_after(turns + 1);
    double through = 0.0;
    ranks_.in_order({folded, folded, 0.0}, i32(count), [=, &through](i64 rank, i64 point) {
      const i64 rod = rank < lead ? rank - lead + count : rank - lead;
      if (TRAVEL) through += new_lengths[rod] = lengths[point];
      const double inflation = TRAVEL ? through - 0.5 * lengths[point] : shifts[rod];
      new_x[rod] = (folded[point] + inflation) + (rank < lead ? turned_start : start);
      new_v[rod] = v[point], new_labels[rod] = labels[point];
    });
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
  NetworkSort network_;
  ExactRanks ranks_;
};

}  // namespace rods
