// Transfers, tracers and correlations, from the centres that the grid kernels leave behind.
#pragma once

#include "../physics/observe.h"
#include "../physics/reduce.h"
#include "batch.cuh"

namespace rods {

constexpr i32 RECORD_THREADS = 256;

struct DeviceTeam {
  static constexpr i32 GROUP = 1;
  i32 first, stride;
  i64* row;

  RODS_INLINE void add(i32 slot, i64 value) { atomic_add_signed(row + slot, value); }

  RODS_INLINE void sum(i32 slot, i64 value) {
    value = warp_sum(value);
    if (lane_index() == 0) add(slot, value);
  }
};

struct DeviceRods {
  const Batch& batch;
  i64 offset;

  RODS_INLINE FreePoint point(i32 rod) const {
    return {batch.y[offset + rod], batch.v[offset + rod], batch.weights[offset + rod]};
  }

  RODS_INLINE double centre(i32 rod) const { return batch.centres[offset + rod]; }
};

struct DeviceSums {
  u64* words;

  template <int N>
  RODS_INLINE void add(i64 offset, const Wide<N>& term) {
    atomic_add_wide(words + offset, 1, term.words);
  }
};

RODS_INLINE Moment moment_of(const Plan& plan, const Status& status, double time) {
  return {status.rods, time, status.rotation, room_for(plan, status.rods), status.frame.turns};
}

extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_anchor(const Plan plan, const Batch batch) {
  const Share share(batch);
  DeviceTeam team = {share.first, share.stride,
                     batch.records + share.realization * record_size(plan)};
  anchor_record(plan, moment_of(plan, batch.statuses[share.realization], 0.0),
                DeviceRods{batch, share.rod_offset}, team);
}

extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_row(const Plan plan, const Batch batch, const i32 snapshot) {
  const Share share(batch);
  i64* const record = batch.records + share.realization * record_size(plan);
  i64* const row = record + i64(snapshot + 1) * plan.row_size;
  i64* const own_row = SharedPool().take<i64>(0);
  const i32 own_slots = batch.row_is_shared ? plan.row_size : 0;
  clear(own_row, own_slots);
  __syncthreads();  // the block's row is zero
  DeviceTeam team = {share.first, share.stride, batch.row_is_shared ? own_row : row};
  const Moment now =
      moment_of(plan, batch.statuses[share.realization], snapshot_at(plan, snapshot).time);
  observe(plan, now, DeviceRods{batch, share.rod_offset}, record, team);
  __syncthreads();  // the block's row is filled
  for (i32 slot = threadIdx.x; slot < own_slots; slot += blockDim.x)
    atomic_add_signed(row + slot, own_row[slot]);
}

// Each thread takes one sum and `slice` records, so neighbours read neighbouring entries.
template <class Add>
RODS_INLINE void reduce_records(const Plan& plan, const Batch& batch, i64 entries, i32 slice,
                                Add add) {
  const i64 thread = i64(blockIdx.x) * blockDim.x + threadIdx.x, first = thread / entries * slice;
  if (first >= batch.realizations) return;
  const i32 count = least(slice, batch.realizations - i32(first));
  DeviceSums sums = {batch.sums};
  add(thread % entries,
      RecordBatch{batch.records + first * record_size(plan), record_size(plan), count}, sums);
}

extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_powers(const Plan plan, const Batch batch, const i32 slice) {
  reduce_records(plan, batch, plan.power_sum_count, slice,
                 [&](i64 entry, RecordBatch records, DeviceSums& sums) {
                   add_powers(plan, i32(entry), records, sums);
                 });
}

extern "C" __global__ void __launch_bounds__(RECORD_THREADS, 1)
    record_products(const Plan plan, const Batch batch, const i32 slice) {
  reduce_records(plan, batch, plan.product_count, slice,
                 [&](i64 entry, RecordBatch records, DeviceSums& sums) {
                   add_product(plan, entry, records, sums);
                 });
}

}  // namespace rods
