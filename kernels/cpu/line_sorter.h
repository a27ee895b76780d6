// The CPU's way to `sort_lines` of steps/lines.h.
//
// Between two close kicks few rods collide, and the last order is mended. Each collision then costs
// a mispredicted branch, so past one for every few rods a full sort is quicker. Equal points are
// ordered by rod index, so both ways end alike.
#pragma once

#include <algorithm>

#include "rank/exact_ranks.h"
#include "rank/mend.h"

namespace rods {

// One realization of the Lines in steps/lines.h.
struct LineRow {
  double *y, *v;
  i32* rods;
  double *folded, *laps;  // what the sorter gives; a line has no laps
  i32 count;
  i64 first_place, *windings;
};

class LineSorter {
 public:
  LineSorter(i32 width, ExactRanks& ranks)
      : keys_(width), spare_(width), spare_v_(width), spare_rods_(width), ranks_(ranks) {
    keys_[-1] = -HUGE_VAL;  // `mend` stops there
  }

  __attribute__((noinline)) void sort(const Space& space, const LineRow& row, double time) {
    y_ = row.y, v_ = row.v, rods_ = row.rods, count_ = row.count;
    static_cast<Space&>(plan_) = space, time_ = time;
    if (plan_.boundary == LINE) {
      put_in_order();
      std::copy_n(keys_ + 0, count_, row.folded);
      return;
    }
    const auto first_rank = [&] {
      return i32(((row.first_place + *row.windings) % count_ + count_) % count_);
    };
    rotate(count_ - first_rank());
    put_in_order();
    if (plan_.boundary == RING) {
      *row.windings = i64(laps_in_all_);
      rotate(first_rank());
    }
    fold_all(row.folded, row.laps);
  }

 private:
  static constexpr i32 MOVES_PER_ROD = 2, RODS_PER_DESCENT = 8;

  void find_keys() {
    if (plan_.boundary != LINE) return fold_all(keys_, spare_);
    const double *const y = y_, *const v = v_, time = time_;
    double* const __restrict keys = keys_;
    for (i32 k = 0, count = count_; k < count; ++k) keys[k] = stream(y[k], v[k], time);
  }

  void fold_all(double* folded, double* laps) {
    const Plan plan = plan_;  // copies that no store can alias
    const double *const y = y_, *const v = v_, time = time_;
    const i32 count = count_;
    const FreeLength room = free_length_for(plan, count);
    f64xN totals{};
    i32 k = 0;
    for (; k + DOUBLES <= count; k += DOUBLES) {
      const auto some = fold(plan, room, stream(load<f64xN>(y + k), load<f64xN>(v + k), time));
      store(folded + k, some.y), store(laps + k, some.laps), totals += some.laps;
    }
    for (; k < count; ++k) {
      const auto one = fold(plan, room, stream(y[k], v[k], time));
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
    const i32 count = count_;
    const double* const keys = keys_;
    find_keys();
    i64 descents = 0;
    for (i32 k = 0; k < count; ++k) descents += keys[k - 1] > keys[k];
    if (descents * RODS_PER_DESCENT < count && mend_within(i64(MOVES_PER_ROD) * count)) return;

    const i32* const ranks = ranks_.of({keys, keys, 0.0}, count);
    double *const y = y_, *const v = v_, *const old_y = spare_, *const old_v = spare_v_;
    i32 *const rods = rods_, *const old_rods = spare_rods_;
    std::copy_n(y, count, old_y), std::copy_n(v, count, old_v), std::copy_n(rods, count, old_rods);
    for (i32 k = 0; k < count; ++k) {
      const i32 rank = ranks[k];
      y[rank] = old_y[k], v[rank] = old_v[k], rods[rank] = old_rods[k];
    }
    find_keys();
    mend_within(INT64_MAX);  // only equal points are left to move
  }

  bool mend_within(i64 moves) { return mend(keys_, y_, v_, rods_, false, spare_, count_, moves); }

  Buffer<double> keys_, spare_, spare_v_;
  Buffer<i32> spare_rods_;
  ExactRanks& ranks_;
  Plan plan_ = {};
  double *y_, *v_, time_, laps_in_all_;
  i32* rods_;
  i32 count_;
};

}  // namespace rods
