// The Plan as the kernels see it; gpu_rods/_plan/plan.py packs the same structs.
// Lengths are in cell widths, measured from the left edge of the first cell.
#pragma once

#include "platform.h"

namespace rods {

enum Boundary : i32 { LINE, BOX, RING };

// The words of one cell's sums.
enum FieldWord : i32 {
  NUMBER,
  MOMENTUM,
  ENERGY,
  NUMBER_SQUARED,
  MOMENTUM_SQUARED,
  ENERGY_SQUARED = MOMENTUM_SQUARED + 2,
  FIELD_WORDS = ENERGY_SQUARED + 2,
};

// The slots that open a record.
enum HeaderSlot : i32 { ZERO_SLOT, ONE_SLOT, PASSED_SLOT, HOST_SLOT, HOST_LEFT_SLOT };

struct Source {
  double start, length;
  i32 least_count, first_threshold, thresholds, first_component, components;
};

struct Component {
  double base, span, offset, scale;
  u32 threshold;
  i32 alias, first_segment;
};

struct alignas(16) Segment {
  double c0, c1, c2, c3;
};

struct Snapshot {
  double time;
  double low, high;  // where most free points lie
};

struct PowerSum {
  i64 offset, histogram;
  i32 value, start, order;
};

struct Factors {
  i32 entries[4];
};

struct Plan {
  double rod_length, start, length, momentum_scale, energy_scale, velocity_scale, velocity_shift;
  double tracer_start, tracer_scale, site_start, site_scale, initial_low, initial_high;
  const Source* sources;
  const double* thresholds;
  const Component* components;
  const Segment* segments;
  const Snapshot* snapshots;
  const double* positions;
  const double* tracers;
  const double* modes;
  const PowerSum* power_sums;
  const Factors* products;
  i64 phase_offset, products_offset, words, tracer_jump, product_count;
  u32 seed_low, seed_high;
  i32 boundary, rotates, poisson, left_sources, capacity, weight_bits, cells, velocity_cells;
  i32 source_count, snapshot_count, position_count, tracer_count, mode_count, power_sum_count;
  i32 sites, site_charges, histogram_bins, row_size;
  i32 transfer_slot, resolved_slot, tracer_slot, site_slot, mode_slot;
};

RODS_INLINE Snapshot initial_snapshot(const Plan& plan) {
  return {0.0, plan.initial_low, plan.initial_high};
}

RODS_INLINE i64 record_size(const Plan& plan) {
  return i64(plan.row_size) * (plan.snapshot_count + 1);
}

}  // namespace rods
