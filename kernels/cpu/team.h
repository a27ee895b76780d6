// The Team of steps/batch.h on the CPU: one thread, whose loops the compiler vectorises.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "line_sorter.h"  // first, since the shared headers must see its vector types

#include "../physics/kicks.h"
#include "../steps/batch.h"

namespace rods {

class HostTeam {
 public:
  static constexpr i32 first = 0, stride = 1;
  static constexpr bool leads = true;

  // A thread keeps its team, whose memory would cost more than a small step.
  static HostTeam& of_this_thread(i32 width) {
    thread_local std::unique_ptr<HostTeam> team;
    if (!team || team->width_ < width || team->width_ > max(4 * i64(width), i64(1) << 20))
      team.reset(), team = std::make_unique<HostTeam>(width);
    return *team;
  }

  explicit HostTeam(i32 width)
      : lines(width, ranks_),
        width_(width),
        spares_(SPARES * spare_size()),
        keys_(width),
        order_(width),
        ranks_(width, network_) {
    keys_[-1] = -HUGE_VAL;
  }

  void sync() const {}
  bool any(bool flag) const { return flag; }
  i64 total(i64 number) const { return number; }
  double* spare(i32 k) const { return spares_ + k * spare_size(); }
  void add(i64* sum, i64 term) const { *sum += term; }
  void raise_to(i64* most, i64 value) const { *most = max(*most, value); }

  template <class Visit>
  RODS_INLINE void in_order(const double* keys, i32 count, Visit visit) {
    const i32* const order = sorted(keys, count);
    for (i32 rank = 0; rank < count; ++rank) visit(rank, order[rank]);
  }

  // The centres rise, except at the seam of a ring, so each ramp serves a run of them.
  void changes_at(const Plan& plan, const KickProfile& profile, const double* x, i32 count,
                  double* changes) const {
    if (profile.edges * RODS_PER_RAMP > count) {
      for (i32 k = 0; k < count; ++k) changes[k] = change_at(plan, profile, x[k]);
      return;
    }
    const double* const edges = plan.edges + profile.first_edge;
    for (i32 k = 0; k < count;) {
      const i32 piece = piece_of(plan, profile, x[k]);
      const double low = piece ? edges[piece - 1] : -HUGE_VAL, high = edges[piece];
      const Ramp ramp = plan.ramps[profile.first_ramp + piece];
      for (; k + 8 <= count; k += 8) {
        i64 outside = 0;
        for (i32 j = k; j < k + 8; ++j)
          outside += (x[j] < low) | (x[j] >= high), changes[j] = value_on(ramp, x[j]);
        if (outside) break;
      }
      if (k < count) do
          changes[k] = change_at(plan, profile, x[k]);
        while (++k < count && x[k] >= low && x[k] < high);
    }
  }

  template <class Rods>
  void add_to_fields(const Plan& plan, i32 snapshot, const Rods& own, u64* sums) {
    const i32 count = *own.rods.counts, cells = plan.cells;
    i32* const places = order_;
    for (i32 k = 0; k < count; ++k)
      places[k] = i32(round_down(clamp(own.x[k], -1.0, 1.0 * cells))) + 1;
    add_charges(plan, places, own.charges, count, sums + field_offset(plan, snapshot, 0));
    if (plan.velocity_cells)
      add_phase(plan, places, own.rods.v, count, sums + phase_offset(plan, snapshot, 0));
  }

  // As `sum_waves`, with all the rods' waves kept from one power to the next.
  template <class Rods, class Probing>
  void add_waves(const Plan& plan, const Rods& own, Probing& probing) const {
    const i32 count = *own.rods.counts;
    double *const real = spare(2), *const imaginary = spare(3), *const cosine = spare(4),
                  *const sine = keys_;
    for (i32 which = 0; which < plan.wave_count; ++which) {
      const WaveProbe probe = plan.waves[which];
      const double start = plan.start, *const x = own.x;
      if (probe.power == 1) RODS_EACH(k, count) {
          const Wave<double> wave = wave_of((x[k] - start) * probe.frequency);
          cosine[k] = wave.real, sine[k] = wave.imaginary;
          real[k] = wave.in_counts().real, imaginary[k] = wave.in_counts().imaginary;
        }
      else
        RODS_EACH(k, count) {
          const Wave<double> wave = Wave<double>{real[k], imaginary[k]}.times({cosine[k], sine[k]});
          real[k] = wave.real, imaginary[k] = wave.imaginary;
        }
      for (const double* const part : {real, imaginary}) {
        const i32 slot = probe.slot + (part == imaginary);
        i64 total = 0;
        RODS_EACH(k, count) total += i64(nearest(part[k]));
        if (!probe.by_velocity) probing.add(slot, total);
        for (i32 k = 0; probe.by_velocity && k < count; ++k)
          if (const i32 column = velocity_cell(plan, own.rods.v[k]); column >= 0)
            probing.add(slot + 2 * column, i64(nearest(part[k])));
      }
    }
  }

  LineSorter lines;

 private:
  static constexpr i32 RODS_PER_RAMP = 16, RODS_PER_DESCENT = 8, MOVES_PER_ROD = 2;

  // Momentum, energy and number, so that one vector addition takes a rod.
  using Cell = i64 __attribute__((vector_size(32), aligned(8)));
  struct CellSlot {
    Cell sums;
  };

  // An odd number of cache lines, so that the spares do not compete for the same sets.
  i64 spare_size() const { return (width_ / 16 + 1) * i64(16) + 8; }

  // Between two close kicks few rods collide, and an insertion sort mends the last order.
  __attribute__((noinline)) const i32* sorted(const double* keys, i32 count) {
    i32* const order = order_;
    i64 descents = 0;
    for (i32 k = 1; k < count; ++k) descents += keys[k - 1] > keys[k];
    if (descents * RODS_PER_DESCENT < count) {
      for (i32 k = 0; k < count; ++k) keys_[k] = keys[k], order[k] = k;
      if (!descents || mend<false>(keys_, nullptr, nullptr, order, false, nullptr, count,
                                   i64(MOVES_PER_ROD) * count))
        return order;
    }
    if (count)
      ranks_.in_order({keys, keys, 0.0}, count, [=](i64 rank, i64 k) { order[rank] = i32(k); });
    return order;
  }

  void add_charges(const Plan& plan, const i32* places, const u64* charges, i32 count,
                   u64* fields) {
    cell_sums_.resize(max<size_t>(cell_sums_.size(), plan.cells + 2));
    CellSlot* const own = cell_sums_.data();
    const auto add = [=](i32 k) {
      using Four = i32 __attribute__((vector_size(16)));
      using Two = u64 __attribute__((vector_size(16)));
      own[places[k]].sums += __builtin_convertvector(Four(Two{charges[k], 1}), Cell);
    };
    // Neighbours share a cell, so taking them in turn would make each addition wait for the last.
    const i32 part = count / 4;
    for (i32 k = 0; k < part; ++k) add(k), add(k + part), add(k + 2 * part), add(k + 3 * part);
    for (i32 k = 4 * part; k < count; ++k) add(k);

    const bool by_rod = count < plan.cells;
    for (i32 k = 0; k < (by_rod ? count : plan.cells + 2); ++k) {
      const i64 place = by_rod ? places[k] : k;
      const Cell cell = own[place].sums;
      own[place].sums = Cell{};
      u64* const words = fields + place * FIELD_WORDS;
      words[MOMENTUM] += cell[0], words[ENERGY] += cell[1], words[NUMBER] += cell[2];
      add_square(words + MOMENTUM_SQUARED, cell[0]), add_square(words + ENERGY_SQUARED, cell[1]);
      words[NUMBER_SQUARED] += cell[2] * cell[2];
    }
  }

  void add_phase(const Plan& plan, const i32* cells, const double* v, i32 count, u64* phase) {
    phase_counts_.resize(max<size_t>(phase_counts_.size(), phase_cells(plan)));
    i64* const places = reinterpret_cast<i64*>(spare(4));
    for (i32 k = 0; k < count; ++k) {
      places[k] = phase_cell(plan, cells[k], v[k]);
      if (places[k] >= 0) ++phase_counts_[places[k]];
    }
    for (i32 k = 0; k < count; ++k) {
      if (places[k] < 0) continue;
      const u64 number = std::exchange(phase_counts_[places[k]], 0);
      phase[2 * places[k]] += number, phase[2 * places[k] + 1] += number * number;
    }
  }

  static void add_square(u64* words, i64 value) {
    const u128 total = (u128(words[1]) << 64 | words[0]) + u128(__int128(value) * value);
    words[0] = u64(total), words[1] = u64(total >> 64);
  }

  const i32 width_;
  Buffer<double> spares_, keys_;  // minus infinity stands before the first key, for `mend`
  Buffer<i32> order_;
  NetworkSort network_;
  ExactRanks ranks_;
  std::vector<CellSlot> cell_sums_;  // these two are all 0 between two calls
  std::vector<i32> phase_counts_;
};

}  // namespace rods
