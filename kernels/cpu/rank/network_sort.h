// Up to 8,192 points in their exact order, by sorting one 32-bit key for each.
//
// A key holds the point's position, rounded down to a whole "place", above the point's index. The
// keys go through a sorting network (bitonic.h), which has no branch to mispredict. Rounding never
// reverses two points, so only neighbours with equal places can be in the wrong order, and these
// are then compared in float64. Afterwards key k belongs to the point of rank k, with ties by
// index.
//
// More points would leave too few bits for the place, and the keys would outgrow the first-level
// cache. If over one point in 16 shares its place, `sort` gives up, and the caller uses
// counting_sort.h.
#pragma once

#include <algorithm>
#include <cmath>

#include "../bin/packed_cell_sums.h"
#include "bitonic.h"
#include "../../physics/tracers.h"

namespace rods {

class NetworkSort {
 public:
#ifdef __AVX2__
  static constexpr bool EXISTS = true;
#else
  static constexpr bool EXISTS = false;  // without wide vectors, counting is quicker
#endif
  static constexpr i32 MAX_RODS = PackedCellSums::MAX_RODS;

  // No point is below `low` or above `high`. Returns false if too many points are too close to tell
  // apart.
  bool sort(Positions y, i32 count, double low, double high) {
    if (!EXISTS || count > MAX_RODS || !(high - low > 1e-290)) return false;
    y_ = y, count_ = count, low_ = low;
    bits_ = 32 - __builtin_clz(max(count, Bitonic::MIN_ROWS * SINGLES) - 1);
    rows_ = (1 << bits_) / SINGLES, row_bits_ = __builtin_ctz(rows_);
    scale_ = ((PLACES >> bits_) - 1) / (high - low);
    Bitonic::sort(keys_, rows_, write_keys());
    return order_ties();
  }

  void write_ranks(i32* ranks) const {
    scatter(
        count_, [&](i64 rank) { return ranks + point_of(i32(rank)); },
        [](i64 rank, i32* out) { *out = i32(rank); });
  }

  template <class Visit>
  RODS_INLINE void for_each_rank(Visit visit) const {
    const i32 *column = reinterpret_cast<const i32*>(keys_), mask = (1 << bits_) - 1;
    for (i64 first = 0, count = count_, rows = rows_; first < count; first += rows, ++column)
      for (i64 row = 0, size = min(rows, count - first); row < size; ++row)
        visit(first + row, i64(column[row * SINGLES] & mask));
  }

  // Lists the points with their cells, which mostly follow from the rounded places. Returns false
  // if the cells are too fine for that. Both lists are shifted up by SHIFT bits.
  template <bool ON_RING, int SHIFT>
  bool find_cells(const Plan& plan, double shift, i32 first_rank) {
    const double a = plan.rod_length, step = 1.0 / scale_;
    const double origin = low_ + 0.5 * step + a * (first_rank + 0.5) + shift;
    // Float32 is enough near a whole number, with a margin for its rounding.
    const double whole = round_down(origin), seam = plan.start + plan.length - whole;
    const double span = step * (PLACES >> bits_) + a * count_ + 1.0 + ON_RING * plan.length;
    const double margin =
        0.5 * step + 0x1p-21 * span + 0x1p-46 * (std::abs(low_) + std::abs(origin));
    if (!(margin < 0.02 && std::abs(whole) < 0x1p30)) return false;

    const i32xN first_ranks = lane_numbers<i32xN>() << row_bits_, zero = {};
    const f32xN offsets =
        __builtin_convertvector(first_ranks, f32xN) * float(a) + float(origin - whole);
    const i32 index_bits = bits_, first_cell = i32(whole) + 1, beyond = plan.cells + 1;
    const i32 full_lanes = count_ >> row_bits_, longer_rows = count_ & (rows_ - 1);
    const float width = float(step), rod_length = float(a), length = float(plan.length);
    const i32xN safe = i32xN(f32xN{} + float(margin));
    const auto is_near = [&](f32xN gap) { return below(i32xN(gap) & 0x7FFFFFFF, safe); };
    i32 filled = 0;
    for (i32 row = 0, rows = rows_; row < rows; ++row) {
      const i32xN key = i32xN(keys_[row]);
      const f32xN place = __builtin_convertvector((key - LOWEST) >> index_bits, f32xN);
      f32xN centre = place * width + (offsets + float(row) * rod_length);
      u32 doubtful = 0;
      if constexpr (ON_RING) {
        doubtful = is_near(centre - float(seam));
        centre = centre >= float(seam) ? centre - length : centre;
      }
      doubtful |= is_near(centre - ((centre + 0x1.8p23f) - 0x1.8p23f));
      const i32xN cell = __builtin_convertvector(round_down(centre), i32xN) + first_cell;
      const i32xN inside = cell > zero ? cell : zero;
      store(cells + filled, (inside < beyond ? inside : zero + beyond) << SHIFT);
      store(points + filled, (key & ((1 << index_bits) - 1)) << SHIFT);
      const i32 lanes = full_lanes + (row < longer_rows);
      noted_[row] = u16(doubtful & ((1u << lanes) - 1));
      filled += lanes;
    }
    for_each_noted([&](i32 row, i32 lane) {
      const i32 entry = row * full_lanes + min(row, longer_rows) + lane;
      const double y = y_.at(points[entry] >> SHIFT), rank = first_rank + (lane << row_bits_) + row;
      cells[entry] = cell_of(plan, reinflate(plan, shift, y, rank)) << SHIFT;
    });
    return true;
  }

  i32 count_below(double y) const {
    const double place = clamp((y - low_) * scale_, 0.0, double(PLACES >> bits_));
    const i32 key = LOWEST + (i32(place) << bits_);
    const i32 lane = max(__builtin_popcount(below(i32xN(keys_[0]), i32xN{} + key)) - 1, 0);
    const i32* const column = reinterpret_cast<const i32*>(keys_) + lane;
    i32 rank = (lane << row_bits_) +
               first_not_below(0, rows_, [=](i32 row) { return column[row * SINGLES] < key; });
    while (rank < count_ && key_of(rank) >> bits_ == key >> bits_ && y_.at(point_of(rank)) < y)
      ++rank;
    return rank;
  }

  i32 point_of(i32 rank) const { return key_of(rank) & ((1 << bits_) - 1); }

  i32 points[MAX_RODS + SINGLES], cells[MAX_RODS + SINGLES];

 private:
  // Keys are ordered as the bits of normal float32 numbers are, whose minimum is quicker.
  static constexpr i32 LOWEST = 1 << 23, PLACES = 0x7E000000, PADDED = 0x7F000000;

  // `noted_` has a bit for each lane of each row, and few are set.
  template <class Visit>
  RODS_INLINE void for_each_noted(Visit visit) {
    for (i32 first = 0; first < rows_; first += 4)
      for (u64 bits = load<u64>(noted_ + first); bits; bits &= bits - 1)
        visit(first + __builtin_ctzll(bits) / 16, __builtin_ctzll(bits) % 16);
  }

  i32& key_of(i32 rank) const {
    return ((i32*)keys_)[(rank & (rows_ - 1)) * SINGLES + (rank >> row_bits_)];
  }

  // Returns the number of rows that hold points.
  i32 write_keys() {
    const i32 used = (count_ + SINGLES - 1) / SINGLES, bits = bits_;
    const double low = low_, scale = scale_;
    const Positions y = y_;
    const i32xN padded = i32xN{} + PADDED;
    i32xN tag = lane_numbers<i32xN>() + LOWEST, key = {};
    for (i32 row = 0; row < used; ++row, tag += SINGLES) {
      const f64xN first = y.from<f64xN>(row * SINGLES) - low,
                  second = y.from<f64xN>(row * SINGLES + DOUBLES) - low;
      // Unsigned, since the lanes beyond the last point hold anything.
      const u32xN places = u32xN(truncated(first * scale, second * scale));
      keys_[row] = f32xN(key = i32xN((places << bits) + u32xN(tag)));
    }
    keys_[used - 1] = f32xN(tag - SINGLES < LOWEST + count_ ? key : padded);
    std::fill(keys_ + used, keys_ + rows_, f32xN(padded));
    return used;
  }

  bool order_ties() {
    const i32 rows = rows_, full_lanes = (count_ - 1) >> row_bits_;
    const i32 longer_rows = (count_ - 1) & (rows - 1), indices = 1 << bits_;
    keys_[rows] = permuted(keys_[0], lane_numbers<i32xN>() + 1);
    i32 ties = 0;
    for (i32 row = 0; row < rows; ++row) {
      const u32 tied = below(i32xN(keys_[row]) ^ i32xN(keys_[row + 1]), i32xN{} + indices) &
                       ((1u << (full_lanes + (row < longer_rows))) - 1);
      noted_[row] = u16(tied);
      ties += __builtin_popcount(tied);
    }
    if (ties > 4 + count_ / 16) return false;
    if (ties) for_each_noted([&](i32 row, i32 lane) { order_from((lane << row_bits_) + row); });
    return true;
  }

  // If a run of equal places starts at `first`, sorts it. Equal points keep their order.
  void order_from(i32 first) {
    const i32 place = key_of(first) >> bits_, mask = (1 << bits_) - 1;
    if (first > 0 && key_of(first - 1) >> bits_ == place) return;
    i32 size = 0;
    for (; first + size < count_ && key_of(first + size) >> bits_ == place; ++size)
      cells[size] = key_of(first + size);
    const auto precedes = [&](i32 a, i32 b) {
      return std::pair(y_.at(a & mask), a) < std::pair(y_.at(b & mask), b);
    };
    if (size == 2) {
      const i32 swaps = y_.at(cells[1] & mask) < y_.at(cells[0] & mask);
      key_of(first) = cells[swaps], key_of(first + 1) = cells[1 - swaps];
      return;
    }
    std::sort(cells, cells + size, precedes);
    for (i32 k = 0; k < size; ++k) key_of(first + k) = cells[k];
  }

  f32xN keys_[MAX_RODS / SINGLES + 1];
  u16 noted_[MAX_RODS / SINGLES];
  Positions y_{};
  double low_ = 0.0, scale_ = 0.0;
  i32 count_ = 0, bits_ = 0, rows_ = 0, row_bits_ = 0;
};

}  // namespace rods
