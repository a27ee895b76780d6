// Draw free points into global memory: for the loop over time, and Gibbs states for any kernel.
#pragma once

#include "../physics/door.h"
#include "../physics/gibbs.h"
#include "team.cuh"

namespace rods {

struct GibbsDrawing : Drawing {
  GibbsWalk* walks;  // (row), zeroed before the first launch
  i64* reports;
  i64 budget;  // of candidates for each thread, which keeps a launch short
};

// One realization to a thread, with no shared memory. It takes each walk a little further, and
// reports how many have not ended. Until then, a rod's velocity holds the number of its piece.
extern "C" __global__ void __launch_bounds__(32, 1)
    gibbs_centres(const Plan plan, const GibbsDrawing step) {
  const i64 row = i64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= step.rows) return;
  double *const y = step.y + row * step.width, *const v = step.v + row * step.width;
  GibbsWalk walk = step.walks[row];
  const i64 pause = walk.candidates + step.budget;
  continue_gibbs(
      plan, walk, [&] { return candidate_number(plan, step.first + row, walk.candidates++); },
      [&](i32 rod, double centre, i32 piece) {
        y[rod] = free_point_of(plan, centre, rod), v[rod] = as_real(u64(piece));
      },
      [&] { return walk.candidates >= pause; });
  step.walks[row] = walk;
  atomic_add_signed(step.reports + UNFINISHED, walk.stage != ENDED);
}

namespace steps {

// The pieces lie in the order of their sources, so a source ends where the next one's rods begin.
template <class Team>
RODS_INLINE void gibbs_velocities(const Plan& plan, const GibbsDrawing& step, i64 row, Team& team) {
  double* const v = step.v + row * step.width;
  i32* const sizes = step.sizes + row * plan.source_count;
  const i32 count = step.walks[row].rods;
  const auto first_of = [&](i32 source) {
    return first_not_below(0, count,
                           [&](i32 rod) { return plan.pieces[as_bits(v[rod])].source < source; });
  };
  RODS_EACH(source, plan.source_count) sizes[source] = first_of(source + 1) - first_of(source);
  team.sync();
  RODS_EACH(rod, count) {
    const GibbsPiece& piece = plan.pieces[as_bits(v[rod])];
    const Random<u32> random = draw(plan, step.first + row, ROD, u32(rod));
    const MixturePart& part = pick_part(plan, piece.first_part, piece.parts, random.w3);
    v[rod] = part.offset + part.scale * quantile_of(plan, part.first_segment, random.w2);
  }
}

template <class Team>
RODS_INLINE void draw_points(const Plan& plan, const Drawing& step, i64 row, Team& team) {
  i32 *const sizes = step.sizes + row * plan.source_count, *const firsts = reinterpret_cast<i32*>(
                                                               team.spare(0));
  RODS_EACH(source, plan.source_count) sizes[source] = draw_count(plan, step.first + row, source);
  team.sync();
  if (team.leads) {
    firsts[0] = 0;
    for (i32 source = 0; source < plan.source_count; ++source)
      firsts[source + 1] = firsts[source] + sizes[source];
  }
  team.sync();
  RODS_EACH(rod, firsts[plan.source_count]) {
    const FreePoint point = draw_point(plan, step.first + row, firsts, rod);
    step.y[row * step.width + rod] = point.y, step.v[row * step.width + rod] = point.v;
  }
}

}  // namespace steps

RODS_STEP(gibbs_velocities, GibbsDrawing)
RODS_STEP(draw_points, Drawing)

}  // namespace rods
