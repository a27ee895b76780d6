// Collisions one by one, with one realization to a thread, no barrier and no shared memory.
#pragma once

#include "../steps/collisions.h"
#include "collective.cuh"

namespace rods {

// Takes the bodies and clocks, and advances both in place, by at most `budget` collisions each.
// It reports how many realizations have not reached `until`.
extern "C" __global__ void __launch_bounds__(32, 1) collide(const Plan plan, const Colliding all) {
  const i64 row = i64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= all.rows) return;
  i64 budget = all.budget;
  Clock clock;
  if (all.masses)
    clock = all.in_trap ? Collider<true, true>(plan, all, all.first, row).finish(budget)
                        : Collider<false, true>(plan, all, all.first, row).finish(budget);
  else
    clock = all.in_trap ? Collider<true, false>(plan, all, all.first, row).finish(budget)
                        : Collider<false, false>(plan, all, all.first, row).finish(budget);
  all.clocks[row] = clock;
  atomic_add_signed(all.reports + UNFINISHED, !clock.is_done);
}

}  // namespace rods
