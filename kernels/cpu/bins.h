// One realization's sums in each cell, on their way into the sums over realizations.
#pragma once

#include "phase.h"
#include "../physics/wide.h"

namespace rods {

class Bins {
 public:
  static constexpr i32 TILE = PhaseBins::TILE;

  Bins(const Plan& plan, const Gas& gas, u64* sums)
      : cells(plan.cells + 3), phase(plan, gas, sums), plan_(plan), gas_(gas), sums_(sums) {}

  void begin(i32 snapshot) {
    fields_ = sums_ + field_offset(plan_, snapshot, 0);
    if (plan_.velocity_cells) phase.begin(snapshot);
  }

  // Puts `rod_of(k)` into `cell_of(k)`, for each k below `size` ≤ TILE.
  template <class RodOf, class CellOf>
  RODS_INLINE void put(i32 size, RodOf rod_of, CellOf cell_of) {
    put_fields(size, rod_of, cell_of);
    if (plan_.velocity_cells) phase.put(size, rod_of, cell_of);
  }

  template <class RodOf, class CellOf>
  RODS_INLINE void put_fields(i32 size, RodOf rod_of, CellOf cell_of) {
    i64x4* const own = cells;
    const u64* const weights = gas_.weights;
    scatter(
        size, [&](i64 k) { return own + cell_of(k); },
        [&](i64 k, i64x4* cell) { *cell += with_number(weights + rod_of(k)); });
  }

  void drain_all() {
    i64x4* const own = cells;
    u64* const fields = fields_;
    for (i64 cell = 0, stop = plan_.cells + 2; cell < stop; ++cell)
      if (own[cell][2]) drain(own + cell, fields + cell * FIELD_WORDS);
    phase.drain();
  }

  void put_centres() {
    const i32 count = gas_.count;
    for (i32 first = 0; first < count; first += TILE) {
      const i32 size = find_cells(first);
      put(size, [=](i64 k) { return first + k; }, [&](i64 k) { return tile_[k]; });
    }
    if (plan_.cells < 2 * i64(count)) return drain_all();
    // Phase cells are at least as many, so they need no draining here.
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
  PhaseBins phase;

 private:
  static RODS_INLINE void drain(i64x4* cell, u64* total) {
    const i64* own = reinterpret_cast<i64*>(cell);
    const i64 momentum = own[0], energy = own[1], number = own[2];
    *cell = i64x4{};
    total[NUMBER] += number;
    total[MOMENTUM] += momentum;
    total[ENERGY] += energy;
    total[NUMBER_SQUARED] += number * number;
    add_square(total + MOMENTUM_SQUARED, momentum);
    add_square(total + ENERGY_SQUARED, energy);
  }

  // The carry is added in a register, since adding it to memory is slow on Intel processors.
  static RODS_INLINE void add_square(u64* total, i64 value) {
    const u128 sum = load<u128>(total) + u128(__int128(value) * value);
    total[0] = in_register(u64(sum));
    total[1] = in_register(u64(sum >> 64));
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
  u64 *const sums_, *fields_ = nullptr;
  i32 tile_[TILE];
};

}  // namespace rods
