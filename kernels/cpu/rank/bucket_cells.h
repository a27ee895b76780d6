// Give each bucket the cell that all its rods land in, or call it undecided.
//
// A centre grows with both the free point and the rank. So a bucket's centres lie between its left
// edge inflated by its first rank, and its right edge inflated by its last. Both bounds are widened
// by more than their rounding, so a decided bucket is always right.
#pragma once

#include <algorithm>
#include <cmath>

#include "../bin/cell_sums.h"
#include "buckets.h"

namespace rods {

// Looks up the cells of a tile's rods, and keeps them. Without `volatile`, the compiler would
// gather them into a vector, which is slower than storing them one by one.
struct LookUp {
  const u16 *bucket_cells, *keys;
  volatile u16* kept;

  RODS_INLINE u64 operator()(i64 k) const {
    const u64 cell = in_register(u64(bucket_cells[keys[k]]));
    kept[k] = u16(cell);
    return cell;
  }
};

class BucketCells {
 public:
  BucketCells(const Plan& plan, const Gas& gas, Buckets& buckets)
      : listed(plan.capacity),
        plan_(plan),
        gas_(gas),
        buckets_(buckets),
        cells_(Buckets::MAX_BUCKETS) {}

  // Gives each bucket its cell, or `undecided`. Float32 is enough, with a margin for its rounding.
  template <bool ON_RING>
  void assign(const Snapshot& snapshot) {
    const double a = plan_.rod_length, step = (snapshot.high - snapshot.low) / buckets_.size();
    const double origin = snapshot.low + 0.5 * a + gas_.frame.shift + 1.0;
    const double ring = ON_RING ? std::abs(plan_.start) + 2 * plan_.length : 0.0;
    const double size = std::abs(snapshot.low) + std::abs(snapshot.high) + a * gas_.count + ring;
    const double margin = 0x1p-20 * (size + 1.0);
    const float low_origin = float(origin - margin),
                high_origin = float(origin + step - a + margin);
    const float rod_length = float(a), width = float(step), length = float(plan_.length);
    const float seam = float(plan_.start + plan_.length + 1.0);
    const i32 undecided = plan_.cells + 2, buckets = buckets_.size();
    const u16x16 beyond = u16x16{} + u16(plan_.cells + 1);
    u16* const bucket_cells = cells_;
    const i32* const firsts = buckets_.firsts();
    if (!(size < 0x1p30)) {  // too far out to convert to integers
      std::fill_n(bucket_cells, buckets, u16(undecided));
      return;
    }

    f32x8 index = {0, 1, 2, 3, 4, 5, 6, 7};
    for (i64 b = 0; b < buckets; b += 16) {
      f32x8 lows[2], highs[2];
      for (int half = 0; half < 2; ++half, index += 8) {
        const auto inflation = [&](i64 bucket) {
          return rod_length * __builtin_convertvector(load<i32x8>(firsts + bucket), f32x8);
        };
        const f32x8 left = index * width;
        f32x8 low = (left + low_origin) + inflation(b + 8 * half);
        f32x8 high = (left + high_origin) + inflation(b + 8 * half + 1);
        if constexpr (ON_RING) {
          // A bucket across the seam is given the whole window.
          const i32x8 across = (low >= seam) != (high >= seam);
          low = across ? f32x8{} : low >= seam ? low - length : low;
          high = across ? splat(float(undecided)) : high >= seam ? high - length : high;
        }
        lows[half] = low, highs[half] = high;
      }
      const u16x16 first = saturated(lows[0], lows[1], beyond);
      const u16x16 last = saturated(highs[0], highs[1], beyond);
      store(bucket_cells + b, unshuffled(first == last ? first : beyond + 1));
    }
    // The end buckets also hold everything beyond them.
    if (ON_RING || bucket_cells[0] != 0) bucket_cells[0] = u16(undecided);
    if (ON_RING || bucket_cells[buckets - 1] != undecided - 1)
      bucket_cells[buckets - 1] = u16(undecided);
  }

  // Makes each bucket undecided that may hold a centre within a rod length of the edge.
  void undecide_around(double edge, const Snapshot& snapshot) {
    const double a = plan_.rod_length, step = (snapshot.high - snapshot.low) / buckets_.size();
    const double size = std::abs(snapshot.low) + std::abs(snapshot.high) + a * gas_.count +
                        std::abs(edge) + 2 * plan_.length;
    const double reach = 2 * a + 0x1p-40 * size;
    const auto bucket_at = [&](double centre) {
      i32 found = 0;
      for (i32 left = buckets_.size(); left > 1; left -= left / 2) {
        const i32 next = found + left / 2;
        const double start =
            snapshot.low + step * next + a * buckets_.firsts()[next] + gas_.frame.shift;
        found = start <= centre ? next : found;
      }
      return found;
    };
    for (i32 b = bucket_at(edge - reach), last = bucket_at(edge + reach); b <= last; ++b)
      undecide(b);
  }

  void undecide(i32 bucket) { cells_[bucket] = u16(plan_.cells + 2); }
  bool is_decided(i32 bucket) const { return cells_[bucket] != plan_.cells + 2; }

  // Returns the number of rods listed as undecided.
  i32 bin_decided(CellSums& bins) {
    alignas(32) u16 cells[CellSums::TILE + 8];
    i32* end = listed;
    for (i64 first = 0, rods = gas_.count; first < rods; first += CellSums::TILE) {
      const i32 size = i32(min<i64>(CellSums::TILE, rods - first));
      const auto rod_of = [=](i64 k) { return first + k; };
      bins.put_fields(gas_.packed_charges, size, rod_of,
                      LookUp{cells_, buckets_.keys() + first, cells});
      if (bins.with_rods) bins.put_rods(size, rod_of, [&](i64 k) { return cells[k]; });
      store(cells + size, u16x8{});
      end = append_matches(end, i32(first), cells, size, u16(plan_.cells + 2));
    }
    bins.cells[plan_.cells + 2] = i64x4{};
    return i32(end - listed);
  }

  Buffer<i32> listed;  // the undecided rods

 private:
  const Plan& plan_;
  const Gas& gas_;
  Buckets& buckets_;
  Buffer<u16> cells_;
};

}  // namespace rods
