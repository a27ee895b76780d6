// The steps of the loop over time, as the C functions that gpu_rods/_engine/backends/machines.py
// calls.
#include "export.h"
#include "team.h"

#define RODS_STEP(name, Arguments)                                                    \
  RODS_EXPORT int rods_##name(const Plan* shared_plan, const Arguments* shared) try { \
    const Plan plan = *shared_plan; /* copies that no store can alias */              \
    const Arguments step = *shared;                                                   \
    HostTeam& team = HostTeam::of_this_thread(step.width);                            \
    for (i64 row = 0; row < step.rows; ++row) steps::name(plan, step, row, team);     \
    return DONE;                                                                      \
  } catch (const std::bad_alloc&) {                                                   \
    return OUT_OF_MEMORY;                                                             \
  }

namespace rods {
struct Lines;
inline void sort_lines(const Plan& plan, const Lines& step, i64 row, HostTeam& team);
}  // namespace rods

#include "../steps/all.h"
#include "collisions.h"
#include "row_sorter.h"

namespace rods {

inline void sort_lines(const Plan& plan, const Lines& step, i64 row, HostTeam& team) {
  const Batch rods = row_of(step, row);
  const i64 first = row * rods.width;
  team.lines.sort(plan,
                  {step.y + first, step.line_v + first, rods.point, rods.x, rods.laps, *rods.counts,
                   step.first_places[row], step.windings + row},
                  step.time);
}

RODS_EXPORT int rods_collide(const Plan* plan, const Colliding* all) {
  if (all->masses)
    all->in_trap ? run_collisions<true, true>(*plan, *all)
                 : run_collisions<false, true>(*plan, *all);
  else
    all->in_trap ? run_collisions<true, false>(*plan, *all)
                 : run_collisions<false, false>(*plan, *all);
  return DONE;
}

// `order` indexes the flattened (row, column) array. No value may pass 1e29.
RODS_EXPORT int rods_sort_rows(const double* x, i64 rows, i32 width, i64* order) try {
  HostTeam& team = HostTeam::of_this_thread(width);
  for (i64 first = 0; first < rows * width; first += width)
    sort_row(x + first, width, first, order + first, team);
  return DONE;
} catch (const std::bad_alloc&) {
  return OUT_OF_MEMORY;
}

RODS_EXPORT int rods_steps_size() {
  return sizeof(Plan) + sizeof(MakingRods) + sizeof(StartingLines) + sizeof(Lengths) +
         sizeof(Colliding) + sizeof(Measuring) + sizeof(Reading) + sizeof(RandomNumbers);
}

}  // namespace rods
