// The centres of a Gibbs state. The walk is one chain, so its waits are drawn ahead in vector
// lanes.
#pragma once

#include <algorithm>

#include "simd/buffer.h"
#include "../physics/gibbs.h"

namespace rods {

class GibbsCentres {
 public:
  explicit GibbsCentres(const Plan& plan)
      : pieces(plan.piece_count ? plan.capacity : 0),
        plan_(plan),
        at_once_(plan.capacity < TILE ? 32 : TILE) {}

  // Writes the free points, and the index of each source's first rod.
  __attribute__((noinline)) void draw_into(double* y, i32* firsts, u64 realization) {
    const Plan plan = plan_;  // a copy that no store can alias
    i32* const piece_of = pieces;
    const i32 at_once = at_once_;
    i32 used = at_once;
    u64 drawn = 0;
    const auto next = [&]() __attribute__((always_inline)) {
      if (used == at_once) draw_waits(realization, drawn), drawn += at_once, used = 0;
      ++used;
      return Candidate{waits_[used - 1], u32(words_[used - 1])};
    };
    const i32 count = draw_gibbs(plan, next, [&](i32 rod, double centre, i32 piece) {
      y[rod] = free_point_of(plan, centre, rod), piece_of[rod] = piece;
    });
    for (i32 source = 1; source < plan.source_count; ++source)
      firsts[source] = first_not_below(
          0, count, [&](i32 rod) { return plan.pieces[piece_of[rod]].source < source; });
    firsts[plan.source_count] = count;
  }

  Buffer<i32> pieces;  // of each rod

 private:
  static constexpr i32 TILE = 128;

  // As `candidate_number`.
  __attribute__((noinline)) void draw_waits(u64 realization, u64 first) {
    const Plan& plan = plan_;
    alignas(64) u64 wait_words[TILE];
    for (i32 k = 0; k < at_once_ / 2; k += 2 * DOUBLES) {
      const u64xN index = lane_numbers<u64xN>() + (first / 2 + k);
      const auto r = draw(plan, realization, CANDIDATE, WordPair{index, index + DOUBLES});
      const i32 one = 2 * k, other = (k + DOUBLES) / 8 * 16 + (k + DOUBLES) % 8;
      store(wait_words + one, r.w0.first), store(wait_words + other, r.w0.second);
      store(words_ + one, r.w1.first), store(words_ + other, r.w1.second);
      store(wait_words + one + 8, r.w2.first), store(wait_words + other + 8, r.w2.second);
      store(words_ + one + 8, r.w3.first), store(words_ + other + 8, r.w3.second);
    }
    for (i32 k = 0; k < at_once_; k += DOUBLES) {
      const auto place = table_place(load<u64xN>(wait_words + k));
      store(wait_words + k, place.segment), store(waits_ + k, place.argument);
    }
    const Segment* const table = plan.segments + plan.first_wait_segment;
    for (i32 k = 0; k < at_once_; k += DOUBLES) {
      const double* rows[DOUBLES];
      RODS_UNROLL
      for (int lane = 0; lane < DOUBLES; ++lane) rows[lane] = &table[wait_words[k + lane]].c0;
      store(waits_ + k, evaluate(columns_of(rows), load<f64xN>(waits_ + k)));
    }
  }

  const Plan& plan_;
  const i32 at_once_;
  alignas(64) double waits_[TILE];
  alignas(64) u64 words_[TILE];
};

}  // namespace rods
