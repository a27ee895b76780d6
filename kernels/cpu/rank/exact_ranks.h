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
    const Gas::Range range = Gas::range_of(positions, count);
    if (network_sort_.sort(positions, count, range.low, range.high)) {
      network_sort_.write_ranks(ranks_);
      return ranks_;
    }
    if (!counting_sort_) counting_sort_ = std::make_unique<CountingSort>(capacity_);
    counting_sort_->take(positions, count);
    counting_sort_->rank(), ++counting_sorts;
    return counting_sort_->ranks;
  }

  i64 counting_sorts = 0;

 private:
  const i32 capacity_;
  NetworkSort& network_sort_;
  AllPairs all_pairs_;
  std::unique_ptr<CountingSort> counting_sort_;
  Buffer<i32> ranks_;
};

}  // namespace rods
