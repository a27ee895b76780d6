// Each collision waits for the last one's result. So a core takes two realizations in turns.
#pragma once

#include "../steps/collisions.h"

namespace rods {

template <bool IN_TRAP, bool CAREFUL>
void run_collisions(const Plan& plan, const Colliding all) {
  i64 budget = all.budget;
  for (i32 row = 0; row < all.rows; row += 2) {
    Collider<IN_TRAP, CAREFUL> first(plan, all, all.first, row);
    if (row + 1 < all.rows) {
      Collider<IN_TRAP, CAREFUL> second(plan, all, all.first, row + 1);
      while (first.prepare(budget) && second.prepare(budget))
        for (; budget > 0 && first.is_due() && second.is_due(); budget -= 2)
          first.collide(), second.collide();
      all.clocks[row + 1] = second.finish(budget);
    }
    all.clocks[row] = first.finish(budget);
  }
  for (i32 row = 0; row < all.rows; ++row) all.reports[UNFINISHED] += !all.clocks[row].is_done;
}

}  // namespace rods
