// Buckets, exact order and centres, with few float64 instructions: consumer cards run those at
// 1/64 of the rate of the others.
#pragma once

#include "../physics/motion.h"
#include "../physics/sampling.h"
#include "collective.cuh"

namespace rods {

// An integer that sorts as the double does.
RODS_INLINE i64 flip_negative(i64 bits) { return bits ^ i64(u64(bits >> 63) >> 1); }
RODS_INLINE i64 sort_key(double y) { return flip_negative(i64(as_bits(y))); }
RODS_INLINE double position_of(i64 key) { return as_real(u64(flip_negative(key))); }

// Equal positions are ranked by rod index.
RODS_INLINE bool precedes(i64 key, i32 rod, i64 other_key, i32 other_rod) {
  return key < other_key || (key == other_key && rod < other_rod);
}

// `reinflate`, bit for bit. The fused operation takes 2^51 a from a (2^51 + rank + ½), which leaves
// the same product with the same single rounding.
RODS_INLINE double centre_of(const Plan& plan, double shift, double y, i32 rank) {
  const double lifted = as_real(0x4320000000000001ull | u64(rank) << 1);
  const double inflated = __fma_rn(plan.rod_length, lifted, -0x1p51 * plan.rod_length);
  return plan.boundary == RING ? y + (inflated + shift) : y + inflated;
}

struct Moved {
  double y;
  i64 windings;
  bool mirrored;
};

RODS_INLINE Moved move(const Plan& plan, FreeLength room, double y, double v, double time) {
  if (plan.boundary == LINE) return {stream(y, v, time), 0, false};
  const Folded<double> folded = fold(plan, room, stream(y, v, time));
  const i64 laps = i64(folded.laps);
  return {folded.y, laps, plan.boundary == BOX && (laps & 1)};
}

// Where kicked rods are, judged by 64 of them. Every warp finds the same, so none waits.
template <class PointOf>
RODS_INLINE Snapshot surveyed(const Plan& plan, FreeLength room, double time, i32 rods,
                              PointOf point_of) {
  float low = 3e38f, high = -3e38f;
  if (rods > 0) RODS_NO_UNROLL
  for (i32 k = lane_index(); k < 2 * WARP; k += WARP) {
    const FreePoint point = point_of(i32(i64(rods) * k / (2 * WARP)));
    const float y = float(move(plan, room, point.y, point.v, time).y);
    low = fminf(low, y), high = fmaxf(high, y);
  }
  RODS_UNROLL
  for (int distance = WARP / 2; distance > 0; distance /= 2) {
    low = fminf(low, __shfl_xor_sync(ALL_LANES, low, distance));
    high = fmaxf(high, __shfl_xor_sync(ALL_LANES, high, distance));
  }
  if (rods == 0) low = high = 0.0f;
  const float margin = 0.125f * (high - low) + 1e-6f * (fabsf(low) + fabsf(high)) + 1e-9f;
  return {time, low - margin, high + margin, 0};
}

// Never decreases with y, whatever the rounding. The end buckets take everything beyond them.
class BucketMap {
 public:
  RODS_INLINE BucketMap(const Snapshot& snapshot, i32 buckets)
      : low_(snapshot.low),
        scale_(float(buckets) / float(snapshot.high - snapshot.low)),
        last_(float(buckets - 1)) {}

  RODS_INLINE i32 bucket_of(double y) const {
    return i32(fminf(fmaxf(float(y - low_) * scale_, 0.0f), last_));
  }

  // The margin covers the rounding of float32.
  RODS_INLINE double lowest(i32 bucket) const { return low_ + (bucket - 0.01) / scale_; }
  RODS_INLINE double highest(i32 bucket) const { return low_ + (bucket + 1.01) / scale_; }

 private:
  double low_;
  float scale_, last_;
};

// A bucket is sorted in steps in which each member finds its own next place. The first step sorts
// runs of FIRST_RUN by comparing all pairs, which finishes nearly every bucket. Later steps merge
// runs, so a crowded bucket costs log² of its size for each rod.
// `comes_first(slot)` tells whether the member at that slot precedes this one.
constexpr i32 FIRST_RUN = 32;

template <class ComesFirst>
RODS_INLINE i32 place_in_first_run(i32 slot, i32 first, i32 stop, ComesFirst comes_first) {
  const i32 run = first + ((slot - first) & -FIRST_RUN);
  i32 place = run;
  RODS_NO_UNROLL
  for (i32 other = run, end = min(run + FIRST_RUN, stop); other < end; ++other)
    place += comes_first(other);
  return place;
}

template <class ComesFirst>
RODS_INLINE i32 place_after_merge(i32 slot, i32 first, i32 stop, i32 run_length,
                                  ComesFirst comes_first) {
  const i32 own_run = (slot - first) & -run_length, other_run = own_run ^ run_length;
  i32 below = 0;
  RODS_NO_UNROLL
  for (i32 left = min(run_length, stop - first - other_run); left > 0; left /= 2) {
    const i32 step = (left + 1) / 2;
    if (comes_first(first + other_run + below + step - 1)) below += step;
  }
  return slot - (own_run & run_length) + below;
}

}  // namespace rods
