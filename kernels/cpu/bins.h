// One realization's sums in each cell, on their way into the sums over realizations.
#pragma once

#include "gas.h"
#include "../physics/wide.h"

namespace rods {

class Bins {
 public:
  static constexpr i32 TILE = 256;

  Bins(const Plan& plan, const Gas& gas, u64* sums)
      : cells(plan.cells + 3), plan_(plan), gas_(gas), sums_(sums), phase_(phase_cells(plan)) {}

  void begin(i32 snapshot) {
    fields_ = sums_ + field_offset(plan_, snapshot, 0);
    phase_sums_ = sums_ + phase_offset(plan_, snapshot, 0);
    epoch_ += 1ull << COUNT_BITS;
    if (epoch_ != 0) return;
    std::memset(phase_, 0, phase_cells(plan_) * sizeof(u64));
    epoch_ = 1ull << COUNT_BITS;
  }

  static RODS_INLINE void add(i64x4& cell, const u64* weights) {
    cell += unpacked(weights) | i64x4{0, 0, 1, 0};
  }

  // Puts `rod_of(k)` into `cell_of(k)`, for each k below `size` ≤ TILE.
  template <class RodOf, class CellOf>
  RODS_INLINE void put(i32 size, RodOf rod_of, CellOf cell_of) {
    i64x4* const own = cells;
    const u64* const weights = gas_.weights;
    scatter(
        size, [&](i64 k) { return own + cell_of(k); },
        [&](i64 k, i64x4* cell) { add(*cell, weights + rod_of(k)); });
    if (plan_.velocity_cells) put_in_phase(size, rod_of, cell_of);
  }

  // A count from an earlier epoch reads as 0, so phase cells never need clearing.
  template <class RodOf, class CellOf>
  void put_in_phase(i32 size, RodOf rod_of, CellOf cell_of) {
    const Plan plan = plan_;
    i64 places[TILE];
    for (i32 k = 0; k < size; ++k)
      places[k] = phase_cell(plan, cell_of(k), gas_.present_velocity(rod_of(k)));
    u64 *const counts = phase_, *const sums = phase_sums_;
    const u64 epoch = epoch_;
    scatter(
        size, [&](i64 k) { return places[k]; },
        [&](i64, i64 place) {
          if (place < 0) return;
          const u64 before = most(counts[place], epoch);
          counts[place] = before + 1;
          sums[2 * place] += 1;
          sums[2 * place + 1] += 2 * (before - epoch) + 1;
        });
  }

  void drain_all() {
    i64x4* const own = cells;
    u64* const fields = fields_;
    for (i64 cell = 0, stop = plan_.cells + 2; cell < stop; ++cell)
      if (own[cell][2]) drain(own + cell, fields + cell * FIELD_WORDS);
  }

  void put_centres() {
    const i32 count = gas_.count;
    for (i32 first = 0; first < count; first += TILE) {
      const i32 size = find_cells(first);
      put(size, [=](i64 k) { return first + k; }, [&](i64 k) { return tile_[k]; });
    }
    if (plan_.cells < 2 * i64(count)) return drain_all();
    // An empty cell adds nothing, so a cell may be drained once for each of its rods.
    i64x4* const own = cells;
    u64* const fields = fields_;
    for (i32 first = 0; first < count; first += TILE)
      scatter(
          count <= TILE ? count : find_cells(first), [&](i64 k) { return i64(tile_[k]); },
          [&](i64, i64 cell) { drain(own + cell, fields + cell * FIELD_WORDS); });
  }

  static RODS_INLINE i32x4 cells_of(const Plan& plan, f64x4 centres) {
    return truncated(
               round_down(clamp(wrap(plan, centres), splat(-1.0), splat(double(plan.cells))))) +
           1;
  }

  // (momentum, energy, number, 0). The entry after the last cell takes rods that count nowhere.
  Buffer<i64x4> cells;

 private:
  static constexpr int COUNT_BITS = 30;

  static RODS_INLINE void drain(i64x4* cell, u64* total) {
    const i64* own = reinterpret_cast<i64*>(cell);
    const i64 momentum = own[0], energy = own[1], number = own[2];
    *cell = i64x4{};
    total[NUMBER] += number;
    total[MOMENTUM] += momentum;
    total[ENERGY] += energy;
    total[NUMBER_SQUARED] += number * number;
    *reinterpret_cast<u128*>(total + MOMENTUM_SQUARED) += __int128(momentum) * momentum;
    *reinterpret_cast<u128*>(total + ENERGY_SQUARED) += __int128(energy) * energy;
  }

  // Fills the tile, and returns its size.
  RODS_INLINE i32 find_cells(i32 first) {
    const Plan plan = plan_;
    const i32 size = least(TILE, gas_.count - first);
    const double* const centres = gas_.centres + first;
    for (i32 k = 0; k < size; k += 4) store(tile_ + k, cells_of(plan, load<f64x4>(centres + k)));
    return size;
  }

  const Plan& plan_;
  const Gas& gas_;
  u64 *const sums_, *fields_ = nullptr, *phase_sums_ = nullptr;
  Buffer<u64> phase_;  // epoch + count
  u64 epoch_ = 0;
  i32 tile_[TILE];
};

}  // namespace rods
