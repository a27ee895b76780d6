// Collisions one by one, with one realization to a thread and no barrier.
#pragma once

#include "../physics/collisions.h"

namespace rods {

extern "C" __global__ void __launch_bounds__(32, 1) collide_rods(const Collisions all) {
  const i64 row = i64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= all.realizations) return;
  i64 budget = all.budget;
  all.clocks[row] = all.in_trap ? Collider<true>(all, row).finish(all, budget)
                                : Collider<false>(all, row).finish(all, budget);
}

}  // namespace rods
