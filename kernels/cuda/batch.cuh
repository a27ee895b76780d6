// Realizations that live in global memory.
#pragma once

#include "../physics/door.h"
#include "ranking.cuh"
#include "sums.cuh"

namespace rods {

struct Status {
  double rotation;
  Frame frame;
  Snapshot surveyed;  // if the rods are kicked or given
  i64 windings;       // left zeroed
  i32 rods, listed, largest_bucket;
};

// Every array has one stretch for each realization.
struct GridBatch {
  u64* sums;
  Status* statuses;
  i32* firsts;
  double *y, *v, *centres;
  u64* packed_charges;
  u16* tags;                   // each rod's bucket, and MIRRORED_TAG
  i32* counts;                 // left zeroed
  i32 *ranks, *slots, *cells;  // each bucket's first rank, first slot in the list, and cell
  i64* list_keys;              // two lists, which the steps of the sort use in turn
  i32* list_rods;
  u32 *cell_scratch, *phase_scratch;  // left zeroed
  i64* records;
  Given given;
  i64 first_realization;
  i32 realizations, blocks_each, stride, buckets;
  i32 is_surveyed, ranks_all, sums_are_shared, row_is_shared;
};

// The kernels take a kick for a snapshot of -1, at the time that `grid_survey` has noted.
RODS_INLINE Snapshot snapshot_of(const Plan& plan, const GridBatch& batch, i64 realization,
                                 i32 snapshot) {
  return batch.is_surveyed ? batch.statuses[realization].surveyed : snapshot_at(plan, snapshot);
}

constexpr i32 MIRRORED_TAG = 1 << 15;
constexpr i32 UNDECIDED = -1;

// A block's share of one realization: the rods first, first + stride, ...
struct Share {
  i64 realization, rod_offset, bucket_offset;
  i32 first, stride;

  RODS_INLINE explicit Share(const GridBatch& batch)
      : realization(blockIdx.x / batch.blocks_each),
        rod_offset(realization * batch.stride),
        bucket_offset(realization * (batch.buckets + 1)),
        first(blockIdx.x % batch.blocks_each * blockDim.x + threadIdx.x),
        stride(batch.blocks_each * blockDim.x) {}

  RODS_INLINE i64 list_offset(const GridBatch& batch, i32 steps_done) const {
    return (2 * realization + steps_done % 2) * batch.stride;
  }

  RODS_INLINE CellSums cell_sums(const Plan& plan, const GridBatch& batch) const {
    return {batch.cell_scratch + realization * CellSums::WORDS * (plan.cells + 2), plan.cells + 2};
  }

  RODS_INLINE PhaseCounts phase_counts(const Plan& plan, const GridBatch& batch) const {
    return {batch.phase_scratch + realization * phase_cells(plan)};
  }

  RODS_INLINE i64 phase_place(const Plan& plan, const GridBatch& batch, i32 rod, i32 cell) const {
    const double v = batch.v[rod_offset + rod];
    return phase_cell(plan, cell, batch.tags[rod_offset + rod] & MIRRORED_TAG ? -v : v);
  }
};

}  // namespace rods
