// Rank every rod, whatever the probes ask. The other ways are shortcuts beside this one.
//
// Rods that are too many for the cache are first dealt into slabs: neighbouring intervals of the
// free coordinate with a few thousand rods each. Every point of a slab lies left of every point of
// the next. So a rod's rank is its rank within the slab plus the rods of the earlier slabs, and
// each slab is sorted by itself. A slab that lands inside one cell is not sorted, if only cell sums
// are wanted.
#pragma once

#include "buckets.h"
#include "../bin/centres.h"
#include "counting_sort.h"
#include "network_sort.h"

namespace rods {

class SlabPath {
 public:
  SlabPath(const Plan& plan, const Gas& gas, Buckets& buckets, Centres& centres,
           NetworkSort& network_sort)
      : plan_(plan),
        gas_(gas),
        buckets_(buckets),
        centres_(centres),
        network_sort_(network_sort),
        dealt_(plan.capacity),
        y_(plan.capacity),
        v_(plan.capacity),
        packed_charges_(plan.capacity),
        rods_(plan.capacity) {}

  void place(Positions positions, const Snapshot& snapshot, Needs needs) {
    needs_ = needs;
    if (gas_.count <= MAX_AT_ONCE)
      return place_slice(positions,
                         {nullptr, nullptr, gas_.packed_charges, nullptr, gas_.count, 0});
    cut(positions, snapshot);
    const bool with_rods = needs.centres_on_correct_side || centres_.needs_rods();
    if (with_rods || needs.velocities)
      deal<true>(positions, with_rods);
    else
      deal<false>(positions, false);
    for (size_t k = 0; k + 1 < firsts_.size(); ++k) {
      const i32 first = firsts_[k], size = firsts_[k + 1] - first;
      unpack(first, size);
      place_slice({y_, y_, 0.0},
                  {nullptr, nullptr, packed_charges_, rods_ + first, size, first, v_ + first});
      centres_.finish_below(
          reinflate(plan_, gas_.frame.shift, counting_sort_->high, double(first + size - 1)));
    }
  }

  i64 counting_sorts = 0;

 private:
  // A free point and its charges side by side, so that dealing a rod touches one cache line.
  typedef u64 Dealt __attribute__((vector_size(16)));

  // A slab ends up to an eighth larger than the least, and should fill a power of two.
  static constexpr i32 MAX_AT_ONCE = NetworkSort::EXISTS ? NetworkSort::MAX_RODS : 1 << 15,
                       MIN_SLAB = 3500, MAX_SLABS = 1 << 9;

  // Joins neighbouring buckets until they hold enough rods.
  void cut(Positions positions, const Snapshot& snapshot) {
    const i32 rods = gas_.count, wanted = max(MIN_SLAB, rods / MAX_SLABS);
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

  template <bool WITH_MORE>
  void deal(Positions positions, bool with_rods) {
    constexpr i32 TILE = 256;
    const u16* const keys = buckets_.keys();
    const i32* const slab_of = slab_of_.data();
    const u64* const packed_charges = gas_.packed_charges;
    i32 *const ends = ends_.data(), *const to_rod = rods_;
    const double* const velocities = gas_.velocities;
    double* const to_v = v_;
    Dealt* const to = dealt_;
    alignas(32) double moved[TILE];
    i32 slots[TILE];
    for (i64 first = 0, rods = gas_.count; first < rods; first += TILE) {
      const i64 size = min<i64>(TILE, rods - first);
      for (i64 k = 0; k < size; k += 4) store(moved + k, positions.from(first + k));
      scatter(
          size, [&](i64 k) { return ends + slab_of[keys[first + k]]; },
          [&](i64 k, i32* end) { slots[k] = in_register((*end)++); });
      scatter(
          size, [&](i64 k) { return i64(slots[k]); },
          [&](i64 k, i64 slot) {
            __builtin_prefetch(to + slot + 6, 1);
            to[slot] = Dealt{as_bits(moved[k]), packed_charges[first + k]};
          });
      if (WITH_MORE && with_rods)
        scatter(
            size, [&](i64 k) { return to_rod + slots[k]; },
            [&](i64 k, i32* rod) { __builtin_prefetch(rod + 16, 1), *rod = i32(first + k); });
      if (WITH_MORE && needs_.velocities)
        scatter(
            size, [&](i64 k) { return to_v + slots[k]; },
            [&](i64 k, double* v) { __builtin_prefetch(v + 8, 1), *v = velocities[first + k]; });
    }
  }

  // Reading a slab in order brings it into the cache sooner than taking its rods by rank would.
  void unpack(i32 first, i32 size) {
    const u64* const from = reinterpret_cast<const u64*>(dealt_ + first);
    u64* const __restrict y = reinterpret_cast<u64*>(y_ + 0), * const __restrict charges =
                                                                  packed_charges_;
    for (i64 k = 0; k < size; ++k) y[k] = from[2 * k], charges[k] = from[2 * k + 1];
  }

  void place_slice(Positions positions, Slice slice) {
    if (!counting_sort_ || counting_sort_->capacity() < slice.size)
      counting_sort_ =
          std::make_unique<CountingSort>(i32(min<i64>(2 * i64(slice.size), plan_.capacity)));
    counting_sort_->take(positions, slice.size);
    const auto centre = [&](double y, i32 rank) {
      return reinflate(plan_, gas_.frame.shift, y, double(slice.first_rank + rank));
    };
    const bool wants_centres = needs_.centres_on_correct_side;
    if (!wants_centres && !needs_.order &&
        share_a_cell(plan_, centre(counting_sort_->low, 0),
                     centre(counting_sort_->high, slice.size - 1)))
      counting_sort_->rank_as_they_came();
    else if (!network_sort_.sort({counting_sort_->y, counting_sort_->y, 0.0}, slice.size,
                                 counting_sort_->low, counting_sort_->high))
      counting_sort_->rank(), ++counting_sorts;
    else if (!wants_centres && centres_.scans_cells() && find_cells(slice))
      return put_from_network(slice);
    else
      network_sort_.write_ranks(counting_sort_->ranks);
    slice.y = counting_sort_->y, slice.ranks = counting_sort_->ranks;
    centres_.put(slice);
  }

  void put_from_network(const Slice& slice) {
    centres_.put_in_cells(slice, network_sort_.points, network_sort_.cells);
    if (!needs_.order) return;
    const double *const y = counting_sort_->y, *const v = slice.v ? slice.v : gas_.velocities;
    double *const to_y = centres_.sorted_y + slice.first_rank, *const to_v = centres_.sorted_v +
                                                                             slice.first_rank;
    if (needs_.velocities)
      network_sort_.for_each_rank([=](i64 rank, i64 k) { to_y[rank] = y[k], to_v[rank] = v[k]; });
    else
      network_sort_.for_each_rank([=](i64 rank, i64 k) { to_y[rank] = y[k]; });
  }

  bool find_cells(const Slice& slice) {
    const double shift = gas_.frame.shift;
    return plan_.boundary == RING
               ? network_sort_.find_cells<true, 0>(plan_, shift, slice.first_rank)
               : network_sort_.find_cells<false, 0>(plan_, shift, slice.first_rank);
  }

  const Plan& plan_;
  const Gas& gas_;
  Buckets& buckets_;
  Centres& centres_;
  NetworkSort& network_sort_;
  Buffer<Dealt> dealt_;
  Buffer<double> y_, v_;  // y and the charges are those of one slab
  Buffer<u64> packed_charges_;
  Buffer<i32> rods_;
  std::vector<i32> slab_of_, firsts_, ends_;
  std::unique_ptr<CountingSort> counting_sort_;
  Needs needs_;
};

}  // namespace rods
