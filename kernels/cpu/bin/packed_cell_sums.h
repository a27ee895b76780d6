// As cell_sums.h in half the words, for the network's path, where draining the cells would
// otherwise cost as much as sorting.
//
// A cell is two words: number × 2^NUMBER_BIT + momentum, and the energy. One vector addition adds a
// rod, and several cells drain in one instruction. The totals over realizations are packed alike,
// with the squared number above the energy, and one word for each other square.
//
// No field may spill into its neighbour. A cell takes the packed way only with at most 255 rods and
// with sums below 2^28, so that each square is below 2^56 and 255 of them fit a word. The totals
// are therefore moved to the wide sums every 255 drains. A fuller cell goes to the wide sums at
// once.
#pragma once

#include <vector>

#include "cell_sums.h"

namespace rods {

class PackedCellSums {
 public:
  static constexpr i32 MAX_RODS = 8192, CELL_BYTES = 16;

  PackedCellSums(const Plan& plan, const ComponentSums& components, u64* sums)
      : plan_(plan),
        components_(components),
        sums_(sums),
        size_(plan.cells <= 4 * MAX_RODS ? (plan.cells + 2 + 7) / 8 * 8 : 0),
        cells_(size_),
        by_component_(size_ ? i64(components.count) * components.stride : 0),
        terms_(min(plan.capacity, MAX_RODS)),
        totals_(i64(size_) * 2 * plan.snapshot_count),
        drained_(size_ ? plan.snapshot_count : 0) {}

  // Called whenever the charges have changed.
  void prepare(const u64* packed_charges, i32 count) {
    const i64xN one_rod = (~lane_numbers<i64xN>() & 1) << NUMBER_BIT;
    Cell* const terms = terms_;
    for (i64 first = 0; first < count; first += 2 * DOUBLES) {
      RODS_UNROLL
      for (i64 k = first; k < first + 2 * DOUBLES; k += DOUBLES / 2)
        store(terms + k, widened(reinterpret_cast<const i32*>(packed_charges + k)) + one_rod);
    }
  }

  // Both lists are in bytes: CELL_BYTES times the rod, and times its cell.
  void put(const i32* rods, const i32* cells, i32 count) {
    if (!components_.count) return add_all(cells_, rods, cells, count, [](u32) { return 0; });
    // Each rod is added once, to its component, and the components then add up to the whole.
    add_all(by_component_, rods, cells, count, [firsts = components_.first_cells()](u64 rod) {
      return u64(u32(firsts[rod / CELL_BYTES]));
    });
    Cell* const whole = cells_;
    for (i64 component = 0; component < components_.count; ++component) {
      const Cell* const own = by_component_ + component * components_.stride;
      for (i64 cell = 0, size = size_; cell < size; cell += DOUBLES / 2)
        store(whole + cell, load<i64xN>(whole + cell) + load<i64xN>(own + cell));
    }
  }

  // As ComponentSums::drain.
  void drain_components(i64* slots) {
    const i32 size = plan_.cells + 2;
    for (i64 component = 0; component < components_.count; ++component) {
      Cell* const own = by_component_ + component * components_.stride;
      write_cells(slots + 3 * component * size, size, [=](i64 cell) { return spread(own + cell); });
      std::memset(own, 0, size * sizeof(Cell));
    }
  }

  // Of the cells from `first` up to `stop`, as CellSums holds them.
  RODS_INLINE i64x4 sum(i32 first, i32 stop) const {
    Cell total = {};
    for (i32 cell = first; cell < stop; ++cell) total += cells_[cell];
    return unpacked(total);
  }

  // A function of the cell, whose last lane is not used.
  RODS_INLINE auto sum_of_cell() const {
    return [cells = cells_ + 0](i64 cell)
               __attribute__((always_inline)) { return spread(cells + cell); };
  }

  void drain(i32 snapshot) {
    Cell* const own = cells_;
    if (snapshot < 0) return void(std::memset(own, 0, size_ * sizeof(Cell)));
    Cell* const totals = totals_ + i64(snapshot) * 2 * size_;
    const i64xN is_energy = -(lane_numbers<i64xN>() & 1);
    const i64xN large = -(1ll << (SUM_BITS + 1)) & (is_energy | ~(MAX_IN_A_CELL << NUMBER_BIT));
    for (i64 cell = 0, size = size_; cell < size; cell += DOUBLES / 2) {
      const i64xN sums = load<i64xN>(own + cell), lifted = sums + (1ll << SUM_BITS);
      store(own + cell, in_vector_register(i64xN{}));
      if (__builtin_expect(any(lifted & large), 0)) {
        add_wide(sums, snapshot, i32(cell));
        continue;
      }
      const i64xN number = i64xN(one_lane_up(u64xN(lifted) >> NUMBER_BIT));
      const i64xN with_square = sums + (narrow_product(number, number) << SQUARE_BIT);
      Cell *const first = totals + 2 * cell, *const second = first + DOUBLES / 2;
      store(first, load<u64xN>(first) + u64xN(with_square));
      store(second, load<u64xN>(second) + u64xN(narrow_product(sums, sums)));
    }
    if (++drained_[snapshot] == DRAINS_PER_FLUSH) flush(snapshot);
  }

  void flush() {
    for (size_t snapshot = 0; snapshot < drained_.size(); ++snapshot)
      if (drained_[snapshot]) flush(i32(snapshot));
  }

 private:
  typedef i64 Cell __attribute__((vector_size(CELL_BYTES)));

  // Cells within these limits cannot overflow the totals between two flushes.
  static constexpr int NUMBER_BIT = 45, SQUARE_BIT = 38, SUM_BITS = 28, DRAINS_PER_FLUSH = 255;
  static constexpr i64 MAX_IN_A_CELL = 255;

  template <class FirstCellOf>
  RODS_INLINE void add_all(Cell* own, const i32* rods, const i32* cells, i32 count,
                           FirstCellOf first_cell_of) {
    const char* const terms = reinterpret_cast<const char*>(terms_ + 0);
    i64 k = 0;
    for (; k + 8 <= count; k += 8) add<8>(own, cells + k, terms, rods + k, first_cell_of);
    for (; k < count; ++k) add<1>(own, cells + k, terms, rods + k, first_cell_of);
  }

  // As in `scatter`, all loads that can go before the first store do so.
  template <int N, class FirstCellOf>
  static RODS_INLINE void add(Cell* own, const i32* cells, const char* terms, const i32* rods,
                              FirstCellOf first_cell_of) {
    Cell *places[N], added[N];
    RODS_UNROLL
    for (int k = 0; k < N; ++k) {
      char* const first = reinterpret_cast<char*>(own + first_cell_of(u32(rods[k])));
      places[k] = reinterpret_cast<Cell*>(first + u32(cells[k]));
      added[k] = *reinterpret_cast<const Cell*>(terms + u32(rods[k]));
    }
    RODS_UNROLL
    for (int k = 0; k < N; ++k) *places[k] += added[k];
  }

  // As `unpacked`, in vector lanes, and with nothing in the last.
  static RODS_INLINE i64x4 spread(const Cell* cell) {
    const i64x4 words = doubled(cell);
    const i64x4 number = i64x4(u64x4(words + (1ll << (NUMBER_BIT - 1))) >> NUMBER_BIT);
    const i64x4 rest = words - ((number << NUMBER_BIT) & i64x4{0, -1, 0, 0});
    return (number & i64x4{-1, 0, 0, 0}) | (rest & i64x4{0, -1, -1, 0});
  }

  static RODS_INLINE i64x4 unpacked(Cell cell) {
    const i64 number = (cell[0] + (1ll << (NUMBER_BIT - 1))) >> NUMBER_BIT;
    return i64x4{number, cell[0] - (number << NUMBER_BIT), cell[1], number};
  }

  __attribute__((noinline)) void add_wide(i64xN sums, i32 snapshot, i32 first) {
    for (i32 k = 0; k < min(DOUBLES / 2, plan_.cells + 2 - first); ++k)
      CellSums::add(unpacked(Cell{sums[2 * k], sums[2 * k + 1]}),
                    sums_ + field_offset(plan_, snapshot, first + k));
  }

  __attribute__((noinline)) void flush(i32 snapshot) {
    Cell* const totals = totals_ + i64(snapshot) * 2 * size_;
    for (i32 cell = 0; cell < plan_.cells + 2; ++cell) {
      const Cell* const own = totals + 2 * cell - cell % (DOUBLES / 2);
      const i64x4 sums = unpacked(own[0]);
      const i64 squared = (sums[ENERGY] + (1ll << (SQUARE_BIT - 1))) >> SQUARE_BIT;
      u64* const target = sums_ + field_offset(plan_, snapshot, cell);
      target[NUMBER] += sums[NUMBER], target[MOMENTUM] += sums[MOMENTUM];
      target[ENERGY] += sums[ENERGY] - (squared << SQUARE_BIT), target[NUMBER_SQUARED] += squared;
      add_to(target + MOMENTUM_SQUARED, Wide<2>{{u64(own[DOUBLES / 2][0]), 0}});
      add_to(target + ENERGY_SQUARED, Wide<2>{{u64(own[DOUBLES / 2][1]), 0}});
    }
    std::memset(totals, 0, 2 * size_ * sizeof(Cell));
    drained_[snapshot] = 0;
  }

  const Plan& plan_;
  const ComponentSums& components_;
  u64* const sums_;
  const i32 size_;
  Buffer<Cell> cells_, by_component_, terms_, totals_;
  std::vector<i32> drained_;
};

}  // namespace rods
