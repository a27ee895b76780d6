// One thread's memory, and the path that each realization takes through it.
#pragma once

#include <atomic>

#include "lone.h"
#include "many.h"
#include "recorder.h"

namespace rods {

class Worker {
 public:
  explicit Worker(const Plan& plan)
      : plan_(plan),
        sums_(plan.words),
        gas_(plan),
        bins_(plan, gas_, sums_),
        lone_(plan, gas_, sums_),
        many_(plan, gas_, bins_),
        recorder_(plan, gas_, sums_) {}

  void simulate(u64 realization, const std::atomic<bool>& cancelled) {
    gas_.sample(realization);
    if (plan_.row_size > 0) return record(cancelled);
    if (gas_.count <= MOST_FEW) return plan_.boundary == LINE ? bin_few<true>() : bin_few<false>();
    for (i32 k = 0; k < plan_.snapshot_count && !cancelled; ++k) {
      const Snapshot& snapshot = plan_.snapshots[k];
      const Positions positions = gas_.move_to(snapshot.time);
      bins_.begin(k);
      if (many_.can_skip_ranks()) {
        many_.bin(positions, snapshot);
      } else {
        many_.reinflate_all<false>(positions, snapshot);
        bins_.put_centres();
      }
    }
  }

  void finish() {
    lone_.flush();
    recorder_.flush();
  }

  // `opens_sum` marks the words that no carry may enter.
  void move_sums_to(u64* total, const u8* opens_sum) {
    u64 carry = 0;
    for (i64 k = 0; k < plan_.words; ++k) {
      const u128 partial = u128(total[k]) + sums_[k] + (opens_sum[k] ? 0 : carry);
      total[k] = u64(partial);
      carry = u64(partial >> 64);
      sums_[k] = 0;
    }
  }

 private:
  static constexpr i32 SNAPSHOTS_AT_ONCE = 4;

  template <bool ON_LINE>
  void bin_few() {
    Plan plan = plan_;  // a copy that no store can alias
    if (ON_LINE) plan.boundary = LINE;
    // Walls change the weights, so each snapshot in a box is finished before the next.
    const i32 step = plan.boundary == BOX ? 1 : SNAPSHOTS_AT_ONCE, count = gas_.count;
    const bool lone = lone_.applies();
    if (lone) lone_.begin();
    for (i32 first = 0; first < plan.snapshot_count; first += step) {
      const i32 size = least(step, plan.snapshot_count - first);
      for (i32 k = 0; k < size; ++k) {
        const Positions positions = gas_.move_to(plan.snapshots[first + k].time);
        few_[k].stream(positions, count, gas_.frame.shift);
      }
      if (lone && (first == 0 || plan.boundary == BOX)) lone_.prepare();
      FewRods::rank(few_, size, count);

      alignas(32) i32 cells[SNAPSHOTS_AT_ONCE][MOST_FEW];
      bool alone[SNAPSHOTS_AT_ONCE];
      for (i32 k = 0; k < size; ++k) alone[k] = lone && lone_.find_cells(plan, few_[k], cells[k]);
      for (i32 k = 0; k < size; ++k) {
        if (alone[k]) {
          lone_.put(first + k, cells[k]);
          continue;
        }
        few_[k].write_centres(plan, gas_);
        bins_.begin(first + k);
        bins_.put_centres();
      }
    }
  }

  // Records need a centre for every rod, at t = 0 too.
  void record(const std::atomic<bool>& cancelled) {
    write_centres(initial_snapshot(plan_));
    recorder_.fill_row(0, 0.0);
    for (i32 k = 0; k < plan_.snapshot_count && !cancelled; ++k) {
      const Snapshot& snapshot = plan_.snapshots[k];
      if (k == 0 && snapshot.time == 0.0) {
        recorder_.repeat_first_row();
      } else {
        write_centres(snapshot);
        recorder_.fill_row(k + 1, snapshot.time);
      }
      bins_.begin(k);
      bins_.put_centres();
    }
    recorder_.finish_record();
  }

  void write_centres(const Snapshot& snapshot) {
    const Positions positions = gas_.move_to(snapshot.time);
    if (gas_.count > MOST_FEW) {
      if (many_.can_round_centres()) return many_.reinflate_roughly(positions, snapshot);
      return many_.reinflate_all<true>(positions, snapshot);
    }
    few_[0].stream(positions, gas_.count, gas_.frame.shift);
    FewRods::rank(few_, 1, gas_.count);
    few_[0].write_centres(plan_, gas_);
  }

  const Plan plan_;
  Buffer<u64> sums_;
  Gas gas_;
  Bins bins_;
  LoneBins lone_;
  FewRods few_[SNAPSHOTS_AT_ONCE];
  ManyRods many_;
  Recorder recorder_;
};

}  // namespace rods
