// One realization's sums in each cell, on their way into the sums over realizations.
//
// An error bar needs the square of a whole realization's sum in a cell. So rods are first added to
// `cells`, and draining then adds each sum and its square to the totals. Between two snapshots,
// every entry of `cells` is zero.
#pragma once

#include "component_sums.h"
#include "phase_sums.h"
#include "../../physics/wide.h"

namespace rods {

class CellSums {
 public:
  static constexpr i32 TILE = PhaseSums::TILE;

  CellSums(const Plan& plan, const Gas& gas, u64* sums)
      : cells(plan.cells + 3),
        phase(plan, gas, sums),
        components(plan, gas),
        plan_(plan),
        gas_(gas),
        sums_(sums) {}

  // The rods of snapshot -1 are binned for the probes alone.
  void begin(i32 snapshot) {
    fields_ = snapshot < 0 ? nullptr : sums_ + field_offset(plan_, snapshot, 0);
    with_phase = plan_.velocity_cells && snapshot >= 0;
    with_rods = with_phase || components.count;
    if (with_phase) phase.begin(snapshot);
    if (components.count) components.begin();
    runs_ = 0;
  }

  // Puts `rod_of(k)` into `cell_of(k)`, for each k below `size` ≤ TILE.
  template <class RodOf, class CellOf>
  RODS_INLINE void put(i32 size, RodOf rod_of, CellOf cell_of) {
    put_fields(gas_.packed_charges, size, rod_of, cell_of);
    if (with_rods) put_rods(size, rod_of, cell_of);
  }

  // The same for the sums that ask more of a rod than its charges.
  template <class RodOf, class CellOf>
  RODS_INLINE void put_rods(i32 size, RodOf rod_of, CellOf cell_of) {
    if (with_phase) phase.put(size, rod_of, cell_of);
    if (components.count) components.put(size, rod_of, cell_of);
  }

  template <class RodOf, class CellOf>
  RODS_INLINE void put_fields(const u64* packed_charges, i32 size, RodOf rod_of, CellOf cell_of) {
    i64x4* const own = cells - drained_;
    scatter(
        size, [&](i64 k) { return own + cell_of(k); },
        [&](i64 k, i64x4* cell) { *cell += with_number(packed_charges + rod_of(k)); });
  }

  // `cells` then starts at the cell `stop`, which must be the last that holds any rod.
  void drain_below(i32 stop) {
    i64x4* const own = cells;
    const i64 size = stop - drained_;
    if (u64* const fields = fields_) {
      for (i64 k = 0, first = drained_; k < size; ++k) {
        add(own[k], fields + (first + k) * FIELD_WORDS);
        own[k] = in_vector_register(i64x4{});
      }
    } else {
      std::memset(own, 0, size * sizeof(i64x4));
    }
    std::swap(own[0], own[size]);
    drained_ = stop;
  }

  void drain_cells() {
    cells[plan_.cells + 2 - drained_] = i64x4{};
    drain_below(plan_.cells + 2);
    drained_ = 0;
    if (with_phase) phase.drain();
  }

  // With more cells than rods: takes the rods from left to right, so that each cell is one run.
  void put_in_order(const i32* cell_of, const u64* packed_charges, i32 count) {
    if (fields_)
      for (i32 first = 0; first < count; first += TILE) {
        if (runs_ == 0) run_cells_[1] = cell_of[0], run_sums_[1] = i64x4{}, runs_ = 1;
        i64 last = runs_;
        i32 cell = run_cells_[last];
        i64x4 sum = run_sums_[last];
        for (i64 k = first, stop = min(first + TILE, count); k < stop; ++k) {
          const i64 goes_on = -i64(cell_of[k] == cell);
          last += 1 + goes_on;
          run_sums_[last] = sum = (sum & goes_on) + with_number(packed_charges + k);
          run_cells_[last] = cell = cell_of[k];
        }
        // The last run may go on, and on a ring it may come round to the first.
        for (i64 k = 2; k < last; ++k)
          add(run_sums_[k], fields_ + i64(run_cells_[k]) * FIELD_WORDS);
        runs_ = i32(min<i64>(last, 2));
        run_sums_[runs_] = sum, run_cells_[runs_] = cell;
      }
  }

  void drain_runs() {
    if (runs_ == 2 && run_cells_[1] == run_cells_[2]) run_sums_[1] += run_sums_[runs_--];
    for (i32 k = 1; k <= runs_; ++k) add(run_sums_[k], fields_ + i64(run_cells_[k]) * FIELD_WORDS);
    if (with_phase) phase.drain();
  }

  template <class Real>
  static RODS_INLINE auto cells_of(const Plan& plan, Real centres) {
    const Real inside = clamp(wrap(plan, centres), -1.0 - Real{}, double(plan.cells) - Real{});
    return truncated(round_down(inside)) + 1;
  }

  // (number, momentum, energy, number). The entry after the last cell takes what counts nowhere.
  Buffer<i64x4> cells;
  PhaseSums phase;
  ComponentSums components;
  bool with_phase = false, with_rods = false;

  // An empty cell adds nothing, so no branch needs to tell it from the others.
  static RODS_INLINE void add(i64x4 own, u64* total) {
    if (__builtin_expect(any((own + (1ll << 31)) & -(1ll << 32)), 0)) return add_wide(own, total);
    const i64x4 squares = narrow_product(own, own);
    store(total, load<u64x4>(total) + u64x4(with_last_of(own, squares)));
    const u64x4 before = load<u64x4>(total + MOMENTUM_SQUARED);
    const u64x4 after = before + middle_apart(squares);
    store(total + MOMENTUM_SQUARED, after + one_lane_up((before & ~after) >> 63));
  }

 private:
  static __attribute__((noinline)) void add_wide(i64x4 own, u64* total) {
    for (int k = NUMBER; k <= ENERGY; ++k) total[k] += own[k];
    total[NUMBER_SQUARED] += own[NUMBER] * own[NUMBER];
    add_to(total + MOMENTUM_SQUARED, square(own[MOMENTUM]));
    add_to(total + ENERGY_SQUARED, square(own[ENERGY]));
  }

  const Plan& plan_;
  const Gas& gas_;
  u64 *const sums_, *fields_ = nullptr;
  i64x4 run_sums_[TILE + 3];  // from 1
  i32 run_cells_[TILE + 3], runs_ = 0, drained_ = 0;
};

}  // namespace rods
