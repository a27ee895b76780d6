// Sums in the cells. They are made of 32-bit words, because shared memory adds only those natively.
#pragma once

#include "../physics/motion.h"
#include "../physics/sampling.h"
#include "collective.cuh"

namespace rods {

struct Charges {
  i32 number;
  i64 momentum, energy;
};

RODS_INLINE Charges charges_of(u64 packed_charges, bool mirrored) {
  return {1, mirrored ? -momentum_of(packed_charges) : momentum_of(packed_charges),
          energy_of(packed_charges)};
}

RODS_INLINE u64 joined(u32 low, u32 high) { return u64(high) << 32 | low; }

RODS_INLINE void add_halves(u32* total, i32 stride, i64 term) {
  atomic_add_wide(total, stride, {u32(term), u32(u64(term) >> 32)});
}

// Adds one realization's sums in one cell to the sums over realizations.
RODS_INLINE void add_to_fields(u64* fields, Charges charges) {
  atomicAdd(fields + NUMBER, u64(charges.number));
  atomicAdd(fields + MOMENTUM, u64(charges.momentum));
  atomicAdd(fields + ENERGY, u64(charges.energy));
  atomicAdd(fields + NUMBER_SQUARED, u64(charges.number) * charges.number);
  atomic_add_wide(fields + MOMENTUM_SQUARED, 1, square(charges.momentum).words);
  atomic_add_wide(fields + ENERGY_SQUARED, 1, square(charges.energy).words);
}

// One realization's sums in each cell, in shared or in global memory. A cell's words lie together;
// their odd number spreads neighbouring cells over the banks.
struct CellSums {
  static constexpr i32 WORDS = 5;
  u32* words;
  i32 cells;

  RODS_INLINE u32* at(i32 cell) const { return words + WORDS * cell; }
  RODS_INLINE bool holds_rods(i32 cell) const { return *at(cell) != 0; }

  RODS_INLINE void add(i32 cell, Charges charges) const {
    atomicAdd(at(cell), u32(charges.number));
    add_halves(at(cell) + 1, 1, charges.momentum);
    add_halves(at(cell) + 3, 1, charges.energy);
  }

  // Empties a cell that no other thread touches.
  RODS_INLINE Charges take(i32 cell) const {
    u32 taken[WORDS];
    RODS_UNROLL
    for (int k = 0; k < WORDS; ++k) {
      taken[k] = at(cell)[k];
      at(cell)[k] = 0;
    }
    return {i32(taken[0]), i64(joined(taken[1], taken[2])), i64(joined(taken[3], taken[4]))};
  }

  RODS_INLINE void drain(i32 cell, u64* fields) const {
    if (holds_rods(cell)) add_to_fields(fields + i64(cell) * FIELD_WORDS, take(cell));
  }

  // For far more cells than rods: every rod tries its own cell, and the first one drains it.
  RODS_INLINE void race_to_drain(i32 cell, u64* fields) const {
    const u32 number = atomicExch(at(cell), 0u);
    if (number == 0) return;
    u32 taken[WORDS];
    RODS_UNROLL
    for (int k = 1; k < WORDS; ++k) taken[k] = atomicExch(at(cell) + k, 0u);
    add_to_fields(fields + i64(cell) * FIELD_WORDS,
                  {i32(number), i64(joined(taken[1], taken[2])), i64(joined(taken[3], taken[4]))});
  }
};

// One realization's counts in each phase cell. They outgrow shared memory at everyday sizes.
struct PhaseCounts {
  u32* counts;

  RODS_INLINE void add(i64 place) const {
    if (place >= 0) atomicAdd(counts + place, 1u);
  }

  RODS_INLINE void race_to_drain(i64 place, u64* phase_sums) const {
    const u64 count = place >= 0 ? atomicExch(counts + place, 0u) : 0;
    if (count == 0) return;
    atomicAdd(phase_sums + 2 * place, count);
    atomicAdd(phase_sums + 2 * place + 1, count * count);
  }
};

// A block's own sums over realizations, in shared memory. The words hold 2^17 realizations of
// up to 128 rods. Each word has an array of its own, to spread the entries over the banks.
struct PrivateFields {
  static constexpr i32 WORDS = 12;
  u32* words;
  i32 entries;

  RODS_INLINE void add(i32 entry, Charges charges) const {
    u32* const own = words + entry;
    atomicAdd(own, u32(charges.number));
    // Kept as the excess over the number, which is 0 for a rod alone in its cell.
    if (charges.number > 1) atomicAdd(own + entries, u32(charges.number * (charges.number - 1)));
    add_halves(own + 2 * entries, entries, charges.momentum);
    add_halves(own + 4 * entries, entries, charges.energy);
    add_square(own + 6 * entries, charges.momentum);
    add_square(own + 9 * entries, charges.energy);
  }

  RODS_INLINE void flush(u64* fields) const {
    for (i32 entry = threadIdx.x; entry < entries; entry += blockDim.x) {
      const auto word = [&](i32 k) { return words[k * entries + entry]; };
      if (word(0) == 0) continue;
      u64* const total = fields + i64(entry) * FIELD_WORDS;
      atomicAdd(total + NUMBER, u64(word(0)));
      atomicAdd(total + NUMBER_SQUARED, u64(word(0)) + word(1));
      atomicAdd(total + MOMENTUM, joined(word(2), word(3)));
      atomicAdd(total + ENERGY, joined(word(4), word(5)));
      atomic_add_wide(total + MOMENTUM_SQUARED, 1, {joined(word(6), word(7)), u64(word(8))});
      atomic_add_wide(total + ENERGY_SQUARED, 1, {joined(word(9), word(10)), u64(word(11))});
    }
  }

 private:
  RODS_INLINE void add_square(u32* total, i64 term) const {
    const Wide<2> wide = square(term);
    atomic_add_wide(total, entries,
                    {u32(wide.words[0]), u32(wide.words[0] >> 32), u32(wide.words[1])});
  }
};

}  // namespace rods
