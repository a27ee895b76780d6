// One realization's counts in the phase cells, on their way into the sums over realizations.
#pragma once

#include "../free_points.h"

namespace rods {

class PhaseSums {
 public:
  static constexpr i32 TILE = 256;

  PhaseSums(const Plan& plan, const Gas& gas, u64* sums)
      : plan_(plan),
        gas_(gas),
        all_sums_(sums),
        size_(phase_cells(plan)),
        stamped_(size_),
        counts_(min<i64>(size_, plan.capacity) + 1) {}

  void begin(i32 snapshot) {
    sums_ = all_sums_ + phase_offset(plan_, snapshot, 0);
    epoch_ += 1ull << COUNT_BITS;
    if (epoch_ != 0) return;
    std::memset(stamped_, 0, size_ * sizeof(u64));
    epoch_ = 1ull << COUNT_BITS;
  }

  // Puts `rod_of(k)` into `cell_of(k)`, for each k below `size` ≤ TILE.
  template <class RodOf, class CellOf>
  void put(i32 size, RodOf rod_of, CellOf cell_of) {
    const double* const v = gas_.velocities;
    for (i32 k = 0; k < size; ++k) velocities_[k] = v[rod_of(k)];
    for (i32 k = 0; k < size; ++k) places_[k] = cell_of(k);
    find_places(size);
    if (!is_crowded()) return add_one_by_one(size);
    u32* const counts = counts_ + 1;  // place -1 counts nowhere
    scatter(size, [&](i64 k) { return counts + places_[k]; }, [](i64, u32* count) { ++*count; });
  }

  void drain() {
    if (!is_crowded()) return;
    u32* const counts = counts_ + 1;
    u64* const sums = sums_;
    for (i64 place = 0, size = size_; place < size; ++place) {
      sums[2 * place] += counts[place];
      sums[2 * place + 1] += u64(counts[place]) * counts[place];
      counts[place] = 0;
    }
  }

 private:
  static constexpr int COUNT_BITS = 30;

  // Whether it pays to scan all phase cells.
  bool is_crowded() const { return size_ <= gas_.count; }

  // `phase_cell` in vector lanes: replaces each cell by its place.
  RODS_INLINE void find_places(i32 size) {
    const Plan plan = plan_;
    for (i32 k = 0; k < size; k += 4) {
      const f64x4 x = load<f64x4>(velocities_ + k) * plan.velocity_scale + plan.velocity_shift;
      const f64x4 bins = splat(double(plan.velocity_cells));
      const i64x4 column = __builtin_convertvector(truncated(clamp(x, f64x4{}, bins)), i64x4);
      const i64x4 row = load<i64x4>(places_ + k) - 1;
      const i64x4 inside = (x >= 0.0) & (x < bins) & (row >= 0) & (row < plan.cells);
      store(places_ + k, i64x4(u64x4(row) * u64(plan.velocity_cells) + u64x4(column)) | ~inside);
    }
  }

  // A count from an earlier epoch reads as 0, so these cells never need clearing.
  RODS_INLINE void add_one_by_one(i32 size) {
    u64 *const counts = stamped_, *const sums = sums_;
    const u64 epoch = epoch_;
    scatter(
        size, [&](i64 k) { return places_[k]; },
        [&](i64, i64 place) {
          if (place < 0) return;
          const u64 before = max(counts[place], epoch);
          counts[place] = before + 1;
          sums[2 * place] += 1;
          sums[2 * place + 1] += 2 * (before - epoch) + 1;
        });
  }

  const Plan& plan_;
  const Gas& gas_;
  u64 *const all_sums_, *sums_ = nullptr;
  const i64 size_;
  Buffer<u64> stamped_;  // epoch + count
  Buffer<u32> counts_;
  u64 epoch_ = 0;
  double velocities_[TILE] = {};
  i64 places_[TILE] = {};
};

}  // namespace rods
