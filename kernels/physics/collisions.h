// Collisions one by one, for unequal masses and for the harmonic trap. One thread takes one
// realization. gpu_rods/_engine/motions/collider.py states the same arithmetic in Python.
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
//
// A CAREFUL collider also does what only some runs need, so that the others pay nothing for it:
//   - It lets probes hear each collision. Listening changes no trajectory.
//   - Where three rods of unequal masses meet at once, the outcome depends on which pair is first.
//     It picks one at random, as the least disorder would. A collision at the very time of an
//     output or kick comes first, whatever the rounding.
//   - With an extreme ratio of masses, it finds the heavy rod's recoil without a difference.
//   - In a weak trap τ is tiny, and the keys keep its digits.
#pragma once

#include "random.h"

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

// The arrays are (realization, stride), and the trees (realization, 2 leaves).
struct Collisions {
  Body* bodies;
  double* closing_times;
  i32* labels;
  i64* trees;
  Clock* clocks;
  double* masses;  // null unless it is careful
  // Null, or (realization, 2 + points): the momentum and energy that the last rod has handed to its
  // right. Then, in the trap, the momentum through each counting point that `crossings` leaves out.
  double* heard;
  double until;
  double tie_slack;  // 0, or the size of the space, whose rounding makes gaps close at once
  double trap_centre;
  i64 last_epoch;
  i64 budget;  // a GPU thread, or a call on the host, stops after about so many collisions
  i32 stride, leaves, in_trap, is_weak, has_extreme_masses;
  i32 points, first_point;  // the counting points, among the plan's edges
  i32 has_walls;
};

constexpr double NEVER = 1e300, ROOT_OF_2 = 1.4142135623730951;

RODS_INLINE bool is_right_of(const Body& body, double point, double time) {
  return body.p + body.v * time >= point * square_root(1.0 + time * time);
}

// In the trap: the momentum per mass that a body would have carried through a point since the start
// of the epoch, had it not collided. Each crossing, either way, adds the speed that it has there.
// If it ends on the side where it began, it has crossed twice or not at all.
RODS_INLINE double crossings(const Body& body, double point, double time, bool is_right) {
  const double speed = square_root(max(body.p * body.p + body.v * body.v - point * point, 0.0));
  const bool was_right = body.p - body.v >= point * ROOT_OF_2;
  const double towards = was_right ? -1.0 : 1.0;
  const bool has_turned =
      towards * (body.v + body.p) > 0.0 && towards * (body.v - body.p * time) < 0.0;
  return was_right != is_right ? speed : has_turned ? 2.0 * speed : 0.0;
}

template <bool IN_TRAP, bool CAREFUL>
class Collider {
 public:
  RODS_INLINE Collider(const Plan& plan, const Collisions& all, i64 first, i64 row)
      : plan_(plan),
        all_(all),
        realization_(first + row),
        masses_(CAREFUL ? all.masses + row * all.stride : nullptr),
        heard_(CAREFUL && all.heard ? all.heard + row * (all.points + 2) : nullptr),
        bodies_(all.bodies + row * all.stride),
        times_(all.closing_times + row * all.stride),
        labels_(all.labels + row * all.stride),
        tree_(all.trees + 2 * row * all.leaves),
        clock_(all.clocks[row]) {
    while (leaves_ < clock_.bodies) leaves_ *= 2;
  }

  // A call of `prepare` that returns true is followed by `collide` for as long as `is_due`.
  RODS_INLINE bool prepare(i64& budget) {
    while (budget > 0 && clock_.bodies) {
      if (!clock_.has_keys) make_keys(), budget -= clock_.bodies;
      stop_ = key_of(clock_.epoch < all_.last_epoch ? 1.0 : all_.until, 0), has_stop_ = true;
      if (is_due() || clock_.epoch == all_.last_epoch) break;
      turn_back();
    }
    const bool is_last = clock_.has_keys && clock_.epoch == all_.last_epoch && has_stop_;
    clock_.is_done = !clock_.bodies || (is_last && !is_due());
    return budget > 0 && !clock_.is_done;
  }

  RODS_INLINE bool is_due() const {
    if (tree_[1] < stop_) return true;
    const i32 gap = i32(tree_[1]) & (leaves_ - 1);
    return CAREFUL && all_.tie_slack != 0.0 && clock_.epoch == all_.last_epoch &&
           gap < clock_.bodies && times_[gap] < NEVER && is_tied(gap, all_.until);
  }

  RODS_INLINE void collide() {
    const i32 gap = i32(tree_[1]) & (leaves_ - 1);
    clock_.now = times_[gap];
    collide(CAREFUL && all_.tie_slack != 0.0 ? among_ties(gap) : gap);
  }

  RODS_INLINE Clock finish(i64& budget) {
    while (prepare(budget))
      for (; budget > 0 && is_due(); --budget) collide();
    return clock_;
  }

 private:
  // Slower approaches than this share of the speed are rounding, and could repeat for ever.
  static constexpr double ROUNDING = 0x1p-46;
  // The trap presses touching rods together, so they must bounce a little, in rod lengths per
  // radian. Each such bounce adds under 1e-10 of the energy that one rod length is worth.
  static constexpr double LEAST_BOUNCE = 0x1p-17;

  RODS_INLINE i32 after(i32 k) const { return k + 1 < clock_.bodies ? k + 1 : 0; }

  RODS_INLINE i32 before(i32 k) const { return (k ? k : clock_.bodies) - 1; }

  RODS_INLINE i64 key_of(double time, i32 gap) const {
    if (IN_TRAP && CAREFUL && all_.is_weak) {  // the bits of negative numbers run backwards
      const i64 bits = i64(as_bits(time));
      return ((bits < 0 ? -(bits & 0x7FFFFFFFFFFFFFFFll) : bits) & -i64(leaves_)) | gap;
    }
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

  // Whether the gap is closing, and is 0 at that time up to rounding.
  RODS_INLINE bool is_tied(i32 gap, double now) const {
    const Body left = bodies_[gap], right = bodies_[after(gap)];
    const double distance = right.p - left.p, approach = left.v - right.v;
    const double size = all_.tie_slack + magnitude(left.p) + magnitude(left.v * now);
    const double reach = IN_TRAP ? left.reach * square_root(1.0 + now * now) : left.reach;
    const double speed = IN_TRAP ? approach + distance * now : approach;
    return distance - approach * now - reach <= 0x1p-43 * size &&
           speed > ROUNDING * magnitude(left.v);
  }

  // One of the adjacent gaps that close at this very time.
  RODS_INLINE i32 among_ties(i32 gap) const {
    i32 first = gap, count = 1;
    for (; count < clock_.bodies && is_tied(before(first), clock_.now); ++count)
      first = before(first);
    for (i32 last = gap; count < clock_.bodies && is_tied(after(last), clock_.now); ++count)
      last = after(last);
    if (count == 1) return gap;
    const u32 index = u32(clock_.collisions) ^ u32(as_bits(bodies_[gap].p) >> 24);
    const u32 chosen = multiply(draw(plan_, realization_, TIE, index).w0, u32(count)).high;
    return i32((u32(first) + chosen) % u32(clock_.bodies));
  }

  RODS_INLINE void hear(i32 gap, Body left, Body right) const {
    const Body new_left = bodies_[gap], new_right = bodies_[after(gap)];
    const double left_mass = masses_[gap], right_mass = masses_[after(gap)], now = clock_.now;
    const double handed = left_mass * (left.v - new_left.v);
    if (!IN_TRAP && gap == clock_.bodies - 1 - all_.has_walls)
      heard_[0] += handed, heard_[1] += 0.5 * handed * (left.v + new_left.v);
    for (i32 k = 0; IN_TRAP && k < all_.points; ++k) {
      const double point = plan_.edges[all_.first_point + k] - all_.trap_centre;
      const bool sides[2] = {is_right_of(left, point, now), is_right_of(right, point, now)};
      const auto lost = [=](const Body& old, const Body& fresh, bool is_right) {
        return crossings(old, point, now, is_right) - crossings(fresh, point, now, is_right);
      };
      heard_[2 + k] += left_mass * lost(left, new_left, sides[0]) +
                       right_mass * lost(right, new_right, sides[1]) +
                       double(sides[1] - sides[0]) * handed * square_root(1.0 + now * now);
    }
  }

  RODS_INLINE void collide(i32 gap) {
    const i32 next = after(gap), before = this->before(gap);
    Body &left = bodies_[gap], &right = bodies_[next];
    const Body old_left = left, old_right = right;
    const double now = clock_.now;
    double speed = left.v - right.v;
    double left_v = right.v + left.share * speed, right_v = left.v + left.share * speed;
    if (IN_TRAP) {
      const double sizes = magnitude(left.v) + magnitude(left.p);
      speed = max((speed - (left.p - right.p) * now) / (1.0 + now * now),
                  LEAST_BOUNCE * left.reach + ROUNDING * sizes);
      left_v = left.v + (left.share - 1.0) * speed, right_v = right.v + (left.share + 1.0) * speed;
    }
    const bool is_wall = CAREFUL && all_.has_walls && gap >= clock_.bodies - 2;
    if (CAREFUL && all_.has_extreme_masses && !is_wall) {
      const double each = 2.0 * speed / (masses_[gap] + masses_[next]);
      left_v = left.v - masses_[next] * each, right_v = right.v + masses_[gap] * each;
    }
    left.p += (left.v - left_v) * now, right.p += (right.v - right_v) * now;
    left.v = left_v, right.v = right_v;
    if (CAREFUL && heard_) hear(gap, old_left, old_right);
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
      for (i32 j = 0; CAREFUL && heard_ && j < all_.points; ++j) {
        const double point = plan_.edges[all_.first_point + j] - all_.trap_centre;
        const bool is_right = bodies_[k].p + bodies_[k].v >= point * ROOT_OF_2;
        heard_[2 + j] += masses_[k] * crossings(bodies_[k], point, 1.0, is_right);
      }
      const double p = bodies_[k].p;
      bodies_[k].p = bodies_[k].v, bodies_[k].v = -p;
    }
    clock_.now = -1.0, clock_.has_keys = false, ++clock_.epoch;
  }

  const Plan& plan_;
  const Collisions& all_;
  const u64 realization_;
  const double* const masses_;
  double* const heard_;
  Body* const bodies_;
  double* const times_;
  i32* const labels_;
  i64* const tree_;
  Clock clock_;
  i32 leaves_ = 1;
  i64 stop_ = 0;  // the key at which the present epoch or call ends
  bool has_stop_ = false;
};

}  // namespace rods
