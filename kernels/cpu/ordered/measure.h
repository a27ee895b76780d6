// Measure rods that have been moved by other means. They are taken as an ideal gas on a line at
// t = 0, whose charges carry the masses, so the shared probes serve as they are.
#pragma once

#include <utility>
#include <vector>

#include "../../physics/probes.h"

namespace rods {

// Shaped (realization, width), or with a stride of 0 as one row for all. A component is looked up
// by the label.
struct MovedRods {
  const double *x, *v, *masses;
  const i32 *labels, *components, *counts;
  i64* record_rows;  // of the first realization, or null
  i64 first_realization;
  i32 realizations, width, mass_stride, component_stride;
  i32 snapshot;  // −1 leaves the fields alone
};

class Measurer {
 public:
  Measurer(const Plan& plan, const MovedRods& rods, u64* sums)
      : plan_(plan),
        rods_(rods),
        sums_(sums),
        charges_(rods.width),
        cells_(rods.width),
        places_(plan.velocity_cells ? rods.width : 0) {}

  // False if an energy or a momentum is too large for its fixed point.
  bool measure(i64 row) {
    count_ = rods_.counts[row], row_ = row;
    x_ = rods_.x + row * rods_.width, v_ = rods_.v + row * rods_.width;
    labels_ = rods_.labels + row * rods_.width;
    if (!round_charges()) return false;
    if (rods_.snapshot >= 0) add_fields();
    if (rods_.snapshot >= 0 && plan_.velocity_cells) add_phase();
    if (!rods_.record_rows) return true;
    Team team = {0, count_, 1, true, rods_.record_rows + row * plan_.record_size};
    visit_rods(plan_, SnapshotContext{count_, 0, 0.0, 0.0, {}, {}}, *this, team, team.row, false);
    finish_passages(plan_, nullptr, team.row, 0, 1);
    return true;
  }

  Placed placed(i32 k) const { return {k, k, x_[k]}; }
  FreePoint point(i32 k) const { return {x_[k], v_[k], charges_[k]}; }
  i32 component(i32 k) const {
    return rods_.components[row_ * rods_.component_stride + labels_[k]];
  }

 private:
  struct Team {
    i32 first, stop, stride;
    bool leads;
    i64* row;
    void add(i32 slot, i64 value) { row[slot] += value; }
    void sum(i32 slot, i64 value) { row[slot] += value; }
  };

  // Momentum, energy and number, so that one vector addition takes a rod.
  using Cell = i64 __attribute__((vector_size(32), aligned(8)));
  struct CellSlot {
    Cell sums;
  };

  // The dither is that of `carried_by`. It follows the label, so the mapping conserves the totals.
  bool round_charges() {
    const u32 opening = u32(rods_.first_realization + row_) * 0x9E3779B9u;
    const double* __restrict masses = rods_.masses + row_ * rods_.mass_stride, * __restrict v = v_;
    const double momentum_scale = plan_.momentum_scale, energy_scale = 0.5 * plan_.energy_scale;
    const i32* __restrict labels = labels_, count = count_;
    u64* __restrict charges = charges_.data();
    u64 too_large = 0;
    for (i32 k = 0; k < count; ++k) {
      const double dither = (double(i32(opening + u32(labels[k]) * 0x6A09E667u)) + 0.5) * 0x1p-32;
      const u64 momentum = nearest(masses[k] * v[k] * momentum_scale + dither);
      const u64 energy = nearest(masses[k] * v[k] * v[k] * energy_scale + dither);
      too_large |= (momentum + (1 << 30)) >> 31 | energy >> 30;
      charges[k] = (momentum & 0xFFFFFFFFull) | energy << 32;
    }
    return !too_large;
  }

  void add_fields() {
    thread_local std::vector<CellSlot> scratch;  // all 0 between two calls
    const i32 cells = plan_.cells, count = count_;
    scratch.resize(max<size_t>(scratch.size(), cells + 2));
    CellSlot* const own = scratch.data();
    i32* __restrict places = cells_.data();
    const double* __restrict x = x_;
    const u64* const charges = charges_.data();
    for (i32 k = 0; k < count; ++k) places[k] = i32(round_down(clamp(x[k], -1.0, 1.0 * cells))) + 1;
    const auto add = [=](i32 k) {
      using Four = i32 __attribute__((vector_size(16)));
      using Two = u64 __attribute__((vector_size(16)));
      own[places[k]].sums += __builtin_convertvector(Four(Two{charges[k], 1}), Cell);
    };
    // Neighbours share a cell, so taking them in turn would make each addition wait for the last.
    const i32 part = count / 4;
    for (i32 k = 0; k < part; ++k) add(k), add(k + part), add(k + 2 * part), add(k + 3 * part);
    for (i32 k = 4 * part; k < count; ++k) add(k);

    const bool by_rod = count < cells;
    u64* const fields = sums_ + field_offset(plan_, rods_.snapshot, 0);
    for (i32 k = 0; k < (by_rod ? count : cells + 2); ++k) {
      const i64 place = by_rod ? places[k] : k;
      const Cell cell = own[place].sums;
      own[place].sums = Cell{};
      u64* const words = fields + place * FIELD_WORDS;
      words[MOMENTUM] += cell[0], words[ENERGY] += cell[1], words[NUMBER] += cell[2];
      add_square(words + MOMENTUM_SQUARED, cell[0]), add_square(words + ENERGY_SQUARED, cell[1]);
      words[NUMBER_SQUARED] += cell[2] * cell[2];
    }
  }

  void add_phase() {
    thread_local std::vector<i32> numbers;  // all 0 between two calls
    numbers.resize(max<size_t>(numbers.size(), phase_cells(plan_)));
    for (i32 k = 0; k < count_; ++k) {
      places_[k] = phase_cell(plan_, cells_[k], v_[k]);
      if (places_[k] >= 0) ++numbers[places_[k]];
    }
    for (i32 k = 0; k < count_; ++k) {
      if (places_[k] < 0) continue;
      const u64 number = std::exchange(numbers[places_[k]], 0);
      u64* const words = sums_ + phase_offset(plan_, rods_.snapshot, places_[k]);
      words[0] += number, words[1] += number * number;
    }
  }

  static void add_square(u64* words, i64 value) {
    const u128 total = (u128(words[1]) << 64 | words[0]) + u128(__int128(value) * value);
    words[0] = u64(total), words[1] = u64(total >> 64);
  }

  const Plan plan_;
  const MovedRods rods_;
  u64* const sums_;
  std::vector<u64> charges_;
  std::vector<i32> cells_;
  std::vector<i64> places_;  // in phase space
  const double *x_ = nullptr, *v_ = nullptr;
  const i32* labels_ = nullptr;
  i64 row_ = 0;
  i32 count_ = 0;
};

}  // namespace rods
