// Hundreds to billions of rods: count them into buckets, whose prefix sum bounds every rank.
// A bucket that lands inside one cell needs no sorting; only the others go to `Groups`.
#pragma once

#include <cmath>

#include "bins.h"
#include "groups.h"
#include "marks.h"

namespace rods {

class Buckets {
 public:
  Buckets(const Plan& plan, Gas& gas, Bins& bins)
      : plan_(plan),
        gas_(gas),
        bins_(bins),
        groups_(plan, gas),
        marks_(marks_of(plan)),
        keys_(plan.capacity),
        labels_(MOST_BUCKETS),
        counts_(MOST_BUCKETS),
        firsts_(MOST_BUCKETS + 1),
        undecided_(plan.capacity) {}

  // With few rods in a cell, nearly every bucket lies across an edge.
  bool can_skip_ranks() const { return plan_.cells <= least(gas_.count, MOST_BUCKETS / 8); }

  // Writes the gas's centres.
  template <bool EXACT>
  void reinflate_all(Positions positions, const Snapshot& snapshot) {
    const i32 rods = gas_.count;
    count(positions, snapshot, 0.5 * rods);
    i32x8 before = {};
    for (i32 b = 0; b < buckets_; b += 8) sum_counts(b, before);
    const auto each = [](i64 k) { return i32(k); };
    file(positions, rods, each, [](i64, i32) {});
    CentreSink<EXACT> sink = {{}, plan_, gas_};
    rank(rods, each, sink);
  }

  // Fourier modes depend on every digit of a centre.
  bool can_round_centres() const {
    return can_skip_ranks() && plan_.mode_count == 0 &&
           2 * plan_.cells + 16 * i64(marks_.size()) <= gas_.count;
  }

  // Writes centres that are exact near a cell edge or a mark, and on the right side elsewhere.
  void reinflate_roughly(Positions positions, const Snapshot& snapshot) {
    count_and_label(positions, snapshot, plan_.cells + double(marks_.size()));
    for (const double mark : marks_) unlabel_around(mark, snapshot);
    const i32 undecided = list_undecided();
    i32* const list = undecided_;
    const auto listed = [=](i64 k) { return list[k]; };
    file(positions, undecided, listed, [=](i64 k, i32 slot) { list[k] = slot; });
    write_lowest_centres(positions);
    CentreSink<true> sink = {{}, plan_, gas_};
    rank(undecided, listed, sink);
  }

  void bin(Positions positions, const Snapshot& snapshot) {
    count_and_label(positions, snapshot, plan_.cells);
    const i32 undecided = bin_decided();
    i32* const list = undecided_;
    const auto listed = [=](i64 k) { return list[k]; };
    file(positions, undecided, listed, [=](i64 k, i32 slot) { list[k] = slot; });
    CellSink sink = {{}, plan_, gas_, bins_};
    rank(undecided, listed, sink);
    bins_.drain_all();
  }

 private:
  static constexpr i32 MOST_BUCKETS = 65536;
  static constexpr i32 TILE = Bins::TILE;

  static RODS_INLINE f64x4 centres_from(const Plan& plan, const Gas& gas, const Ranked& ranked,
                                        i32 k) {
    return reinflate(plan, gas.frame.shift, load<f64x4>(ranked.y + k),
                     to_reals(load<i32x4>(ranked.rank + k)));
  }

  template <bool IS_EXACT>
  struct CentreSink : Ranked {
    static constexpr bool EXACT = IS_EXACT;
    const Plan& plan;
    Gas& gas;

    void empty() {
      for (i32 k = 0; k < size; k += 4) store(y + k, centres_from(plan, gas, *this, k));
      double* const centres = gas.centres;
      scatter(
          size, [&](i64 k) { return centres + rod[k]; },
          [&](i64 k, double* centre) { *centre = y[k]; });
      size = 0;
    }
  };

  struct CellSink : Ranked {
    static constexpr bool EXACT = false;
    const Plan& plan;
    const Gas& gas;
    Bins& bins;

    void empty() {
      i32 cells[TILE];
      for (i32 k = 0; k < size; k += 4)
        store(cells + k, Bins::cells_of(plan, centres_from(plan, gas, *this, k)));
      bins.put(size, [&](i64 k) { return rod[k]; }, [&](i64 k) { return cells[k]; });
      size = 0;
    }
  };

  void count_and_label(Positions positions, const Snapshot& snapshot, double edges) {
    // This balances the cost of a bucket against that of an undecided rod.
    count(positions, snapshot, std::sqrt(12.0 * gas_.count * edges));
    if (plan_.boundary == RING)
      label<true>(snapshot);
    else
      label<false>(snapshot);
  }

  void count(Positions positions, const Snapshot& snapshot, double wanted) {
    buckets_ = (i32(clamp(wanted, 8.0, double(MOST_BUCKETS))) + 7) / 8 * 8;
    i32* const counts = counts_;
    u16* const keys = keys_;
    std::memset(counts, 0, buckets_ * sizeof(i32));
    const double low = snapshot.low, scale = buckets_ / (snapshot.high - low);
    const f64x4 last = splat(buckets_ - 1.0);
    const auto keys_from = [&](i32 rod) {
      return truncated(clamp((positions.from(rod) - low) * scale, f64x4{}, last));
    };
    const auto count_from = [&](i64 first, i32 size) __attribute__((always_inline)) {
      scatter(
          size, [&](i64 k) { return u64(keys[first + k]); }, [&](i64, u64 key) { ++counts[key]; });
    };
    // The vector and the scalar work overlap, with the keys computed well ahead of their use.
    const i32 rods = gas_.count, lead = least(64, rods / 8 * 8);
    i32 rod = 0;
    for (; rod < lead; rod += 8) store(keys + rod, narrowed(keys_from(rod), keys_from(rod + 4)));
    for (; rod < rods; rod += 8) {
      store(keys + rod, narrowed(keys_from(rod), keys_from(rod + 4)));
      count_from(rod - lead, 8);
    }
    count_from(rod - lead, rods - (rod - lead));
  }

  // Returns the ends of eight buckets.
  RODS_INLINE i32x8 sum_counts(i32 bucket, i32x8& before) {
    const i32x8 within = running_sum(load<i32x8>(counts_ + bucket)), ends = within + before;
    store(firsts_ + bucket + 1, ends);
    before += last_lane(within);
    return ends;
  }

  // Gives each bucket its cell, or `undecided`. Float32 is enough, with a margin for its rounding.
  template <bool ON_RING>
  void label(const Snapshot& snapshot) {
    const double a = plan_.rod_length, step = (snapshot.high - snapshot.low) / buckets_;
    const double origin = snapshot.low + 0.5 * a + gas_.frame.shift + 1.0;
    const double ring = ON_RING ? std::abs(plan_.start) + 2 * plan_.length : 0.0;
    const double size = std::abs(snapshot.low) + std::abs(snapshot.high) + a * gas_.count + ring;
    const double margin = 0x1p-20 * (size + 1.0);
    const float low_origin = float(origin - margin),
                high_origin = float(origin + step - a + margin);
    const float rod_length = float(a), width = float(step), length = float(plan_.length);
    const float seam = float(plan_.start + plan_.length + 1.0);
    const i32 undecided = plan_.cells + 2, buckets = buckets_;
    const f32x8 beyond = splat(float(plan_.cells + 1));
    u16* const labels = labels_;

    i32x8 before = {};
    f32x8 index = {0, 1, 2, 3, 4, 5, 6, 7};
    for (i32 b = 0; b < buckets; b += 8, index += 8) {
      const i32x8 counts = load<i32x8>(counts_ + b), ends = sum_counts(b, before);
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
    const double a = plan_.rod_length, step = (snapshot.high - snapshot.low) / buckets_;
    const double size = std::abs(snapshot.low) + std::abs(snapshot.high) + a * gas_.count +
                        std::abs(mark) + std::abs(plan_.site_start) + 2 * plan_.length;
    const double reach = 2 * a + 0x1p-40 * size;
    const auto bucket_at = [&](double centre) {
      i32 found = 0;
      for (i32 left = buckets_; left > 1; left -= left / 2) {
        const i32 next = found + left / 2;
        const double start = snapshot.low + step * next + a * firsts_[next] + gas_.frame.shift;
        found = start <= centre ? next : found;
      }
      return found;
    };
    for (i32 b = bucket_at(mark - reach), last = bucket_at(mark + reach); b <= last; ++b)
      labels_[b] = u16(plan_.cells + 2);
  }

  i32 list_undecided() {
    const u16 *const keys = keys_, *const labels = labels_;
    const i32 rods = gas_.count, last_cell = plan_.cells + 1;
    i32* end = undecided_;
    for (i32 first = 0; first + 8 <= rods; first += 8) {
      u32 listed = 0;
      for (i32 k = 0; k < 8; ++k)
        listed = in_register(listed + listed + (labels[keys[first + k]] > last_cell));
      end = append_marked(end, first, listed);
    }
    for (i32 rod = rods / 8 * 8; rod < rods; ++rod)
      if (labels[keys[rod]] > last_cell) *end++ = rod;
    return i32(end - undecided_);
  }

  // As if each rod were the first of its bucket.
  void write_lowest_centres(Positions positions) {
    const Plan plan = plan_;
    const double shift = gas_.frame.shift;
    const i32* const firsts = firsts_;
    double* const centres = gas_.centres;
    for (i32 rod = 0, rods = gas_.count; rod < rods; rod += 4) {
      const u16* const keys = keys_ + rod;
      const i32x4 ranks = {firsts[keys[0]], firsts[keys[1]], firsts[keys[2]], firsts[keys[3]]};
      store(centres + rod, reinflate(plan, shift, positions.from(rod), to_reals(ranks)));
    }
  }

  // Returns the number of rods listed as undecided.
  i32 bin_decided() {
    const u16 *const keys = keys_, *const labels = labels_;
    const u64* const weights = gas_.weights;
    i64x4* const cells = bins_.cells;
    i32* end = undecided_;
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
    for (i32 first = 0; plan_.velocity_cells && first < rods; first += TILE)
      bins_.put_in_phase(
          least(TILE, i32(rods) - first), [=](i64 k) { return first + k; },
          [=](i64 k) { return labels[keys[first + k]]; });
    return i32(end - undecided_);
  }

  // Moves each `rod_of(k)` into its bucket's stretch of the sorted order, and reports its slot.
  template <class RodOf, class Report>
  RODS_INLINE void file(Positions positions, i32 count, RodOf rod_of, Report report) {
    const u16* const keys = keys_;
    const i32* const firsts = firsts_;
    i32 *const counts = counts_, *const sorted_rods = groups_.rod;
    double* const sorted_y = groups_.y;
    i32 buckets[TILE], slots[TILE];
    double y[TILE];
    for (i32 first = 0; first < count; first += TILE) {
      const i32 size = least(TILE, count - first);
      for (i32 k = 0; k < size; ++k) {
        const i32 rod = rod_of(first + k);
        buckets[k] = keys[rod];
        y[k] = positions.at(rod);
      }
      scatter(
          size, [&](i64 k) { return i64(buckets[k]); },
          [&](i64 k, i64 bucket) { slots[k] = firsts[bucket] + --counts[bucket]; });
      scatter(
          size, [&](i64 k) { return i64(slots[k]); },
          [&](i64 k, i64 slot) {
            sorted_y[slot] = y[k];
            sorted_rods[slot] = rod_of(first + k);
            report(first + k, i32(slot));
          });
    }
  }

  template <class SlotOf, class Sink>
  RODS_INLINE void rank(i32 count, SlotOf slot_of, Sink& sink) {
    const u16* const keys = keys_;
    const i32 *const firsts = firsts_, *const rods = groups_.rod;
    groups_.rank(count, slot_of, [=](i32 slot) { return firsts + keys[rods[slot]]; }, sink);
    sink.empty();
  }

  const Plan& plan_;
  Gas& gas_;
  Bins& bins_;
  Groups groups_;
  const std::vector<double> marks_;
  Buffer<u16> keys_, labels_;
  Buffer<i32> counts_, firsts_, undecided_;
  i32 buckets_ = 0;
};

}  // namespace rods
