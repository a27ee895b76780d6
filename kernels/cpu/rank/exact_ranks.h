// The exact rank of every point, for the callers that want no cells: kicks, and given states.
#pragma once

#include <memory>

#include "all_pairs.h"
#include "counting_sort.h"
#include "network_sort.h"

namespace rods {

class ExactRanks {
 public:
  ExactRanks(i32 capacity, NetworkSort& network_sort)
      : capacity_(capacity), network_sort_(network_sort), ranks_(capacity) {}

  // Valid until the next call. Equal points are ranked in the order in which they came.
  const i32* of(Positions positions, i32 count) {
    if (count <= MAX_ALL_PAIRS) {
      all_pairs_.stream(positions, count, 0.0);
      AllPairs::rank(&all_pairs_, 1, count);
      return all_pairs_.ranks();
    }
    if (!sort_by_network(positions, count)) return by_counting(positions, count);
    network_sort_.write_ranks(ranks_);
    return ranks_;
  }

  // Calls visit(rank, point) for the ranks in turn.
  template <class Visit>
  RODS_INLINE void in_order(Positions positions, i32 count, Visit visit) {
    const bool are_few = count <= MAX_ALL_PAIRS;
    if (!are_few && sort_by_network(positions, count)) return network_sort_.for_each_rank(visit);
    const i32* const ranks = are_few ? of(positions, count) : by_counting(positions, count);
    i32* const points = ranks_;
    for (i32 point = 0; point < count; ++point) points[ranks[point]] = point;
    for (i64 rank = 0; rank < count; ++rank) visit(rank, points[rank]);
  }

  i64 counting_sorts = 0;

 private:
  bool sort_by_network(Positions positions, i32 count) {
    const Gas::Range range = Gas::range_of(positions, count);
    return network_sort_.sort(positions, count, range.low, range.high);
  }

  const i32* by_counting(Positions positions, i32 count) {
    if (!counting_sort_) counting_sort_ = std::make_unique<CountingSort>(capacity_);
    counting_sort_->take(positions, count);
    counting_sort_->rank(), ++counting_sorts;
    return counting_sort_->ranks;
  }

  const i32 capacity_;
  NetworkSort& network_sort_;
  AllPairs all_pairs_;
  std::unique_ptr<CountingSort> counting_sort_;
  Buffer<i32> ranks_;
};

}  // namespace rods
