// Collisions one by one, with one realization to a thread and no barrier.
#pragma once

#include "../physics/collisions.h"

namespace rods {

extern "C" __global__ void __launch_bounds__(32, 1) collide_rods(const Collisions all) {
  const i64 row = i64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= all.realizations) return;
  all.in_trap ? run_collisions<true>(all, row) : run_collisions<false>(all, row);
}

}  // namespace rods
