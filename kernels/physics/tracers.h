// The rank of a ghost: a free point that moves as the others do, but is no rod.
// Its slot is a potential, so that its displacement is a row minus the row of t = 0.
#pragma once

#include "probes.h"

namespace rods {

// Not yet folded. A ghost that would start inside a rod starts at the nearer end of that rod.
RODS_INLINE double ghost_position(const Plan& plan, const Moment& now, const Ghost& ghost,
                                  const i64* record) {
  const Anchor anchor = plan.anchors[ghost.anchor];
  const i64* const found = record + anchor.slot;
  const double to_the_left = double(now.rods - found[PASSED]);
  const double start = found[HOSTS] == 1
                           ? as_real(u64(found[HOST_Y]))
                           : (anchor.position - now.rotation) - plan.rod_length * to_the_left;
  return stream(start, ghost.velocity, now.time);
}

// How many images of a free point are ahead of the ghost, up to a constant.
RODS_INLINE i64 images_ahead(const Plan& plan, Room room, double gap, bool tie_is_left) {
  if (plan.boundary != RING) return tie_is_left ? gap > 0.0 : gap >= 0.0;
  const double laps = gap * room.inverse;
  return i64(tie_is_left ? -round_down(-laps) - 1.0 : round_down(laps));
}

template <class Rods>
RODS_INLINE i64 ghost_potential(const Plan& plan, const Moment& now, const Ghost& ghost,
                                const Rods& rods, const i64* record) {
  const bool ring = plan.boundary == RING;
  const double streamed = ghost_position(plan, now, ghost, record);
  const Folded<double> own = fold(plan, now.room, streamed);
  const i64 all = ring ? now.frame.windings - now.rods * i64(own.laps) : now.rods;
  i64 ahead = all - rods.count_below(own.y);

  // The host may stay level with the ghost for ever, and then the side it started on decides.
  const i64* const found = record + plan.anchors[ghost.anchor].slot;
  if (found[HOSTS] == 1) {
    const double y = stream(as_real(u64(found[HOST_Y])), as_real(u64(found[HOST_V])), now.time);
    const Folded<double> host = fold(plan, now.room, y);
    const bool is_left = (found[HOST_IS_LEFT] > 0) != (own.mirrored > 0.0);
    ahead -= (ring ? i64(host.laps - own.laps) : 1) - (host.y < own.y);
    ahead += images_ahead(plan, now.room, ring ? y - streamed : host.y - own.y, is_left);
  }
  const double travel = plan.boundary == BOX ? (own.y - plan.start) * plan.ghost_scale : 0.0;
  return i64((travel + 0x1.8p52) - 0x1.8p52) - plan.ghost_jump * ahead;
}

// Needs the anchors of the record's first row.
template <class Rods>
RODS_INLINE void rank_ghosts(const Plan& plan, const Moment& now, const Rods& rods,
                             const i64* record, i64* row, i32 first, i32 stride) {
  for (i32 k = first; k < plan.ghost_count; k += stride)
    row[plan.ghosts[k].slot] = ghost_potential(plan, now, plan.ghosts[k], rods, record);
}

// The first rank from `first` on, among `count`, at which `is_below(rank)` is false.
template <class IsBelow>
RODS_INLINE i32 first_not_below(i32 first, i32 count, IsBelow is_below) {
  for (; count > 0; count /= 2) {
    const i32 step = (count + 1) / 2;
    first += step & -i32(is_below(first + step - 1));
  }
  return first;
}

}  // namespace rods
