// An insertion sort of the few free points that have changed places since they were last in order.
#pragma once

#include "../simd/fixed_width.h"

namespace rods {

// Sorts by place, and equal places by rod. It gives up after so many `moves`, and the arrays are
// then in no order. `places` is a Buffer with minus infinity before its first entry.
template <bool HAS_LINES = true>
RODS_INLINE bool mend(double* places, double* y, double* v, i32* rods, bool has_mirrored,
                      double* mirrored, i32 count, i64 moves) {
  for (i32 first = 0; first < count; first += 64) {
    // A bit for each suspect spares a branch for each rod.
    const i32 size = min(64, count - first);
    u64 suspects = 0;
    for (i32 k = 0; k < size; k += 4)
      suspects |=
          u64(not_below(load<f64x4>(places + first + k - 1), load<f64x4>(places + first + k))) << k;
    for (const u64 present = ~0ull >> (64 - size); suspects &= present;) {
      const i32 k = first + __builtin_ctzll(suspects), rod = rods[k];
      const double place = places[k], own_y = HAS_LINES ? y[k] : 0.0,
                   own_v = HAS_LINES ? v[k] : 0.0;
      const double is_mirrored = HAS_LINES ? mirrored[k] : 0.0;
      const u64 next = (suspects & -suspects) << 1;
      suspects = (suspects & (suspects - 1)) | (next & -u64(places[k - 1] >= places[k + 1]));
      i32 to = k;
      for (; places[to - 1] > place || (places[to - 1] == place && rods[to - 1] > rod); --to) {
        places[to] = places[to - 1];
        if (HAS_LINES) y[to] = y[to - 1], v[to] = v[to - 1];
        rods[to] = in_register(rods[to - 1]);
        if (has_mirrored) mirrored[to] = mirrored[to - 1];
      }
      places[to] = place, rods[to] = rod;
      if (HAS_LINES) y[to] = own_y, v[to] = own_v;
      if (has_mirrored) mirrored[to] = is_mirrored;
      if ((moves -= k - to) < 0) return false;
    }
  }
  return true;
}

}  // namespace rods
