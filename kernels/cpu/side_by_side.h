// A few rods on the line: one realization in each vector lane, for the fields and the bin probes.
//
// No step then crosses the lanes or has a tail. Ranks come from comparing all pairs, and a probe
// adds up what lies beyond each of its edges. Only the fields need a scatter, into cells that each
// realization of a group has to itself; the whole group is then squared and summed at once.
#pragma once

#include "bin/cell_sums.h"
#include "reduce/record_buffer.h"

namespace rods {

class SideBySide {
 public:
  static constexpr i32 GROUP = 32, MAX_RODS = 48;

  static bool suits(const Plan& plan) {
    i32 edges = 0;
    for (i32 k = 0; k < plan.bin_count; ++k) {
      const BinProbe& probe = plan.bins[k];
      if (probe.by_velocity || plan.fine_scales[probe.counts_passages].momentum != 0.0)
        return false;
      edges += probe.edges;
    }
    const bool has_other_work = plan.kick_count || plan.unkicked_slot || plan.velocity_cells ||
                                plan.cell_probe_count || plan.tracer_count || plan.wave_count ||
                                plan.tagged_rod_count || plan.all_tagged_slot || plan.state_slot;
    return plan.boundary == LINE && !has_other_work && edges > 0 && edges <= MAX_EDGES &&
           plan.capacity <= MAX_RODS && plan.cells <= MAX_CELLS && record_size(plan) <= MAX_RECORD;
  }

  SideBySide(const Plan& plan, Gas& gas, u64* sums, RecordBuffer& reducer)
      : plan_(plan),
        gas_(gas),
        sums_(sums),
        reducer_(reducer),
        own_size_((record_size(plan) + 7) / 16 * 16 + 8),  // an odd number of cache lines
        own_records_(own_size_ * Products::BATCH),
        cells_((plan.cells + 2) * CELL_STRIDE) {}

  // The records are reduced, and stay in `records` unless that is null.
  void simulate(u64 start, u64 stop, i64* records) {
    const i64 size = records ? record_size(plan_) : own_size_;
    if (records) std::fill_n(records, (stop - start) * size, 0);
    for (u64 first = start; first < stop; first += Products::BATCH) {
      i64* const batch = records ? records + (first - start) * size : own_records_ + 0;
      const i32 count = i32(min<u64>(Products::BATCH, stop - first));
      for (i32 k = 0; k < count; k += GROUP)
        simulate_group(first + k, min(GROUP, count - k), batch + k * size, size);
      reducer_.add({batch, size, count});
    }
  }

 private:
  static constexpr i32 MAX_EDGES = 32, MAX_CELLS = 128, MAX_RECORD = 4096;
  static constexpr i32 VECTORS = GROUP / DOUBLES, TILE = 4, CELL_STRIDE = GROUP + 4;
  static constexpr int NUMBER_BIT = 40;

  // The momentum, with the number in its high bits, and the energy.
  typedef i64 Pair __attribute__((vector_size(16)));

  // DOUBLES realizations. A lane with fewer rods is padded with points far away that carry nothing.
  struct Lanes {
    f64xN y[MAX_RODS], v[MAX_RODS];
    i64xN counted_momentum[MAX_RODS], energy[MAX_RODS];
    Pair pairs[MAX_RODS][DOUBLES];
    i32 rods;  // whole tiles
  };

  void simulate_group(u64 first, i32 count, i64* records, i64 size) {
    const i32 vectors = (count + DOUBLES - 1) / DOUBLES;
    for (i32 k = 0; k < vectors; ++k)
      draw(lanes_[k], first + k * DOUBLES, min(DOUBLES, count - k * DOUBLES));
    for (i32 snapshot = -plan_.first_row; snapshot < plan_.snapshot_count; ++snapshot) {
      i64* const rows = records + i64(snapshot + plan_.first_row) * plan_.row_size;
      for (i32 k = 0; k < vectors; ++k) {
        place(lanes_[k], snapshot_at(plan_, snapshot).time);
        if (snapshot >= 0) scatter_to_cells(lanes_[k], cells_ + k * DOUBLES);
        for (i32 j = 0; j < plan_.bin_count; ++j)
          probe(lanes_[k], plan_.bins[j], rows + k * DOUBLES * size, size,
                min(DOUBLES, count - k * DOUBLES));
      }
      if (snapshot >= 0) drain_cells(sums_ + field_offset(plan_, snapshot, 0));
    }
  }

  void draw(Lanes& lanes, u64 first, i32 used) {
    const i32 room = (plan_.capacity + TILE - 1) / TILE * TILE;
    alignas(64) u64 charges[MAX_RODS][DOUBLES];
    double (*const y)[DOUBLES] = reinterpret_cast<double (*)[DOUBLES]>(lanes.y);
    double (*const v)[DOUBLES] = reinterpret_cast<double (*)[DOUBLES]>(lanes.v);
    i64xN counts = {};
    i32 most = 0;
    for (i32 lane = 0; lane < used; ++lane) {
      gas_.sample(first + lane);
      const double *const own_y = gas_.y, *const own_v = gas_.v;
      const u64* const own_charges = gas_.initial_charges;
      for (i32 rod = 0, count = gas_.count; rod < count; ++rod)
        y[rod][lane] = own_y[rod], v[rod][lane] = own_v[rod], charges[rod][lane] = own_charges[rod];
      counts[lane] = gas_.count, most = max(most, gas_.count);
    }
    lanes.rods = min((most + TILE - 1) / TILE * TILE, room);
    for (i32 rod = 0; rod < lanes.rods; ++rod) {
      const i64xN exists = counts > rod, packed = load<i64xN>(charges[rod]);
      const i64xN momentum = (i64xN(u64xN(packed) << 32) >> 32) + (1ll << NUMBER_BIT);
      lanes.y[rod] = exists ? lanes.y[rod] : HUGE_VAL - f64xN{};
      lanes.v[rod] = exists ? lanes.v[rod] : f64xN{};
      lanes.counted_momentum[rod] = momentum & exists;
      lanes.energy[rod] = packed >> 32 & exists;
      for (i32 lane = 0; lane < DOUBLES; ++lane)
        lanes.pairs[rod][lane] = Pair{lanes.counted_momentum[rod][lane], lanes.energy[rod][lane]};
    }
  }

  // Each rank starts as if the points were in order. A pair that is not moves one up and one down.
  void place(const Lanes& lanes, double time) {
    const Plan plan = plan_;  // a copy that no store can alias
    const i32 rods = lanes.rods;
    f64xN y[MAX_RODS], ranks[MAX_RODS];
    for (i32 rod = 0; rod < rods; ++rod)
      y[rod] = stream(lanes.y[rod], lanes.v[rod], time), ranks[rod] = double(rod) - f64xN{};
    const auto compare = [](f64xN left, f64xN right, f64xN& left_rank, f64xN& right_rank) {
      const auto are_swapped = right < left;
      left_rank = are_swapped ? left_rank + 1.0 : left_rank;
      right_rank = are_swapped ? right_rank - 1.0 : right_rank;
    };
    for (i32 first = 0; first < rods; first += TILE) {
      f64xN own_y[TILE], own_ranks[TILE];
      for (i32 k = 0; k < TILE; ++k) own_y[k] = y[first + k], own_ranks[k] = ranks[first + k];
      for (i32 k = 0; k < TILE; ++k)
        for (i32 j = k + 1; j < TILE; ++j) compare(own_y[k], own_y[j], own_ranks[k], own_ranks[j]);
      for (i32 other = first + TILE; other < rods; ++other) {
        f64xN rank = ranks[other];
        for (i32 k = 0; k < TILE; ++k) compare(own_y[k], y[other], own_ranks[k], rank);
        ranks[other] = rank;
      }
      for (i32 k = 0; k < TILE; ++k)
        centres_[first + k] = reinflate(plan, 0.0, own_y[k], own_ranks[k]);
    }
  }

  void scatter_to_cells(const Lanes& lanes, Pair* cells) {
    Plan plan = plan_;
    plan.boundary = LINE;  // a constant now
    alignas(64) u32 places[MAX_RODS][DOUBLES];
    for (i32 rod = 0; rod < lanes.rods; ++rod)
      store(places[rod],
            (CellSums::cells_of(plan, centres_[rod]) * CELL_STRIDE + lane_numbers<i32xHalf>()) *
                i32(sizeof(Pair)));
    asm("" ::: "memory");  // reading the places back is quicker than taking their vectors apart
    char* const bytes = reinterpret_cast<char*>(cells);
    for (i32 rod = 0, rods = lanes.rods; rod < rods; ++rod) {
      RODS_UNROLL
      for (i32 lane = 0; lane < DOUBLES; ++lane)
        *reinterpret_cast<Pair*>(bytes + places[rod][lane]) += lanes.pairs[rod][lane];
    }
  }

  // Writes the first `used` lanes, as `finish_passages` would leave them.
  void probe(const Lanes& lanes, const BinProbe probe, i64* rows, i64 size, i32 used) const {
    const double* const edges = plan_.edges + probe.first_edge;
    const i32 pieces = probe.edges + 1, rods = lanes.rods;
    i64xN beyond[MAX_EDGES + 1 + TILE][2];  // before the first edge, and from each edge on
    for (i32 first = 0; first < pieces; first += TILE) {
      f64xN own_edges[TILE];
      i64xN sums[TILE][2] = {};
      for (i32 k = 0; k < TILE; ++k)
        own_edges[k] = (first + k ? edges[min(first + k, pieces) - 1] : -HUGE_VAL) - f64xN{};
      for (i32 rod = 0; rod < rods; ++rod)
        for (i32 k = 0; k < TILE; ++k) {
          const auto is_beyond = centres_[rod] >= own_edges[k];
          sums[k][0] = is_beyond ? sums[k][0] + lanes.counted_momentum[rod] : sums[k][0];
          sums[k][1] = is_beyond ? sums[k][1] + lanes.energy[rod] : sums[k][1];
        }
      for (i32 k = 0; k < TILE; ++k)
        beyond[first + k][0] = sums[k][0], beyond[first + k][1] = sums[k][1];
    }
    alignas(64) i64 slots[3 * (MAX_EDGES + 1)][DOUBLES];
    for (i32 piece = 0; piece < pieces; ++piece) {
      i64xN both = beyond[piece][0], energy = beyond[piece][1];
      if (piece + 1 < pieces && !(probe.counts_passages && piece))
        both -= beyond[piece + 1][0], energy -= beyond[piece + 1][1];
      const i64xN number = number_in(both);
      store(slots[piece], number), store(slots[pieces + piece], both - (number << NUMBER_BIT));
      store(slots[2 * pieces + piece], energy);
    }
    for (i32 slot = 0; slot < 3 * pieces; ++slot) {
      i64* const first = rows + probe.slot + slot;
      if (used == DOUBLES) {
        RODS_UNROLL
        for (i32 lane = 0; lane < DOUBLES; ++lane) first[lane * size] = slots[slot][lane];
      } else {
        for (i32 lane = 0; lane < used; ++lane) first[lane * size] = slots[slot][lane];
      }
    }
  }

  static RODS_INLINE i64xN number_in(i64xN both) {
    return i64xN(u64xN(both + (1ll << (NUMBER_BIT - 1))) >> NUMBER_BIT);
  }

  // Below 2^30, a charge is the low half of its word, and a lane's squares fit one word.
  void drain_cells(u64* fields) {
    constexpr i32 IN_A_VECTOR = DOUBLES / 2;
    for (i32 cell = 0; cell < plan_.cells + 2; ++cell, fields += FIELD_WORDS) {
      Pair* const own = cells_ + cell * CELL_STRIDE;
      i64xN sums = {}, numbers_squared = {}, bits = {};
      u64xN squares = {};
      for (i32 k = 0; k < GROUP; k += IN_A_VECTOR) {
        const i64xN both = load<i64xN>(own + k), raised = both + (1 << 30);
        const i64xN number = i64xN(u64xN(raised) >> NUMBER_BIT);
        bits |= raised, sums += both, squares += u64xN(narrow_product(both, both));
        numbers_squared += narrow_product(number, number);
      }
      if (any(bits & ((1ll << NUMBER_BIT) - (1ll << 31)))) {
        for (i32 k = 0; k < GROUP; ++k) {
          const i64 number = number_in(own[k][0] - i64xN{})[0];
          CellSums::add(i64x4{number, own[k][0] - (number << NUMBER_BIT), own[k][1], number},
                        fields);
        }
      } else {
        const Pair total = joined_pairs(sums), low = joined_pairs(i64xN(squares & 0xFFFFFFFF));
        const Pair high = joined_pairs(i64xN(squares >> 32));
        const i64 number = (total[0] + (1ll << (NUMBER_BIT - 1))) >> NUMBER_BIT;
        fields[NUMBER] += number, fields[NUMBER_SQUARED] += joined_pairs(numbers_squared)[0];
        fields[MOMENTUM] += total[0] - (number << NUMBER_BIT), fields[ENERGY] += total[1];
        for (i32 k = 0; k < 2; ++k) {
          u64* const words = fields + (k ? ENERGY_SQUARED : MOMENTUM_SQUARED);
          store(words, load<u128>(words) + (u128(u64(high[k])) << 32) + u64(low[k]));
        }
      }
      for (i32 k = 0; k < GROUP; k += IN_A_VECTOR) store(own + k, in_vector_register(i64xN{}));
    }
  }

  static RODS_INLINE Pair joined_pairs(i64xN lanes) {
    Pair pairs[DOUBLES / 2], total = {};
    std::memcpy(pairs, &lanes, sizeof lanes);
    for (const Pair& pair : pairs) total += pair;
    return total;
  }

  const Plan& plan_;
  Gas& gas_;
  u64* const sums_;
  RecordBuffer& reducer_;
  const i64 own_size_;
  Buffer<i64> own_records_;  // what no probe writes stays 0
  Buffer<Pair> cells_;       // (cell, realization of the group), all 0 between two snapshots
  Lanes lanes_[VECTORS];
  f64xN centres_[MAX_RODS];
};

}  // namespace rods
