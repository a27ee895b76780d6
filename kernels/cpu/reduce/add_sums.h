// Add one section of a tally to another.
#pragma once

#include "../../physics/wide.h"

namespace rods {

// total += term, for rows of several sums. A narrower sum of the term is sign-extended.
inline void add_sums(u64* total, const u64* term, i64 rows, const i64* total_widths,
                     const i64* term_widths, i32 sums) {
  for (i64 row = 0; row < rows; ++row)
    for (i32 sum = 0; sum < sums; ++sum) {
      const i64 width = total_widths[sum], given = term_widths[sum];
      const u64 sign = u64(i64(term[given - 1]) >> 63);
      u128 partial = 0;
      for (i64 k = 0; k < width; ++k)
        total[k] = u64(partial = (partial >> 64) + total[k] + (k < given ? term[k] : sign));
      total += width, term += given;
    }
}

}  // namespace rods
