// Keep the free points in the order of the rods between users' kicks. gpu_rods/_kicking/lines.py
// owns the arrays, and does the same in NumPy.
//
// Between two close kicks few rods collide, so the last order is mended by insertion. That is given
// up for a full sort once it has cost as much as one. Equal points are ordered by rod index, so
// both ways end alike.
#pragma once

#include <algorithm>

#include "rank/exact_ranks.h"

namespace rods {

// Arrays are (realization, column), or have one entry for each realization. Column 0 holds the rod
// of the rank `first_place + windings`, counted round a ring.
struct Lines {
  double *y, *v;
  i32* rods;
  double *folded, *laps;  // null on a line
  const i32* counts;
  const i64* first_places;
  i64* windings;
  Space space;
  i32 rows, width;
};

class LineSorter {
 public:
  explicit LineSorter(i32 width)
      : width(width), keys_(width), spare_(width), ranks_(width, network_) {}

  void sort(const Lines& lines, i32 row, double time) {
    const i64 first = i64(row) * width;
    y_ = lines.y + first, v_ = lines.v + first, rods_ = lines.rods + first;
    if (!(count_ = lines.counts[row])) return;
    Plan plan{};
    static_cast<Space&>(plan) = lines.space;
    if (plan.boundary == LINE) {
      for (i32 k = 0; k < count_; ++k) keys_[k] = stream(y_[k], v_[k], time);
      return put_in_order();
    }
    const auto first_rank = [&] {
      return i32(((lines.first_places[row] + lines.windings[row]) % count_ + count_) % count_);
    };
    rotate(count_ - first_rank());
    fold_all(plan, time, keys_, spare_);
    put_in_order();
    if (plan.boundary == RING) {
      lines.windings[row] = i64(laps_in_all_);
      rotate(first_rank());
    }
    fold_all(plan, time, lines.folded + first, lines.laps + first);
  }

  const i32 width;

 private:
  static constexpr i32 MOVES_PER_ROD = 3;

  void fold_all(const Plan& plan, double time, double* folded, double* laps) {
    const FreeLength room = free_length_for(plan, count_);
    f64xN totals{};
    i32 k = 0;
    for (; k + DOUBLES <= count_; k += DOUBLES) {
      const auto some = fold(plan, room, stream(load<f64xN>(y_ + k), load<f64xN>(v_ + k), time));
      store(folded + k, some.y), store(laps + k, some.laps), totals += some.laps;
    }
    for (; k < count_; ++k) {
      const auto one = fold(plan, room, stream(y_[k], v_[k], time));
      folded[k] = one.y, totals[0] += laps[k] = one.laps;
    }
    laps_in_all_ = 0.0;
    for (int lane = 0; lane < DOUBLES; ++lane) laps_in_all_ += totals[lane];
  }

  void rotate(i32 new_first) {
    if (new_first % count_ == 0) return;
    const auto turn = [&](auto* values) {
      auto* const copy = reinterpret_cast<decltype(values)>(spare_ + 0);
      std::rotate_copy(values, values + new_first, values + count_, copy);
      std::copy_n(copy, count_, values);
    };
    turn(y_), turn(v_), turn(rods_);
  }

  void put_in_order() {
    if (mend(i64(MOVES_PER_ROD) * count_)) return;
    const i32* const ranks = ranks_.of({keys_, keys_, 0.0}, count_);
    const auto permute = [&](auto* values) {
      auto* const copy = reinterpret_cast<decltype(values)>(spare_ + 0);
      for (i32 k = 0; k < count_; ++k) copy[ranks[k]] = values[k];
      std::copy_n(copy, count_, values);
    };
    permute(keys_ + 0), permute(y_), permute(v_), permute(rods_);
    mend(INT64_MAX);  // only equal points are left to move
  }

  bool mend(i64 moves) {
    double *const keys = keys_, *const y = y_, *const v = v_;
    i32* const rods = rods_;
    for (i32 k = 1, count = count_; k < count; ++k) {
      if (keys[k - 1] < keys[k]) continue;
      const double key = keys[k], own_y = y[k], own_v = v[k];
      const i32 rod = rods[k];
      i32 at = k;
      for (; at && (keys[at - 1] > key || (keys[at - 1] == key && rods[at - 1] > rod)); --at)
        keys[at] = keys[at - 1], y[at] = y[at - 1], v[at] = v[at - 1], rods[at] = rods[at - 1];
      keys[at] = key, y[at] = own_y, v[at] = own_v, rods[at] = rod;
      if ((moves -= k - at) < 0) return false;
    }
    return true;
  }

  Buffer<double> keys_, spare_;
  NetworkSort network_;
  ExactRanks ranks_;
  double *y_, *v_, laps_in_all_;
  i32* rods_;
  i32 count_;
};

}  // namespace rods
