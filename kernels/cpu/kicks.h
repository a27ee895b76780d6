// Apply kicks, each of which needs every rod's centre, and so its rank.
//
// The free points are kept in the order of the last kick. Between close kicks few of them cross, so
// an insertion sort mends that order for far less than a new sort. It gives up at about the cost of
// sorting afresh. The next kicks are then given to the rods where they lie in the gas, by their
// ranks. Each failure in a row doubles the number of those, before mending is tried again.
//
// So the lines y + v t have two homes. While `is_ordered_`, those in `y_` and `v_` are the current
// ones, by rank, and the gas's are stale. Otherwise the gas's are current, by rod. `sort_afresh`
// copies them here, and `hand_back` copies them there, as `advance` always does before it returns.
#pragma once

#include <atomic>

#include "rank/exact_ranks.h"
#include "rank/mend.h"
#include "../physics/kicks.h"

namespace rods {

class Kicker {
 public:
  Kicker(const Plan& plan, Gas& gas, NetworkSort& network_sort)
      : plan_(plan),
        gas_(gas),
        y_(plan.capacity),
        v_(plan.capacity),
        places_(plan.capacity),
        mirrored_(plan.capacity),
        dithers_(plan.capacity),
        rods_(plan.capacity),
        ranks_(plan.capacity, network_sort) {
    places_[-1] = -HUGE_VAL;  // a Buffer has room before its start; `mend` stops at this key
  }

  void begin(i64* record) {
    done_ = pause_ = 0, is_ordered_ = false;
    injected_ = plan_.injected_slot ? record + plan_.injected_slot : nullptr;
    const u64 realization = gas_.realization;
    for (i32 rod = 0; rod < gas_.count; rod += DOUBLES)
      store(dithers_ + rod, dither_of(plan_, realization, lane_numbers<u64xN>() + rod));
  }

  // Leaves the gas as the kicks before `stop` have made it.
  void advance(i32 stop, const std::atomic<bool>& cancelled) {
    if (done_ == stop || gas_.count == 0) return;
    if (plan_.boundary == LINE) kick_on<LINE>(stop, cancelled);
    if (plan_.boundary == BOX) kick_on<BOX>(stop, cancelled);
    if (plan_.boundary == RING) kick_on<RING>(stop, cancelled);
    if (is_ordered_) hand_back();
    for (i32 rod = 0; rod < gas_.count; rod += DOUBLES)
      store(gas_.initial_charges + rod,
            pack_charges(plan_, load<f64xN>(gas_.v + rod), load<f64xN>(dithers_ + rod)));
    gas_.is_anywhere = true;  // the plan's bounds on where drawn rods can be no longer hold
    ++gas_.version;           // whatever was derived from the old charges is stale
  }

  i64 counting_sorts() const { return ranks_.counting_sorts; }
  i64 mended_orders = 0;

 private:
  // Up to this many edges, trying every piece in vector lanes beats looking one up.
  static constexpr i32 FEW_EDGES = 8, MAX_PAUSE = 16;

  template <Boundary BOUNDARY>
  __attribute__((noinline)) void kick_on(i32 stop, const std::atomic<bool>& cancelled) {
    Plan plan = plan_;  // a copy that no store can alias
    plan.boundary = BOUNDARY;
    for (; done_ < stop && !cancelled.load(std::memory_order_relaxed); ++done_) {
      const Kick kick = plan.kicks[done_];
      time_ = kick.time;
      const bool may_mend = is_ordered_ && !pause_;
      pause_ -= pause_ > 0;
      Frame frame = may_mend ? stream_all(plan) : Frame{};
      if (may_mend && mend_order(plan)) {
        next_pause_ = 1, ++mended_orders;
      } else {
        if (may_mend) pause_ = next_pause_, next_pause_ = min(2 * next_pause_, MAX_PAUSE);
        // What a kick injects is counted by `kick_one_by_one`, which visits the rods by rank.
        if (pause_ && !injected_) {
          kick_unsorted(plan, plan.profiles[kick.profile]);
          continue;
        }
        sort_afresh();
        frame = stream_all(plan);
      }
      if (injected_)
        kick_one_by_one(plan.profiles[kick.profile], frame);
      else
        kick_sorted(plan, plan.profiles[kick.profile], frame.shift);
    }
  }

  RODS_INLINE void kick_sorted(const Plan& plan, const KickProfile profile, double shift) {
    const double *const places = places_, *const mirrored = mirrored_;
    f64xN rank = lane_numbers<f64xN>() - double(DOUBLES);
    kick_all(plan, profile, y_, v_, [&](i32 k, f64xN, f64xN, f64xN& is_mirrored) {
      if (plan.boundary == BOX) is_mirrored = load<f64xN>(mirrored + k);
      return reinflate(plan, shift, load<f64xN>(places + k), rank += double(DOUBLES));
    });
  }

  RODS_INLINE void kick_unsorted(const Plan& plan, const KickProfile profile) {
    if (is_ordered_) hand_back();
    is_ordered_ = false;
    const i32* const ranks = ranks_.of(gas_.move_to(time_), gas_.count);
    const double shift = gas_.frame.shift, time = time_;
    const FreeLength room = gas_.room;
    kick_all(plan, profile, gas_.y, gas_.v, [=](i32 k, f64xN y, f64xN v, f64xN& is_mirrored) {
      const Folded<f64xN> folded = fold(plan, room, stream(y, v, time));
      is_mirrored = folded.mirrored;
      return reinflate(plan, shift, folded.y, to_reals(load<i32xHalf>(ranks + k)));
    });
  }

  RODS_INLINE Frame stream_all(const Plan& plan) {
    const Positions streamed = {y_, v_, time_};
    const FreeLength room = gas_.room;
    const i32 count = gas_.count;
    double *const places = places_, *const mirrored = mirrored_;
    f64xN windings{};
    for (i32 k = 0; k < count; k += DOUBLES) {
      const Folded<f64xN> folded = fold(plan, room, streamed.from<f64xN>(k));
      store(places + k, folded.y);
      if (plan.boundary == BOX) store(mirrored + k, folded.mirrored);
      if (plan.boundary == RING)
        windings += lane_numbers<f64xN>() < double(count - k) ? folded.laps : f64xN{};
    }
    double total = 0.0;
    for (int k = 0; k < DOUBLES; ++k) total += windings[k];
    return frame_for(plan, gas_.rotation, i64(total));
  }

  RODS_INLINE bool mend_order(const Plan& plan) {
    // A move costs a mispredicted branch. The network sorts a rod in half that time.
    const bool has_network = NetworkSort::EXISTS && gas_.count <= NetworkSort::MAX_RODS;
    const i64 moves = has_network ? gas_.count / 3 + 4 : 4 * i64(gas_.count) + 32;
    return mend(places_, y_, v_, rods_, plan.boundary == BOX, mirrored_, gas_.count, moves);
  }

  __attribute__((noinline)) void sort_afresh() {
    if (is_ordered_) hand_back();
    const i32 count = gas_.count, *const ranks = ranks_.of(gas_.move_to(time_), count);
    const double *const from_y = gas_.y, *const from_v = gas_.v;
    double *const y = y_, *const v = v_;
    i32* const rods = rods_;
    scatter(
        count, [&](i64 rod) { return i64(ranks[rod]); },
        [&](i64 rod, i64 rank) {
          y[rank] = from_y[rod], v[rank] = from_v[rod], rods[rank] = i32(rod);
        });
    for (i32 k = count; k < count + DOUBLES; ++k) y[k] = v[k] = 0.0;
    is_ordered_ = true;
  }

  // `centres(k, y, v, mirrored)` gives those of the next lanes, and in a box sets `mirrored`.
  template <class CentresOf>
  RODS_INLINE void kick_all(const Plan& plan, const KickProfile profile, double* all_y,
                            double* all_v, CentresOf centres) {
    const Ramp* const ramps = plan.ramps + profile.first_ramp;
    const Ramp only = ramps[1];
    const double end = ramps[profile.edges].start, time = time_;
    for (i32 k = 0, count = gas_.count; k < count; k += DOUBLES) {
      f64xN y = load<f64xN>(all_y + k), v = load<f64xN>(all_v + k), mirrored = {};
      const f64xN x = wrap(plan, centres(k, y, v, mirrored));
      f64xN change = {};
      if (profile.edges == 2) {
        change = x >= only.start ? value_on(only, x) : change;
        change = x >= end ? f64xN{} : change;
      } else if (profile.edges <= FEW_EDGES) {
        for (i32 piece = 1; piece < profile.edges; ++piece)
          change = x >= ramps[piece].start ? value_on(ramps[piece], x) : change;
        change = x >= end ? f64xN{} : change;
      } else {
        RODS_UNROLL
        for (int lane = 0; lane < DOUBLES; ++lane) change[lane] = change_at(plan, profile, x[lane]);
      }
      if (plan.boundary == BOX) change = mirrored > 0.0 ? -change : change;
      change_velocity(y, v, change, time);
      store(all_y + k, y), store(all_v + k, v);
    }
  }

  __attribute__((noinline)) void kick_one_by_one(const KickProfile& profile, Frame frame) {
    const Plan plan = plan_;
    const SnapshotContext now = {gas_.count, u32(gas_.realization), time_, gas_.rotation, gas_.room,
                                 frame};
    const auto take_back = [row = injected_](i32 slot, i64 value) {
      row[slot] = i64(u64(row[slot]) + u64(value));
    };
    for (i32 rank = 0; rank < now.rods; ++rank) {
      const i32 rod = rods_[rank];
      const Placed placed = {rod, rank, reinflate(plan, frame.shift, places_[rank], double(rank))};
      const FreePoint before = {y_[rank], v_[rank], pack_charges(plan, v_[rank], dithers_[rod])};
      const FreePoint after = kicked(plan, profile, now, placed, before, dithers_[rod], take_back);
      y_[rank] = after.y, v_[rank] = after.v;
    }
  }

  void hand_back() {
    const double *const y = y_, *const v = v_;
    const i32* const rods = rods_;
    double *const to_y = gas_.y, *const to_v = gas_.v;
    scatter(
        gas_.count, [&](i64 rank) { return i64(rods[rank]); },
        [&](i64 rank, i64 rod) { to_y[rod] = y[rank], to_v[rod] = v[rank]; });
  }

  const Plan& plan_;
  Gas& gas_;
  Buffer<double> y_, v_, places_, mirrored_;  // by rank
  Buffer<double> dithers_;                    // by rod
  Buffer<i32> rods_;
  ExactRanks ranks_;
  i64* injected_ = nullptr;  // the charge that kicks have added, which has passed no point
  double time_ = 0.0;
  i32 done_ = 0;  // kicks
  i32 pause_ = 0,
      next_pause_ = 1;  // kicks until mending is tried again, and after the next failure
  bool is_ordered_ = false;
};

}  // namespace rods
