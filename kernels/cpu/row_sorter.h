// Sort the rows of given states by their centres, several times as fast as NumPy's argsort.
#pragma once

#include "team.h"

namespace rods {

// Writes `first` plus the column of each rank. Columns that hold NaN come last.
inline void sort_row(const double* row, i32 width, i64 first, i64* order, HostTeam& team) {
  double* const x = team.spare(0);
  i32* const columns = reinterpret_cast<i32*>(team.spare(1));
  i32 count = 0;
  for (i32 column = 0, last = width; column < width; ++column) {
    if (row[column] != row[column])
      order[--last] = first + column;
    else
      x[count] = row[column], columns[count++] = column;
  }
  team.in_order(x, count, [=](i64 rank, i64 k) { order[rank] = first + columns[k]; });
}

}  // namespace rods
