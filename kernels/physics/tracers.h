// Tracers. A tracer is a free point that moves as the others do, but is no rod.
//
// It jumps by a for each rod that it crosses. We store -a × (rods ahead of the tracer) at each
// time, and the change of that since t = 0 is the sum of its jumps. In a box the stored value also
// holds its folded free position, since walls reflect it.
#pragma once

#include "probes.h"

namespace rods {

// Not yet folded. A tracer that would start inside a rod starts at the nearer end of that rod.
RODS_INLINE double tracer_position(const Plan& plan, const SnapshotContext& now,
                                   const Tracer& tracer, const i64* record) {
  const TracerStart tracer_start = plan.tracer_starts[tracer.start_index];
  const i64* const found = record + tracer_start.slot;
  const double to_the_left = double(now.rods - found[PASSED]);
  const double start = found[COVERING_RODS] == 1
                           ? as_real(u64(found[COVERING_Y]))
                           : (tracer_start.position - now.rotation) - plan.rod_length * to_the_left;
  return stream(start, tracer.velocity, now.time);
}

// How many images of a free point are ahead of the tracer, up to a constant.
RODS_INLINE i64 images_ahead(const Plan& plan, FreeLength room, double gap, bool tie_is_left) {
  if (plan.boundary != RING) return tie_is_left ? gap > 0.0 : gap >= 0.0;
  const double laps = gap * room.inverse;
  return i64(tie_is_left ? -round_down(-laps) - 1.0 : round_down(laps));
}

template <class Rods>
RODS_INLINE i64 tracer_potential(const Plan& plan, const SnapshotContext& now, const Tracer& tracer,
                                 const Rods& rods, const i64* record) {
  const bool ring = plan.boundary == RING;
  const double streamed = tracer_position(plan, now, tracer, record);
  const Folded<double> own = fold(plan, now.room, streamed);
  const i64 all = ring ? now.frame.windings - now.rods * i64(own.laps) : now.rods;
  i64 ahead = all - rods.count_below(own.y);

  // The covering rod may stay level with the tracer for ever, and then the side it started on
  // decides.
  const i64* const found = record + plan.tracer_starts[tracer.start_index].slot;
  if (found[COVERING_RODS] == 1) {
    const double y =
        stream(as_real(u64(found[COVERING_Y])), as_real(u64(found[COVERING_V])), now.time);
    const Folded<double> covering = fold(plan, now.room, y);
    const bool is_left = (found[COVERING_IS_LEFT] > 0) != (own.mirrored > 0.0);
    ahead -= (ring ? i64(covering.laps - own.laps) : 1) - (covering.y < own.y);
    ahead += images_ahead(plan, now.room, ring ? y - streamed : covering.y - own.y, is_left);
  }
  const double travel = plan.boundary == BOX ? (own.y - plan.start) * plan.tracer_scale : 0.0;
  return i64((travel + 0x1.8p52) - 0x1.8p52) - plan.tracer_jump * ahead;
}

// Needs the tracer starts of the record's first row.
template <class Rods>
RODS_INLINE void rank_tracers(const Plan& plan, const SnapshotContext& now, const Rods& rods,
                              const i64* record, i64* row, i32 first, i32 stride) {
  for (i32 k = first; k < plan.tracer_count; k += stride)
    row[plan.tracers[k].slot] = tracer_potential(plan, now, plan.tracers[k], rods, record);
}

}  // namespace rods
