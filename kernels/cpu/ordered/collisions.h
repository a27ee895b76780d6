// Each collision waits for the last one's result. So a core takes two realizations in turns.
#pragma once

#include "../../physics/collisions.h"

namespace rods {

template <bool IN_TRAP>
void run_collisions(const Collisions all) {
  i64 budget = all.budget;
  for (i32 row = 0; row < all.realizations; row += 2) {
    Collider<IN_TRAP> first(all, row);
    if (row + 1 < all.realizations) {
      Collider<IN_TRAP> second(all, row + 1);
      while (first.prepare(all, budget) && second.prepare(all, budget))
        for (; budget > 0 && first.is_due() && second.is_due(); budget -= 2)
          first.collide(), second.collide();
      all.clocks[row + 1] = second.finish(all, budget);
    }
    all.clocks[row] = first.finish(all, budget);
  }
}

}  // namespace rods
