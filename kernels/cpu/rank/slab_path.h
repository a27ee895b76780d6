// Rank every rod. Too many for the cache are first dealt into slabs, which are ranked in turn.
#pragma once

#include "buckets.h"
#include "../bin/centres.h"
#include "counting_sort.h"
#include "network_sort.h"

namespace rods {

class Slabs {
 public:
  static constexpr double COST = SINGLES == 16 ? 21.0 : 28.0;  // as SortedGas::cost

  Slabs(const Plan& plan, const Gas& gas, Buckets& buckets, Placer& placer, Sorter& sorter)
      : plan_(plan),
        gas_(gas),
        buckets_(buckets),
        placer_(placer),
        sorter_(sorter),
        y_(plan.capacity),
        weights_(plan.capacity),
        rods_(plan.capacity) {}

  void place(Positions positions, const Snapshot& snapshot, Needs needs) {
    may_skip_ = !needs.centres && !needs.order;
    if (gas_.count <= MOST_AT_ONCE)
      return place_slice(positions, {nullptr, nullptr, gas_.weights, nullptr, gas_.count, 0});
    cut(positions, snapshot);
    if (needs.centres || placer_.needs_rods())
      deal<true>(positions);
    else
      deal<false>(positions);
    for (size_t k = 0; k + 1 < firsts_.size(); ++k) {
      const i32 first = firsts_[k], size = firsts_[k + 1] - first;
      place_slice({y_ + first, y_ + first, 0.0},
                  {nullptr, nullptr, weights_ + first, rods_ + first, size, first});
    }
  }

 private:
  // A slab ends up to an eighth larger than the least, and should fill a power of two.
  static constexpr i32 MOST_AT_ONCE = Sorter::EXISTS ? Sorter::MOST : 1 << 15, LEAST_SLAB = 3500,
                       MOST_SLABS = 1 << 9;

  // Joins neighbouring buckets until they hold enough rods.
  void cut(Positions positions, const Snapshot& snapshot) {
    const i32 rods = gas_.count, wanted = most(LEAST_SLAB, rods / MOST_SLABS);
    buckets_.count(positions, snapshot, 8.0 * rods / wanted);
    slab_of_.resize(buckets_.size());
    firsts_.assign(1, 0);
    for (i32 b = 0; b < buckets_.size(); ++b) {
      const i32 first = buckets_.firsts()[b];
      if (first - firsts_.back() >= wanted && rods - first >= 8) firsts_.push_back(first);
      slab_of_[b] = i32(firsts_.size()) - 1;
    }
    ends_ = firsts_;
    firsts_.push_back(rods);
  }

  template <bool WITH_RODS>
  void deal(Positions positions) {
    constexpr i32 TILE = 256;
    const u16* const keys = buckets_.keys();
    const i32* const slab_of = slab_of_.data();
    const u64* const weights = gas_.weights;
    i32 *const ends = ends_.data(), *const to_rod = rods_;
    double* const to_y = y_;
    u64* const to_weights = weights_;
    alignas(32) double moved[TILE];
    i32 slots[TILE];
    for (i64 first = 0, rods = gas_.count; first < rods; first += TILE) {
      const i64 size = least<i64>(TILE, rods - first);
      for (i64 k = 0; k < size; k += 4) store(moved + k, positions.from(first + k));
      scatter(
          size, [&](i64 k) { return ends + slab_of[keys[first + k]]; },
          [&](i64 k, i32* end) { slots[k] = in_register((*end)++); });
      scatter(
          size, [&](i64 k) { return i64(slots[k]); },
          [&](i64 k, i64 slot) {
            __builtin_prefetch(to_y + slot + 8, 1), __builtin_prefetch(to_weights + slot + 8, 1);
            to_y[slot] = moved[k], to_weights[slot] = weights[first + k];
            if (WITH_RODS) to_rod[slot] = i32(first + k);
          });
    }
  }

  void place_slice(Positions positions, Slice slice) {
    if (!ranker_ || ranker_->capacity() < slice.size)
      ranker_ = std::make_unique<Ranker>(i32(least<i64>(2 * i64(slice.size), plan_.capacity)));
    ranker_->take(positions, slice.size);
    const auto centre = [&](double y, i32 rank) {
      return reinflate(plan_, gas_.frame.shift, y, double(slice.first_rank + rank));
    };
    if (may_skip_ &&
        share_a_cell(plan_, centre(ranker_->low, 0), centre(ranker_->high, slice.size - 1)))
      ranker_->rank_as_they_came();
    else if (!sorter_.sort({ranker_->y, ranker_->y, 0.0}, slice.size, ranker_->low, ranker_->high))
      ranker_->rank();
    else if (may_skip_ && placer_.scans_cells() && find_cells(slice))
      return placer_.put_in_cells(slice, sorter_.points, sorter_.cells);
    else
      sorter_.write_ranks(ranker_->ranks);
    slice.y = ranker_->y, slice.ranks = ranker_->ranks;
    placer_.put(slice);
  }

  bool find_cells(const Slice& slice) {
    const double shift = gas_.frame.shift;
    return plan_.boundary == RING ? sorter_.find_cells<true, 0>(plan_, shift, slice.first_rank)
                                  : sorter_.find_cells<false, 0>(plan_, shift, slice.first_rank);
  }

  const Plan& plan_;
  const Gas& gas_;
  Buckets& buckets_;
  Placer& placer_;
  Sorter& sorter_;
  Buffer<double> y_;
  Buffer<u64> weights_;
  Buffer<i32> rods_;
  std::vector<i32> slab_of_, firsts_, ends_;
  std::unique_ptr<Ranker> ranker_;
  bool may_skip_ = false;
};

}  // namespace rods
