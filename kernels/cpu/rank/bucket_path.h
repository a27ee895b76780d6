// Many rods in each cell: rank only the rods whose rank matters.
//
// Counting the free points into buckets (buckets.h) bounds every rank, and so every centre. Most
// buckets then lie inside one cell, and their rods are added to it unsorted (bucket_cells.h). A
// bucket is "undecided" if it may straddle a cell's or a probe's edge, or holds a tracer or a
// tagged rod. Only those are sorted (within_bucket.h).
//
// With B buckets, N rods and E edges, the buckets cost B and the undecided rods N E / B. So B grows
// as the root of N E, and both vanish beside N as the cells fill.
#pragma once

#include <vector>

#include "bucket_cells.h"
#include "../bin/centres.h"

namespace rods {

class BucketPath {
 public:
  BucketPath(const Plan& plan, Gas& gas, Buckets& buckets, CellSums& bins)
      : plan_(plan), gas_(gas), bins_(bins), buckets_(buckets), cells_(plan, gas, buckets) {
    // The points at which a probe tells rods apart: by their side, or by covering them.
    for (i32 k = 0; k < plan.bin_count; ++k)
      for (i32 j = 0; j < plan.bins[k].edges; ++j)
        probe_edges_.push_back(plan.edges[plan.bins[k].first_edge + j]);
    for (i32 k = 0; k < plan.tracer_start_count; ++k)
      probe_edges_.push_back(plan.tracer_starts[k].position);
    // On a ring, each of them also stands a turn away, where unwrapped centres meet it.
    for (size_t k = 0, size = probe_edges_.size(); plan.boundary == RING && k < size; ++k)
      for (const double turns : {-1.0, 1.0, 2.0})
        probe_edges_.push_back(probe_edges_[k] + turns * plan.length);
  }

  i64 probe_edges() const { return probe_edges_.size(); }

  // Leaves every rod in its cell. `tracers` are the free points that `count_below` will be asked
  // for, and `ranks` those for `placed`.
  void place(Positions positions, const Snapshot& snapshot, Needs needs,
             const std::vector<double>& tracers, const std::vector<i32>& ranks) {
    count_and_decide(positions, snapshot,
                     plan_.cells + double(needs.centres_on_correct_side * probe_edges_.size()));
    for (const double tracer : tracers) cells_.undecide(buckets_.bucket_of(tracer));
    for (const i32 rank : ranks) cells_.undecide(buckets_.bucket_with_rank(rank));
    if (needs.centres_on_correct_side)
      for (size_t k = 0; k < probe_edges_.size(); ++k)
        cells_.undecide_around(probe_edges_[k], snapshot);
    const i32 undecided = cells_.bin_decided(bins_);
    i32* const list = cells_.listed;
    const auto listed = [=](i64 k) { return list[k]; };
    buckets_.file(positions, undecided, listed, [=](i64 k, i32 slot) { list[k] = slot; });
    if (!needs.centres_on_correct_side) {
      Sink<false> sink = {{}, plan_, gas_, bins_};
      return buckets_.rank(undecided, listed, sink);
    }
    write_lowest_centres(positions);
    Sink<true> sink = {{}, plan_, gas_, bins_};
    buckets_.rank(undecided, listed, sink);
  }

  i32 count_below(Positions positions, double y) const {
    const i32 bucket = buckets_.bucket_of(y), first = buckets_.firsts()[bucket];
    i32 below = 0;
    if (cells_.is_decided(bucket)) {
      for (i32 rod = 0; rod < gas_.count; ++rod) below += positions.at(rod) < y;
      return below;
    }
    const double* const filed = buckets_.filed(bucket);
    for (i32 k = 0, size = buckets_.firsts()[bucket + 1] - first; k < size; ++k)
      below += filed[k] < y;
    return first + below;
  }

  Placed placed(i32 rank) {
    const i32 bucket = buckets_.bucket_with_rank(rank), first = buckets_.firsts()[bucket];
    members_.resize(buckets_.firsts()[bucket + 1] - first);
    for (size_t k = 0; k < members_.size(); ++k)
      members_[k] = {buckets_.filed(bucket)[k], buckets_.filed_rods(bucket)[k]};
    const auto own = members_.begin() + (rank - first);
    std::nth_element(members_.begin(), own, members_.end());
    return {own->second, rank, reinflate(plan_, gas_.frame.shift, own->first, double(rank))};
  }

 private:
  template <bool KEEPS_CENTRES>
  struct Sink : Ranked {
    static constexpr bool EXACT = KEEPS_CENTRES;
    const Plan& plan;
    Gas& gas;
    CellSums& bins;

    void empty() {
      i32 cells[TILE];
      for (i32 k = 0; k < size; k += 4) {
        const f64x4 centres =
            reinflate(plan, gas.frame.shift, load<f64x4>(y + k), to_reals(load<i32x4>(rank + k)));
        store(cells + k, CellSums::cells_of(plan, centres));
        if (KEEPS_CENTRES) store(y + k, centres);
      }
      bins.put(size, [&](i64 k) { return rod[k]; }, [&](i64 k) { return cells[k]; });
      if (KEEPS_CENTRES)
        for (i32 k = 0; k < size; ++k) gas.centres[rod[k]] = y[k];
      size = 0;
    }
  };

  void count_and_decide(Positions positions, const Snapshot& snapshot, double edges) {
    // This balances the cost of a bucket against that of an undecided rod.
    buckets_.count(positions, snapshot, std::sqrt(20.0 * gas_.count * edges));
    if (plan_.boundary == RING)
      cells_.assign<true>(snapshot);
    else
      cells_.assign<false>(snapshot);
  }

  // As if each rod were the first of its bucket, which is on the correct side of every probe's
  // edge.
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
  CellSums& bins_;
  Buckets& buckets_;
  BucketCells cells_;
  std::vector<double> probe_edges_;
  std::vector<std::pair<double, i32>> members_;
};

}  // namespace rods
