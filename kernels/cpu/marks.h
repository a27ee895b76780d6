// The points at which a record tells rods apart: by their side, or by covering them.
#pragma once

#include <vector>

#include "../physics/plan.h"

namespace rods {

// On a ring, each mark also stands a turn away, where unwrapped centres meet it.
inline std::vector<double> marks_of(const Plan& plan) {
  std::vector<double> marks(plan.positions, plan.positions + plan.position_count);
  if (plan.tracer_count) marks.push_back(plan.tracer_start);
  for (i32 k = 0; plan.sites && k <= plan.sites; ++k)
    marks.push_back(plan.site_start + k / plan.site_scale);
  for (size_t k = 0, size = marks.size(); plan.boundary == RING && k < size; ++k)
    for (const double turns : {-1.0, 1.0, 2.0}) marks.push_back(marks[k] + turns * plan.length);
  return marks;
}

}  // namespace rods
