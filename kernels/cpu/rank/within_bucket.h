// Exact ranks within a group of rods that already lie in their stretch of the sorted order.
//
// A rod's rank is the group's first plus the members below it, which are counted eight at a time.
// That is quadratic, so a group of over CROWD rods is split by a counting sort over its own range,
// and its parts are groups in turn.
#pragma once

#include <algorithm>
#include <deque>
#include <vector>

#include "../free_points.h"

namespace rods {

// Rods whose rank is known, or known well enough, gathered until a tile is full.
struct Ranked {
  static constexpr i32 TILE = 256;
  i32 size = 0;
  i32 rod[TILE], rank[TILE] = {};
  double y[TILE] = {};
};

// A Sink is a Ranked that `empty()` passes on. Unless `Sink::EXACT`, any rank does that gives the
// right cell.
class WithinBucket {
 public:
  WithinBucket(const Plan& plan, const Gas& gas)
      : y(plan.capacity),
        rod(plan.capacity),
        plan_(plan),
        gas_(gas),
        spare_y_(plan.capacity),
        spare_rod_(plan.capacity) {}

  // Ranks the rod at `slot_of(k)` for each k. `bounds_of(slot)` points to its group's first slot
  // and stop. A crowded group is ranked as a whole when its first slot comes up.
  template <class SlotOf, class BoundsOf, class Sink>
  RODS_INLINE void rank(i32 count, SlotOf slot_of, BoundsOf bounds_of, Sink& sink,
                        size_t depth = 0) {
    const double* const ys = y;
    const i32* const rods = rod;
    i64 size = sink.size;
    for (i32 k = 0; k < count; ++k) {
      const i32 slot = slot_of(k), *const bounds = bounds_of(slot);
      const i32 first = bounds[0], members = bounds[1] - first;
      const double own = ys[slot];
      const Standing standing = standing_among_eight(ys + first, members, own);
      i32 below = standing.below;
      if (members > CROWD) {
        if (slot != first) continue;
        sink.size = i32(size);
        split(first, first + members, sink, depth);
        size = sink.size;
        continue;
      }
      if (members > 8 || standing.equal > 1) below = count_below<Sink::EXACT>(slot, first, members);
      sink.rod[size] = rods[slot];
      sink.rank[size] = first + below;
      sink.y[size] = own;
      if (++size < Ranked::TILE) continue;
      sink.size = i32(size);
      sink.empty();
      size = 0;
    }
    sink.size = i32(size);
  }

  Buffer<double> y;
  Buffer<i32> rod;

 private:
  static constexpr i32 CROWD = 192;
  static constexpr i32 MAX_PARTS = 4096;

  RODS_INLINE double centre(double free_point, i32 rank) const {
    return reinflate(plan_, gas_.frame.shift, free_point, double(rank));
  }

  template <bool EXACT>
  RODS_INLINE i32 count_below(i32 slot, i32 first, i32 members) const {
    const double own = y[slot];
    const i32 stop = first + members;
    if (!EXACT && members > 24 && share_a_cell(plan_, centre(own, first), centre(own, stop - 1)))
      return 0;
    i32 below = 0, equal = 0;
    for (i32 k = first; k < stop; k += 8) {
      const Standing standing = standing_among_eight(y + k, stop - k, own);
      below += standing.below;
      equal += standing.equal;
    }
    if (equal > 1)
      for (i32 k = first; k < stop; ++k) below += y[k] == own && rod[k] < rod[slot];
    return below;
  }

  // A counting sort over the group's own range. Each level resolves at least five more bits.
  template <class Sink>
  __attribute__((noinline)) void split(i32 first, i32 stop, Sink& sink, size_t depth) {
    f64x4 lows = load<f64x4>(y + stop - 4), highs = lows;
    for (i32 k = first; k + 4 < stop; k += 4) {
      lows = min(lows, load<f64x4>(y + k));
      highs = max(highs, load<f64x4>(y + k));
    }
    const double low = min(min(lows[0], lows[1]), min(lows[2], lows[3]));
    const double high = max(max(highs[0], highs[1]), max(highs[2], highs[3]));
    const bool settled =
        !Sink::EXACT && share_a_cell(plan_, centre(low, first), centre(high, stop - 1));
    if (settled || high - low < 1e-290) {
      if (!settled) std::sort(rod + first, rod + stop);
      for (i32 k = first; k < stop; ++k) {
        sink.rod[sink.size] = rod[k];
        sink.rank[sink.size] = k;
        sink.y[sink.size] = low;
        if (++sink.size == Ranked::TILE) sink.empty();
      }
      return;
    }

    const i32 parts = min((stop - first) / 2, MAX_PARTS);
    const double scale = parts / (high - low);
    const auto part_of = [=](double x) { return min(i32((x - low) * scale), parts - 1); };
    if (levels_.size() <= depth) levels_.emplace_back(MAX_PARTS + 1);
    i32* const bounds = levels_[depth].data();
    std::fill(bounds, bounds + parts, 0);
    const i32 size = stop - first;
    double *const from_y = spare_y_, *const to_y = y;
    i32 *const from_rod = spare_rod_, *const to_rod = rod;
    std::copy_n(to_y + first, size, from_y);
    std::copy_n(to_rod + first, size, from_rod);
    const auto bound_of = [&](i64 k) { return bounds + part_of(from_y[k]); };
    scatter(size, bound_of, [](i64, i32* bound) { ++*bound; });
    for (i32 part = 0, end = first; part < parts; ++part) bounds[part] = end += bounds[part];
    bounds[parts] = stop;
    scatter(size, bound_of, [&](i64 k, i32* bound) {
      const i32 slot = --*bound;
      to_y[slot] = from_y[k];
      to_rod[slot] = from_rod[k];
    });
    rank(
        size, [=](i32 k) { return first + k; },
        [&](i32 slot) { return bounds + part_of(to_y[slot]); }, sink, depth + 1);
  }

  const Plan& plan_;
  const Gas& gas_;
  Buffer<double> spare_y_;
  Buffer<i32> spare_rod_;
  std::deque<std::vector<i32>> levels_;
};

}  // namespace rods
