// Draw Gibbs states, one realization to a thread, for the other kernels to take through the door.
#pragma once

#include "../physics/gibbs.h"

namespace rods {

// As Given, with a stride of the plan's capacity.
struct GibbsBatch {
  i32* counts;
  double *y, *v;
  i64 first_realization;
  i32 realizations;
};

extern "C" __global__ void __launch_bounds__(32, 1)
    gibbs_points(const Plan plan, const GibbsBatch batch) {
  const i64 own = i64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (own >= batch.realizations) return;
  const u64 realization = batch.first_realization + own;
  double *const y = batch.y + own * plan.capacity, *const v = batch.v + own * plan.capacity;
  u64 drawn = 0;
  // Until the walk has ended, a rod's velocity holds the number of its piece.
  const i32 rods = draw_gibbs(
      plan, [&] { return candidate_number(plan, realization, drawn++); },
      [&](i32 rod, double centre, i32 piece) {
        y[rod] = free_point_of(plan, centre, rod), v[rod] = as_real(u64(piece));
      });

  i32* const counts = batch.counts + own * plan.source_count;
  for (i32 source = 0; source < plan.source_count; ++source) counts[source] = 0;
  for (i32 rod = 0; rod < rods; ++rod) {
    const GibbsPiece& piece = plan.pieces[as_bits(v[rod])];
    const Random<u32> random = draw(plan, realization, ROD, u32(rod));
    const MixturePart& part = pick_part(plan, piece.first_part, piece.parts, random.w3);
    v[rod] = part.offset + part.scale * quantile_of(plan, part.first_segment, random.w2);
    ++counts[piece.source];
  }
}

}  // namespace rods
