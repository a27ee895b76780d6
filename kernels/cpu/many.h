// Hundreds to billions of rods: rank no more of them than the observables need.
#pragma once

#include "labels.h"
#include "marks.h"

namespace rods {

class ManyRods {
 public:
  ManyRods(const Plan& plan, Gas& gas, Bins& bins)
      : plan_(plan),
        gas_(gas),
        bins_(bins),
        buckets_(plan, gas),
        labels_(plan, gas, buckets_),
        marks_(marks_of(plan)) {}

  // With few rods in a cell, nearly every bucket lies across an edge.
  bool can_skip_ranks() const {
    return plan_.cells <= least(gas_.count, Buckets::MOST_BUCKETS / 8);
  }

  // Writes the centre of every rod.
  template <bool EXACT>
  void reinflate_all(Positions positions, const Snapshot& snapshot) {
    const i32 rods = gas_.count;
    buckets_.count(positions, snapshot, 0.5 * rods);
    const auto each = [](i64 k) { return i32(k); };
    buckets_.file(positions, rods, each, [](i64, i32) {});
    CentreSink<EXACT> sink = {{}, plan_, gas_};
    buckets_.rank(rods, each, sink);
  }

  // Fourier modes depend on every digit of a centre.
  bool can_round_centres() const {
    return can_skip_ranks() && plan_.mode_count == 0 &&
           2 * plan_.cells + 16 * i64(marks_.size()) <= gas_.count;
  }

  // Writes centres that are exact near a cell edge or a mark, and on the right side elsewhere.
  void reinflate_roughly(Positions positions, const Snapshot& snapshot) {
    count_and_label(positions, snapshot, plan_.cells + double(marks_.size()));
    for (const double mark : marks_) labels_.unlabel_around(mark, snapshot);
    const i32 undecided = labels_.list_undecided();
    i32* const list = labels_.listed;
    const auto listed = [=](i64 k) { return list[k]; };
    buckets_.file(positions, undecided, listed, [=](i64 k, i32 slot) { list[k] = slot; });
    write_lowest_centres(positions);
    CentreSink<true> sink = {{}, plan_, gas_};
    buckets_.rank(undecided, listed, sink);
  }

  void bin(Positions positions, const Snapshot& snapshot) {
    count_and_label(positions, snapshot, plan_.cells);
    const i32 undecided = labels_.bin_decided(bins_);
    i32* const list = labels_.listed;
    const auto listed = [=](i64 k) { return list[k]; };
    buckets_.file(positions, undecided, listed, [=](i64 k, i32 slot) { list[k] = slot; });
    CellSink sink = {{}, plan_, gas_, bins_};
    buckets_.rank(undecided, listed, sink);
    bins_.drain_all();
  }

 private:
  static RODS_INLINE f64x4 centres_from(const Plan& plan, const Gas& gas, const Ranked& ranked,
                                        i32 k) {
    return reinflate(plan, gas.frame.shift, load<f64x4>(ranked.y + k),
                     to_reals(load<i32x4>(ranked.rank + k)));
  }

  template <bool IS_EXACT>
  struct CentreSink : Ranked {
    static constexpr bool EXACT = IS_EXACT;
    const Plan& plan;
    Gas& gas;

    void empty() {
      for (i32 k = 0; k < size; k += 4) store(y + k, centres_from(plan, gas, *this, k));
      double* const centres = gas.centres;
      scatter(
          size, [&](i64 k) { return centres + rod[k]; },
          [&](i64 k, double* centre) { *centre = y[k]; });
      size = 0;
    }
  };

  struct CellSink : Ranked {
    static constexpr bool EXACT = false;
    const Plan& plan;
    const Gas& gas;
    Bins& bins;

    void empty() {
      i32 cells[TILE];
      for (i32 k = 0; k < size; k += 4)
        store(cells + k, Bins::cells_of(plan, centres_from(plan, gas, *this, k)));
      bins.put(size, [&](i64 k) { return rod[k]; }, [&](i64 k) { return cells[k]; });
      size = 0;
    }
  };

  void count_and_label(Positions positions, const Snapshot& snapshot, double edges) {
    // This balances the cost of a bucket against that of an undecided rod.
    buckets_.count(positions, snapshot, std::sqrt(20.0 * gas_.count * edges));
    if (plan_.boundary == RING)
      labels_.assign<true>(snapshot);
    else
      labels_.assign<false>(snapshot);
  }

  // As if each rod were the first of its bucket.
  void write_lowest_centres(Positions positions) {
    const Plan plan = plan_;
    const double shift = gas_.frame.shift;
    const i32* const firsts = buckets_.firsts();
    const u16* const all_keys = buckets_.keys();
    double* const centres = gas_.centres;
    for (i32 rod = 0, rods = gas_.count; rod < rods; rod += 4) {
      const u16* const keys = all_keys + rod;
      const i32x4 ranks = {firsts[keys[0]], firsts[keys[1]], firsts[keys[2]], firsts[keys[3]]};
      store(centres + rod, reinflate(plan, shift, positions.from(rod), to_reals(ranks)));
    }
  }

  const Plan& plan_;
  Gas& gas_;
  Bins& bins_;
  Buckets buckets_;
  Labels labels_;
  const std::vector<double> marks_;
};

}  // namespace rods
