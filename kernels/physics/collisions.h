// Collisions one by one, for unequal masses and for the harmonic trap. One thread takes one
// realization. gpu_rods/_engine/old_collisions prepares the bodies, and states the same arithmetic
// in Python.
//
// Between its collisions a body is at p + v t, so only the two that collide are ever touched. The
// bodies form a circle: gap k lies between body k and the next. A line's last gap never closes, and
// a box's two walls are one more body, of infinite mass.
//
// In the trap a body is at p cos θ + v sin θ, where θ = ωt. Divided by cos θ that is p + v τ, with
// τ = tan θ as the time, and a gap closes at the root of a quadratic. An epoch runs from τ = −1 to
// 1. That is a quarter period, so turning the bodies back for the next epoch is exact.
//
// A tournament tree holds a key for each gap: the leading bits of its closing time, and then its
// number. So the root names the next collision, and ties are settled alike everywhere.
#pragma once

#include "platform.h"

namespace rods {

// `reach` and `share` belong to the gap on its right: the distance of the centres at contact, and
// (m − m′) / (m + m′).
struct Body {
  double p, v, reach, share;
};

struct Clock {
  double now;
  i64 epoch, collisions;
  i32 bodies, has_keys, is_done;
};

// The arrays are (realization, width), and the trees (realization, 2 leaves).
struct Collisions {
  Body* bodies;
  double* closing_times;
  i32* labels;
  i64* trees;
  Clock* clocks;
  double until;
  i64 last_epoch,
      budget;  // a GPU thread, or a call on the host, stops after about so many collisions
  i32 realizations, width, leaves, in_trap;
};

template <bool IN_TRAP>
class Collider {
 public:
  RODS_INLINE Collider(const Collisions& all, i64 row)
      : bodies_(all.bodies + row * all.width),
        times_(all.closing_times + row * all.width),
        labels_(all.labels + row * all.width),
        tree_(all.trees + 2 * row * all.leaves),
        clock_(all.clocks[row]) {
    while (leaves_ < clock_.bodies) leaves_ *= 2;
  }

  // A call of `prepare` that returns true is followed by `collide` for as long as `is_due`.
  RODS_INLINE bool prepare(const Collisions& all, i64& budget) {
    while (budget > 0 && clock_.bodies) {
      if (!clock_.has_keys) make_keys(), budget -= clock_.bodies;
      stop_ = key_of(clock_.epoch < all.last_epoch ? 1.0 : all.until, 0);
      if (is_due() || clock_.epoch == all.last_epoch) break;
      turn_back();
    }
    const bool is_last = clock_.has_keys && clock_.epoch == all.last_epoch && stop_ >= 0;
    clock_.is_done = !clock_.bodies || (is_last && !is_due());
    return budget > 0 && !clock_.is_done;
  }

  RODS_INLINE bool is_due() const { return tree_[1] < stop_; }
  RODS_INLINE void collide() { collide(i32(tree_[1]) & (leaves_ - 1)); }

  RODS_INLINE Clock finish(const Collisions& all, i64& budget) {
    while (prepare(all, budget))
      for (; budget > 0 && is_due(); --budget) collide();
    return clock_;
  }

 private:
  static constexpr double NEVER = 1e300;
  // Slower approaches than this share of the speed are rounding, and could repeat for ever.
  static constexpr double ROUNDING = 0x1p-46;
  // The trap presses touching rods together, so they must bounce a little, in rod lengths per
  // radian. Each such bounce adds under 1e-10 of the energy that one rod length is worth.
  static constexpr double LEAST_BOUNCE = 0x1p-17;

  RODS_INLINE i32 after(i32 k) const { return k + 1 < clock_.bodies ? k + 1 : 0; }

  RODS_INLINE i64 key_of(double time, i32 gap) const {
    return (i64(as_bits(IN_TRAP ? time + 2.0 : time)) & -i64(leaves_)) | gap;
  }

  // Rounding may put it in the past.
  RODS_INLINE i64 predict(i32 gap) {
    const Body left = bodies_[gap], right = bodies_[after(gap)];
    const double distance = right.p - left.p, approach = left.v - right.v;
    double above = distance - left.reach, below = approach;
    bool closes = approach > ROUNDING * magnitude(left.v);
    if (IN_TRAP) {
      const double spare = above * (distance + left.reach) + approach * approach;
      const double root = square_root(max(spare, 0.0));
      above = distance * root - approach * left.reach;
      below = distance * left.reach + approach * root;
      closes = (below > 0.0) & (left.reach >= 0.0);
    }
    // Masks, since a branch here would be a coin toss.
    const u64 mask = -u64(closes);
    const double time = as_real((as_bits(above / below) & mask) | (as_bits(NEVER) & ~mask));
    return key_of(times_[gap] = max(time, clock_.now), gap);
  }

  RODS_INLINE void collide(i32 gap) {
    const i32 next = after(gap), before = (gap ? gap : clock_.bodies) - 1;
    Body &left = bodies_[gap], &right = bodies_[next];
    const double now = clock_.now = times_[gap], approach = left.v - right.v;
    double left_v = right.v + left.share * approach, right_v = left.v + left.share * approach;
    if (IN_TRAP) {
      const double sizes = magnitude(left.v) + magnitude(left.p);
      const double speed = max((approach - (left.p - right.p) * now) / (1.0 + now * now),
                               LEAST_BOUNCE * left.reach + ROUNDING * sizes);
      left_v = left.v + (left.share - 1.0) * speed, right_v = right.v + (left.share + 1.0) * speed;
    }
    left.p += (left.v - left_v) * now, right.p += (right.v - right_v) * now;
    left.v = left_v, right.v = right_v;
    // Equal masses hand over their velocities whole, and the labels go with them.
    const i32 change = (labels_[gap] ^ labels_[next]) & -i32(left.share == 0.0);
    labels_[gap] ^= change, labels_[next] ^= change;
    ++clock_.collisions;

    const i64 own = IN_TRAP ? predict(gap) : key_of(NEVER, gap);
    const i64 first = predict(before), second = predict(next);
    tree_[leaves_ + gap] = own;  // it has the same parent as one neighbour, or as an empty leaf
    replay(leaves_ + before, first, leaves_ + next, second, next ? 0 : leaves_ + gap);
  }

  // The two paths soon meet. Walking both a little further is cheaper than asking when.
  RODS_INLINE void replay(u32 left, i64 left_key, u32 right, i64 right_key, u32 last_leaf) {
    tree_[left] = left_key, tree_[right] = right_key;
    if (last_leaf) climb(last_leaf, tree_[last_leaf]);
    for (int level = 0; left > 1 && (level < 5 || left != right); ++level) {
      left_key = min(left_key, tree_[left ^ 1]), right_key = min(right_key, tree_[right ^ 1]);
      tree_[left /= 2] = left_key, tree_[right /= 2] = right_key;
    }
    climb(right, right_key);
  }

  RODS_INLINE void climb(u32 node, i64 key) {
    while (node > 1) {
      key = min(key, tree_[node ^ 1]);
      tree_[node /= 2] = key;
    }
  }

  RODS_INLINE void make_keys() {
    for (i32 gap = 0; gap < leaves_; ++gap)
      tree_[leaves_ + gap] = gap < clock_.bodies ? predict(gap) : key_of(NEVER, gap);
    for (i32 node = leaves_ - 1; node > 0; --node)
      tree_[node] = min(tree_[2 * node], tree_[2 * node + 1]);
    clock_.has_keys = true;
  }

  RODS_INLINE void turn_back() {
    for (i32 k = 0; k < clock_.bodies; ++k) {
      const double p = bodies_[k].p;
      bodies_[k].p = bodies_[k].v, bodies_[k].v = -p;
    }
    clock_.now = -1.0, clock_.has_keys = false, ++clock_.epoch;
  }

  Body* const bodies_;
  double* const times_;
  i32* const labels_;
  i64* const tree_;
  Clock clock_;
  i32 leaves_ = 1;
  i64 stop_ = -1;  // the key at which the present epoch or call ends
};

}  // namespace rods
