// The door for states: free points that come from outside, in place of those that would be drawn.
//
// The host has made them from centres, in gpu_rods/_user/initial/free_points.py. Each component is
// one source, so a realization's points are grouped by component.
#pragma once

#include "sampling.h"

namespace rods {

// With null `counts`, the realizations are drawn.
struct Given {
  const i32* counts;    // (realization, source)
  const double *y, *v;  // (realization, stride)
  i64 first_given, stride;
};

// Free points on their way out, as they are drawn. They are shaped as in a Given.
struct Drawing {
  i32* sizes;
  double *y, *v;
  i64 first;
  i32 rows, width;
};

RODS_INLINE i32 given_count(const Plan& plan, const Given& given, u64 realization, i32 source) {
  return given.counts[(realization - given.first_given) * plan.source_count + source];
}

RODS_INLINE i64 given_offset(const Given& given, u64 realization) {
  return (realization - given.first_given) * given.stride;
}

RODS_INLINE FreePoint given_point(const Plan& plan, const Given& given, u64 realization, i32 rod) {
  const i64 place = given_offset(given, realization) + rod;
  const double v = given.v[place];
  return {given.y[place], v, pack_charges(plan, v, dither_of(plan, realization, u32(rod)))};
}

}  // namespace rods
