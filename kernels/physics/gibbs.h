// Draw the Gibbs state whose mean density is a given ρ(x), exactly, from left to right.
//
// After each centre none comes for a rod length a. Elsewhere one comes at the rate
// h(x) = ρ(x) / (1 - ∫ρ over [x - a, x]), which is Percus's relation. The plan cuts the line into
// pieces, and bounds h on each by a constant. Candidates come at that rate, after exponential
// waits, and each is kept with the probability h / bound. So no logarithm of h is ever needed.
//
// A ring is cut at its start. The walk begins free there, with the weight 1, or behind a rod that
// covers the cut, with the weight h dx. It goes once round, and counts only if its last rod fits.
// Otherwise it starts again, so a ring takes about 1 / (1 - aρ) tries.
#pragma once

#include "sampling.h"

namespace rods {

struct Candidate {
  double wait;  // exponential, with mean 1
  u32 word;     // decides whether it is kept
};

// Each Philox block serves two candidates, eight apart, so that vectors of any width can fill them.
RODS_INLINE Candidate candidate_number(const Plan& plan, u64 realization, u64 number) {
  const Random<u32> random = draw(plan, realization, CANDIDATE, u32(number / 16 * 8 + number % 8));
  const bool is_second = number & 8;
  return {quantile_of(plan, plan.first_wait_segment, is_second ? random.w2 : random.w0),
          is_second ? random.w3 : random.w1};
}

RODS_INLINE double as_share(u32 word) { return (double(word) + 0.5) * 0x1p-32; }

RODS_INLINE bool is_kept(const GibbsPiece& piece, double x, u32 word) {
  return piece.slope == 0.0 || as_share(word) * (piece.room + piece.slope * (x - piece.left)) < 1.0;
}

// The first piece from `first` on that is not passed, or their number. It is mostly a near one.
template <class IsPassed>
RODS_INLINE i32 next_piece(const Plan& plan, i32 first, IsPassed is_passed) {
  i32 step = 1;
  for (; first + step <= plan.piece_count && is_passed(plan.pieces[first + step - 1]); step *= 2)
    first += step;
  while (step /= 2)
    if (first + step <= plan.piece_count && is_passed(plan.pieces[first + step - 1])) first += step;
  return first;
}

struct Spot {
  double x;
  i32 piece;
};

// Where the mean number of candidates on the left reaches `number`.
RODS_INLINE Spot spot_after(const Plan& plan, i32 first, double number) {
  const i32 k = next_piece(plan, first, [=](const GibbsPiece& p) { return p.through <= number; });
  if (k == plan.piece_count) return {0.0, k};
  const GibbsPiece& piece = plan.pieces[k];
  return {min(piece.left + max(number - piece.before, 0.0) * piece.mean_wait, piece.right), k};
}

enum GibbsStage : i32 { UNBEGUN, WALKING, ENDED };

// All that a walk needs to go on after a pause. It begins as zeros.
struct GibbsWalk {
  double x, free;  // where it is, and where the next rod could come
  double stop;     // the end of the ring, or the centre of the rod that covers the cut
  i64 candidates;  // drawn so far, if the caller keeps count here
  i32 rods, piece, stage;
  i32 covering_piece;  // of that rod, or the number of pieces if there is none
};

// Puts the rods up to `stop`. False if it has paused.
template <class Next, class Put, class Pauses>
RODS_INLINE bool walk_on(const Plan& plan, GibbsWalk& walk, Next& next, Put& put, Pauses& pauses) {
  const double a = plan.rod_length, stop = walk.stop;
  double& x = walk.x;
  for (i32& k = walk.piece;;) {
    k = next_piece(plan, k, [=](const GibbsPiece& passed) { return passed.right <= x; });
    if (k == plan.piece_count || x >= stop) return true;
    GibbsPiece piece = plan.pieces[k];
    x = max(x, piece.left);
    do {
      if (pauses()) return false;
      const Candidate candidate = next();
      double centre = x + candidate.wait * piece.mean_wait;
      if (centre >= piece.right) {
        const double number = piece.before + (x - piece.left) * piece.rate + candidate.wait;
        const Spot spot = spot_after(plan, k + 1, number);
        if (spot.piece == plan.piece_count) return true;
        centre = spot.x, piece = plan.pieces[k = spot.piece];
      }
      if (centre >= stop || walk.rods == plan.capacity) return true;
      x = centre;
      if (is_kept(piece, centre, candidate.word))
        put(walk.rods++, centre, k), walk.free = x = centre + a;
    } while (x < piece.right && x < stop);
  }
}

// `next()` gives the candidates in turn, and `put(rod, centre, piece)` takes the rods. A ring may
// put a rod again. It returns once the walk has ENDED, or `pauses()` is true.
template <class Next, class Put, class Pauses>
RODS_INLINE void continue_gibbs(const Plan& plan, GibbsWalk& walk, Next next, Put put,
                                Pauses pauses) {
  const bool is_a_ring = plan.boundary == RING;
  while (walk.stage != ENDED) {
    if (walk.stage == UNBEGUN) {
      Spot covering = {is_a_ring ? plan.start + plan.length : 1e300, plan.piece_count};
      double free = is_a_ring ? plan.start : -1e300;
      const double weight = is_a_ring ? as_share(next().word) * (1.0 + plan.last_candidates) : 0.0;
      if (weight > 1.0) {
        covering = spot_after(plan, 0, plan.pieces[plan.piece_count - 1].through - (weight - 1.0));
        if (covering.piece == plan.piece_count) continue;
        if (!is_kept(plan.pieces[covering.piece], covering.x, next().word)) continue;
        free = covering.x - plan.length + plan.rod_length;
      }
      walk = {free, free, covering.x, walk.candidates, 0, 0, WALKING, covering.piece};
    }
    if (!walk_on(plan, walk, next, put, pauses)) return;
    walk.stage = walk.free > walk.stop ? UNBEGUN : ENDED;
    if (walk.stage == ENDED && walk.covering_piece < plan.piece_count && walk.rods < plan.capacity)
      put(walk.rods++, walk.stop, walk.covering_piece);
  }
}

// The whole walk at once. Returns the number of rods.
template <class Next, class Put>
RODS_INLINE i32 draw_gibbs(const Plan& plan, Next next, Put put) {
  GibbsWalk walk = {};
  continue_gibbs(plan, walk, next, put, [] { return false; });
  return walk.rods;
}

RODS_INLINE double free_point_of(const Plan& plan, double centre, i32 rank) {
  return centre - plan.rod_length * (rank + 0.5);
}

}  // namespace rods
