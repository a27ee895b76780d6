// A bucket that lands inside one cell needs no sorting. Its label is that cell.
#pragma once

#include <cmath>

#include "bins.h"
#include "buckets.h"

namespace rods {

class Labels {
 public:
  Labels(const Plan& plan, const Gas& gas, Buckets& buckets)
      : listed(plan.capacity),
        plan_(plan),
        gas_(gas),
        buckets_(buckets),
        labels_(Buckets::MOST_BUCKETS) {}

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
    const f32x8 beyond = splat(float(plan_.cells + 1));
    u16* const labels = labels_;
    const i32* const all_counts = buckets_.counts();

    i32x8 before = {};
    f32x8 index = {0, 1, 2, 3, 4, 5, 6, 7};
    for (i32 b = 0; b < buckets; b += 8, index += 8) {
      const i32x8 counts = load<i32x8>(all_counts + b), ends = buckets_.sum_counts(b, before);
      const f32x8 left = index * width;
      f32x8 low = (left + low_origin) + rod_length * __builtin_convertvector(ends - counts, f32x8);
      f32x8 high = (left + high_origin) + rod_length * __builtin_convertvector(ends, f32x8);
      i32x8 one_side = ~i32x8{};
      if constexpr (ON_RING) {
        one_side = (low >= seam) == (high >= seam);
        low = low >= seam ? low - length : low;
        high = high >= seam ? high - length : high;
      }
      const i32x8 first = __builtin_convertvector(clamp(low, f32x8{}, beyond), i32x8);
      const i32x8 last = __builtin_convertvector(clamp(high, f32x8{}, beyond), i32x8);
      const i32x8 cells = (one_side & (first == last)) ? first : i32x8{} + undecided;
      store(labels + b,
            narrowed(load<i32x4>(&cells), load<i32x4>(reinterpret_cast<const i32*>(&cells) + 4)));
    }
    // The end buckets also hold everything beyond them.
    if (ON_RING || labels[0] != 0) labels[0] = u16(undecided);
    if (ON_RING || labels[buckets - 1] != undecided - 1) labels[buckets - 1] = u16(undecided);
  }

  // Takes the label from each bucket that may hold a centre within a rod length of the mark.
  void unlabel_around(double mark, const Snapshot& snapshot) {
    const double a = plan_.rod_length, step = (snapshot.high - snapshot.low) / buckets_.size();
    const double size = std::abs(snapshot.low) + std::abs(snapshot.high) + a * gas_.count +
                        std::abs(mark) + std::abs(plan_.site_start) + 2 * plan_.length;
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
    for (i32 b = bucket_at(mark - reach), last = bucket_at(mark + reach); b <= last; ++b)
      labels_[b] = u16(plan_.cells + 2);
  }

  // Returns their number.
  i32 list_undecided() {
    const u16 *const keys = buckets_.keys(), *const labels = labels_;
    const i32 rods = gas_.count, last_cell = plan_.cells + 1;
    i32* end = listed;
    for (i32 first = 0; first + 8 <= rods; first += 8) {
      u32 marks = 0;
      for (i32 k = 0; k < 8; ++k)
        marks = in_register(marks + marks + (labels[keys[first + k]] > last_cell));
      end = append_marked(end, first, marks);
    }
    for (i32 rod = rods / 8 * 8; rod < rods; ++rod)
      if (labels[keys[rod]] > last_cell) *end++ = rod;
    return i32(end - listed);
  }

  // Returns the number of rods listed as undecided.
  i32 bin_decided(Bins& bins) {
    const u16 *const keys = buckets_.keys(), *const labels = labels_;
    const u64* const weights = gas_.weights;
    i64x4* const cells = bins.cells;
    i32* end = listed;
    const u64 last_cell = plan_.cells + 1;
    const i64 rods = gas_.count;
    for (i64 first = 0; first + 8 <= rods; first += 8) {
      u32 marks = 0;
      scatter(
          8, [&](i64 k) { return u64(labels[keys[first + k]]); },
          [&](i64 k, u64 cell) {
            marks = in_register(marks + marks + (cell > last_cell));
            Bins::add(cells[cell], weights + first + k);
          });
      end = append_marked(end, i32(first), marks);
    }
    for (i32 rod = i32(rods) / 8 * 8; rod < rods; ++rod) {
      Bins::add(cells[labels[keys[rod]]], weights + rod);
      if (labels[keys[rod]] > last_cell) *end++ = rod;
    }
    cells[last_cell + 1] = i64x4{};
    for (i32 first = 0; plan_.velocity_cells && first < rods; first += Bins::TILE)
      bins.phase.put(
          least(Bins::TILE, i32(rods) - first), [=](i64 k) { return first + k; },
          [=](i64 k) { return labels[keys[first + k]]; });
    return i32(end - listed);
  }

  Buffer<i32> listed;  // the undecided rods

 private:
  const Plan& plan_;
  const Gas& gas_;
  Buckets& buckets_;
  Buffer<u16> labels_;
};

}  // namespace rods
