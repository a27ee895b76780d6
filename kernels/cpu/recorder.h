// Fill the records of transfers, tracers and correlations, and reduce them in small batches.
#pragma once

#include "gas.h"
#include "products.h"
#include "../physics/observe.h"
#include "../physics/reduce.h"

namespace rods {

class Recorder {
 public:
  Recorder(const Plan& plan, const Gas& gas, u64* sums)
      : plan_(plan),
        gas_(gas),
        sums_{sums},
        size_(record_size(plan)),
        room_(i32(
            clamp<i64>((BATCH_ENTRIES + plan.product_count) / (size_ + 1), 1, Products::BATCH))),
        records_(size_ * room_),
        products_(plan) {}

  // Row 0 is t = 0, and the snapshots follow.
  void fill_row(i32 row, double time) {
    switch (plan_.boundary) {
      case LINE:
        return fill_row_for<LINE>(row, time);
      case BOX:
        return fill_row_for<BOX>(row, time);
      default:
        return fill_row_for<RING>(row, time);
    }
  }

  void repeat_first_row() {
    i64* const record = records_ + filled_ * size_;
    std::memcpy(record + plan_.row_size, record, plan_.row_size * sizeof(i64));
  }

  void finish_record() {
    if (++filled_ == room_) flush();
  }

  void flush() {
    if (filled_ == 0) return;
    const RecordBatch batch = {records_, size_, filled_};
    for (i32 k = 0; k < plan_.power_sum_count; ++k) add_powers(plan_, k, batch, sums_);
    products_.add(batch, sums_.words);
    filled_ = 0;
  }

 private:
  static constexpr i64 BATCH_ENTRIES = 1 << 17;

  struct Team {
    static constexpr i32 first = 0, stride = 1, GROUP = 64;
    i64* row;
    RODS_INLINE void add(i32 slot, i64 value) { row[slot] += value; }
    RODS_INLINE void sum(i32 slot, i64 value) { row[slot] += value; }
  };

  template <Boundary BOUNDARY>
  struct Rods {
    const double *y, *v, *centres;
    const u64* weights;
    const u8* mirrored;
    RODS_INLINE FreePoint point(i32 rod) const {
      const bool undo = BOUNDARY == BOX && mirrored[rod];
      return {y[rod], v[rod], undo ? reversed(weights[rod]) : weights[rod]};
    }
    RODS_INLINE double centre(i32 rod) const { return centres[rod]; }
  };

  struct Sums {
    u64* words;
    template <int N>
    RODS_INLINE void add(i64 offset, const Wide<N>& term) {
      add_to(words + offset, term);
    }
  };

  template <Boundary BOUNDARY>
  void fill_row_for(i32 row, double time) {
    Plan plan = plan_;
    plan.boundary = BOUNDARY;  // a constant now, so the other boundaries' work folds away
    i64* const record = records_ + filled_ * size_;
    Team team = {record + i64(row) * plan.row_size};
    std::memset(team.row, 0, plan.row_size * sizeof(i64));
    const Rods<BOUNDARY> rods = {gas_.y, gas_.v, gas_.centres, gas_.weights, gas_.mirrored};
    const Moment now = {gas_.count, time, gas_.rotation, gas_.room, gas_.frame.turns};
    if (row == 0) anchor_record(plan, now, rods, team);
    observe(plan, now, rods, record, team);
  }

  const Plan& plan_;
  const Gas& gas_;
  Sums sums_;
  const i64 size_;
  const i32 room_;
  Buffer<i64> records_;
  Products products_;
  i32 filled_ = 0;
};

}  // namespace rods
