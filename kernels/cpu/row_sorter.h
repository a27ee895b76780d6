// Sort the rows of given states by their centres, several times as fast as NumPy's argsort.
#pragma once

#include "rank/exact_ranks.h"

namespace rods {

class RowSorter {
 public:
  explicit RowSorter(i32 width)
      : width(width), x_(width), columns_(width), ranks_(width, network_) {}

  // Writes `first` plus the column of each rank. Columns that hold NaN come last.
  void sort(const double* row, i64 first, i64* order) {
    double* const x = x_;
    i32* const columns = columns_;
    i32 count = 0;
    for (i32 column = 0, last = width; column < width; ++column) {
      if (row[column] != row[column])
        order[--last] = first + column;
      else
        x[count] = row[column], columns[count++] = column;
    }
    ranks_.in_order({x, x, 0.0}, count, [=](i64 rank, i64 k) { order[rank] = first + columns[k]; });
  }

  const i32 width;

 private:
  Buffer<double> x_;
  Buffer<i32> columns_;
  NetworkSort network_;
  ExactRanks ranks_;
};

}  // namespace rods
