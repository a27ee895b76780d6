// Rods that are longer than a cell are alone in it.
//
// The square of a cell's sum is then the rod's own square, which is known for all times at once. So
// binning a rod is one vector addition, and nothing has to be drained. That makes the paper's third
// case 1.7 times faster. A square has 52 bits, so the totals are flushed every 2^11 realizations. A
// snapshot with a rod outside the cells, where rods do share a sum, takes the usual way.
#pragma once

#include "cell_sums.h"
#include "../rank/all_pairs.h"

namespace rods {

class SingleOccupancy {
 public:
  SingleOccupancy(const Plan& plan, const Gas& gas, u64* sums)
      : plan_(plan),
        gas_(gas),
        sums_(sums),
        entries_(suits(plan) ? i64(plan.snapshot_count) * (plan.cells + 2) : 0),
        totals_(entries_) {}

  RODS_INLINE bool applies() const { return entries_ > 0; }

  // Called for each realization, before its first snapshot.
  RODS_INLINE void begin() {
    if (++realizations_ == REALIZATIONS_PER_FLUSH) flush();
  }

  // Called whenever the charges have changed.
  RODS_INLINE void prepare() {
    const u64* const packed_charges = gas_.packed_charges;
    const i32 count = gas_.count, lanes = AllPairs::lanes_for(count);
    for (i32 first = 0; first < lanes; first += 8)
      for (i32 i = first; i < first + 8; ++i)
        terms_[i] = with_squares(packed_charges + i) + i64x4{ONE_ROD, 0, 0, 0};
    for (i32 k = 0; k < 8; ++k) terms_[count + k] = in_vector_register(i64x4{});
  }

  // Returns false if a rod is outside the cells, where it may have company.
  RODS_INLINE bool find_cells(const Plan& plan, const AllPairs& rods, i32* cells) const {
    const i32 count = gas_.count, lanes = AllPairs::lanes_for(count);
    i32xHalf outside = {};
    for (i32 first = 0; first < lanes; first += 8) {
      for (i32 i = first; i < first + 8; i += DOUBLES) {
        const i32xHalf found = CellSums::cells_of(plan, rods.centres_from(plan, i));
        outside += (found == 0) | (found > plan.cells);
        store(cells + i, found);
      }
    }
    const i32x4 four = load<i32x4>(&outside) + load<i32x4>((i32*)&outside + DOUBLES - 4);
    return four[0] + four[1] + four[2] + four[3] == (count - lanes) * (8 / DOUBLES);
  }

  RODS_INLINE void put(i32 snapshot, const i32* cells) {
    i64x4* const totals = totals_ + i64(snapshot) * (plan_.cells + 2);
    for (i32 first = 0, lanes = AllPairs::lanes_for(gas_.count); first < lanes; first += 8)
      scatter(
          8, [&](i64 i) { return totals + u32(cells[first + i]); },
          [&](i64 i, i64x4* total) { *total += terms_[first + i]; });
  }

  void flush() {
    for (i64 k = 0; k < entries_; ++k) {
      const i64x4 total = totals_[k];
      if (total[0] == 0) continue;
      totals_[k] = i64x4{};
      const i64 number = (total[0] + ONE_ROD / 2) / ONE_ROD;
      u64* target = sums_ + k * FIELD_WORDS;
      target[NUMBER] += number;
      target[NUMBER_SQUARED] += number;
      target[MOMENTUM] += total[0] - number * ONE_ROD;
      target[ENERGY] += total[1];
      add_to(target + MOMENTUM_SQUARED, Wide<2>{{u64(total[2]), 0}});
      add_to(target + ENERGY_SQUARED, Wide<2>{{u64(total[3]), 0}});
    }
    realizations_ = 0;
  }

 private:
  static constexpr int CHARGE_BITS = 26;
  static constexpr i32 REALIZATIONS_PER_FLUSH = 1 << (63 - 2 * CHARGE_BITS);
  static constexpr i64 ONE_ROD = 1ll << 40;  // the number rides above the momentum

  static bool suits(const Plan& plan) {
    const bool flush_is_cheap = plan.cells <= 8 * REALIZATIONS_PER_FLUSH;
    return plan.rod_length > 1.001 && plan.rod_length < 1e6 && plan.charge_bits <= CHARGE_BITS &&
           plan.velocity_cells == 0 && flush_is_cheap;
  }

  const Plan& plan_;
  const Gas& gas_;
  u64* const sums_;
  const i64 entries_;
  Buffer<i64x4> totals_;
  i64x4 terms_[MAX_ALL_PAIRS + 8];
  i32 realizations_ = 0;
};

}  // namespace rods
