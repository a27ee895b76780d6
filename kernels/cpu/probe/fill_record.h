// Fill the rows of a record: the probes of physics/, and quicker ways for the usual ones.
#pragma once

#include <numeric>
#include <vector>

#include "tagged.h"
#include "../bin/centres.h"
#include "../rank/network_path.h"

namespace rods {

class Prober {
 public:
  Prober(const Plan& plan, const Gas& gas, Bins& bins, Placer& placer)
      : plan_(plan),
        gas_(gas),
        bins_(bins),
        placer_(placer),
        pieces_(most_pieces(plan)),
        rod_of_rank_(plan.followed_rod_count ? plan.capacity : 0) {
    for (i32 k = 0; k < plan.bin_count; ++k) {
      from_cells_.push_back(is_made_of_cells(plan.bins[k]) && !is_fine(plan.bins[k]));
      (from_cells_[k] ? needs_.cell_sums : needs_.centres) = true;
      needs_unsorted_ |= plan.bins[k].by_velocity || is_fine(plan.bins[k]);
    }
    for (i32 k = 0; k < plan.cell_probe_count; ++k)
      needs_.cell_sums |= plan.cell_probes[k].colours == 1;
    needs_.centres |= plan.boundary == RING && needs_rounds(plan);
    needs_unsorted_ |=
        plan.state_slot || plan.wave_count || (plan.boundary == RING && needs_.centres);
    needs_.ranks = plan.state_slot;
    needs_.digits = needs_.ranks || plan.wave_count;
    needs_.centres |= needs_.digits;
    needs_.velocities = plan.all_followed_slot;
    needs_.order = plan.ghost_count || needs_.velocities;
  }

  // `has_labels` if the rods are to be placed by ManyRods, which finds a few ranks by itself.
  Needs needs(bool is_initial, bool has_labels) const {
    Needs needs = needs_;
    needs.centres |= is_initial && plan_.anchor_count;
    if (plan_.followed_rod_count && (!has_labels || (is_initial && plan_.boundary == RING)))
      needs.ranks = needs.digits = needs.centres = true;
    return needs;
  }

  // The present ranks of the listed followed rods.
  const std::vector<i32>& followed_ranks(i64* record, bool is_initial) {
    ranks_.resize(plan_.followed_rod_count);
    const Moment now = moment(0.0);
    for (size_t k = 0; k < ranks_.size(); ++k)
      ranks_[k] = is_initial
                      ? starting_rank(now, plan_.followed_rods[k])
                      : rank_at(plan_, now, start_of_followed(plan_, record, k)[START_PLACE]).rank;
    return ranks_;
  }

  // Where the ghosts are. At t = 0 that is not known yet, but they are at their anchors.
  const std::vector<double>& ghosts(const i64* record, double time, bool is_initial) {
    ghosts_.resize(is_initial ? 0 : plan_.ghost_count);
    for (size_t k = 0; k < ghosts_.size(); ++k) {
      const double y = ghost_position(plan_, moment(time), plan_.ghosts[k], record);
      ghosts_[k] = fold(plan_, gas_.room, y).y;
    }
    return ghosts_;
  }

  // Whether cells and the order of the rods answer every probe.
  bool suits_sorted_gas(bool is_initial) const {
    return !needs_unsorted_ && !(plan_.boundary == RING && is_initial && plan_.anchor_count);
  }

  void fill_from_sorted(i64* record, i32 row_index, double time, SortedGas& rods) {
    i64* const row = record + i64(row_index) * plan_.row_size;
    const Moment now = moment(time);
    begin_row(row, rods.sum_of_cell(), [&](i64* slots) { rods.drain_colours(slots); });
    for (i32 k = 0; k < plan_.bin_count; ++k) {
      if (from_cells_[k])
        join_cells(plan_.bins[k],
                   [&](i32 first, i32 stop) { return rods.sum_of_cells(first, stop); });
      else
        walk_cells(plan_.bins[k], rods);
      write_pieces(plan_.bins[k], row);
    }
    for (i32 k = 0; row_index == 0 && k < plan_.anchor_count; ++k) {
      // Only rods within a rod length may cover it. Those further right have all passed.
      const Anchor anchor = plan_.anchors[k];
      const auto first_from = [&](double offset) {
        return first_not_below(0, now.rods, [&](i32 rank) {
          return rods.placed(rank).centre - anchor.position < offset;
        });
      };
      Team near = {first_from(-plan_.rod_length), first_from(plan_.rod_length), row};
      sum_anchor(plan_, anchor, now, rods, near);
      near.add(anchor.slot + PASSED, now.rods - near.stop);
    }
    if (needs_rounds(plan_)) {
      Team team = {0, gas_.count, row};
      sum_rounds(plan_, now, unsorted_rods(), team);
    }
    if (plan_.all_followed_slot) rods.list_by_rank(placer_.sorted_y, placer_.sorted_v);
    finish_row(now, rods, record, row_index);
  }

  // After the Placer, and before the cells are drained.
  void fill_from_placer(i64* record, i32 row_index, double time) {
    i32* const rod_of_rank = rod_of_rank_;
    const Rods rods = unsorted_rods();
    if (plan_.followed_rod_count)
      scatter(
          gas_.count, [&](i64 rod) { return rod_of_rank + rods.ranks[rod]; },
          [](i64 rod, i32* out) { *out = i32(rod); });
    fill(
        record, row_index, time, [&](double y) { return placer_.count_below(y); },
        [&](i32 rank) { return rods.placed(rod_of_rank[rank]); });
  }

  template <class CountBelow, class PlacedAt>
  void fill(i64* record, i32 row_index, double time, CountBelow count_below, PlacedAt placed) {
    i64* const row = record + i64(row_index) * plan_.row_size;
    begin_row(
        row, [cells = bins_.cells + 0](i64 cell) { return cells[cell]; },
        [&](i64* slots) { bins_.colours.drain(slots); });
    if (plan_.boundary == LINE) visit<LINE>(row, time, row_index == 0);
    if (plan_.boundary == BOX) visit<BOX>(row, time, row_index == 0);
    if (plan_.boundary == RING) visit<RING>(row, time, row_index == 0);
    const Rods rods = unsorted_rods();
    finish_row(moment(time), Order<CountBelow, PlacedAt>{count_below, placed, rods}, record,
               row_index);
  }

 private:
  static constexpr i32 TILE = 256;

  struct Team {
    static constexpr i32 stride = 1;
    static constexpr bool leads = true;
    i32 first, stop;
    i64* row;
    RODS_INLINE void add(i32 slot, i64 value) { row[slot] = i64(u64(row[slot]) + u64(value)); }
    RODS_INLINE void sum(i32 slot, i64 value) { add(slot, value); }
  };

  struct Rods {
    const double *y, *v, *centres;
    const u64* weights;
    const i32* ranks;
    RODS_INLINE FreePoint point(i32 rod) const { return {y[rod], v[rod], weights[rod]}; }
    RODS_INLINE Placed placed(i32 rod) const { return {rod, ranks[rod], centres[rod]}; }
  };

  template <class CountBelow, class PlacedAt>
  struct Order {
    CountBelow count_below;
    PlacedAt placed;
    const Rods& rods;
    RODS_INLINE FreePoint point(i32 rod) const { return rods.point(rod); }
  };

  // Writes the probes of whole cells, and zeroes the other sums.
  template <class SumOfCell, class DrainColours>
  RODS_INLINE void begin_row(i64* row, SumOfCell sum_of_cell, DrainColours drain_colours) {
    i64* rest = row;
    for (i32 k = 0; k < plan_.cell_probe_count; ++k) {
      const CellProbe probe = plan_.cell_probes[k];
      std::fill(rest, row + probe.slot, 0);
      if (probe.colours > 1)
        drain_colours(row + probe.slot);
      else
        write_cells(row + probe.slot, plan_.cells + 2, sum_of_cell);
      rest = row + probe.slot + 3 * i64(probe.colours) * (plan_.cells + 2);
    }
    std::fill(rest, row + plan_.summed_slots, 0);
  }

  template <class ByRank>
  RODS_INLINE void finish_row(const Moment& now, const ByRank& rods, i64* record, i32 row_index) {
    i64* const row = record + i64(row_index) * plan_.row_size;
    finish_passages(plan_, record, row, 0, 1);
    if (plan_.all_followed_slot)
      follow_in_lanes(plan_, now, placer_.sorted_y, placer_.sorted_v, record, row_index);
    finish_following(plan_, now, row, 0, 1);
    rank_ghosts(plan_, now, rods, record, row, 0, 1);
    follow_listed(plan_, now, rods, record, row_index, 0, 1);
  }

  static i32 most_pieces(const Plan& plan) {
    i32 pieces = 0;
    for (i32 k = 0; k < plan.bin_count; ++k) pieces = most(pieces, plan.bins[k].edges + 1);
    return pieces;
  }

  bool is_fine(const BinProbe& probe) const {
    return plan_.fine_scales[probe.counts_passages].momentum != 0.0;
  }

  bool is_made_of_cells(const BinProbe& probe) const {
    const double* const edges = plan_.edges + probe.first_edge;
    for (i32 k = 0; k < probe.edges; ++k)
      if (edges[k] != clamp(round_down(edges[k]), 0.0, double(plan_.cells))) return false;
    return !probe.by_velocity && plan_.cells <= 2 * (i64(plan_.capacity) + probe.edges);
  }

  Rods unsorted_rods() const {
    return {gas_.y, gas_.v, gas_.centres, gas_.initial_weights, placer_.ranks};
  }

  Moment moment(double time) const {
    return {gas_.count, u32(gas_.realization), time, gas_.rotation, gas_.room, gas_.frame};
  }

  template <Boundary BOUNDARY>
  __attribute__((noinline)) void visit(i64* row, double time, bool is_initial) {
    Plan plan = plan_;
    plan.boundary = BOUNDARY;  // a constant now, so the other boundaries' work folds away
    Team team = {0, gas_.count, row};
    const Rods rods = unsorted_rods();
    const Moment now = moment(time);
    for (i32 k = 0; k < plan.bin_count; ++k) {
      const BinProbe probe = plan.bins[k];
      if (probe.by_velocity) {
        count_by_velocity(plan, probe, now, rods, team);
        continue;
      }
      if (is_fine(probe)) {
        sum_charges(plan, probe, now, rods, team);
        continue;
      }
      if (from_cells_[k])
        join_cells(probe, [cells = bins_.cells + 0](i32 first, i32 stop) {
          return std::accumulate(cells + first, cells + stop, i64x4{});
        });
      else
        bin_centres(plan, probe);
      write_pieces(probe, row);
    }
    if (needs_rounds(plan)) sum_rounds(plan, now, rods, team);
    for (i32 k = 0; is_initial && k < plan.anchor_count; ++k)
      sum_anchor(plan, plan.anchors[k], now, rods, team);
    if (BOUNDARY == RING && plan.wave_count) sum_waves(plan, row);
    if (plan.state_slot) write_states(plan, now, rods, team, row);
  }

  template <class SumOfCells>
  void join_cells(const BinProbe probe, SumOfCells sum_of_cells) {
    const double* const edges = plan_.edges + probe.first_edge;
    for (i32 piece = 0, first = 0, stop; piece <= probe.edges; ++piece, first = stop) {
      stop = piece < probe.edges ? i32(edges[piece]) + 1 : plan_.cells + 2;
      pieces_[piece] = sum_of_cells(first, stop);
    }
  }

  // Whole cells count at once. Only within an edge's own cell are the rods taken in turn.
  void walk_cells(const BinProbe probe, const SortedGas& rods) {
    const double* const edges = plan_.edges + probe.first_edge;
    i64x4 before_cell = {}, before_piece = {};
    i32 cell = 0;
    for (i32 piece = 0; piece < probe.edges; ++piece) {
      i64x4 left = before_piece;
      if (const i32 own = cell_of(plan_, edges[piece]); own > cell)
        left = before_cell += rods.sum_of_cells(cell, own), cell = own;
      for (i32 rank = i32(left[NUMBER]); rank < gas_.count; ++rank) {
        const Placed placed = rods.placed(rank);
        if (placed.centre >= edges[piece]) break;
        left += with_number(gas_.weights + placed.rod);
      }
      pieces_[piece] = left - before_piece, before_piece = left;
    }
    pieces_[probe.edges] = before_cell + rods.sum_of_cells(cell, plan_.cells + 2) - before_piece;
  }

  void write_pieces(const BinProbe probe, i64* row) {
    i64x4* const pieces = pieces_;
    for (i32 piece = 0; piece <= probe.edges; ++piece) {
      for (int k = 0; k < 3; ++k)
        row[probe.slot + k * (probe.edges + 1) + piece] = pieces[piece][k];
      pieces[piece] = i64x4{};
    }
  }

  RODS_INLINE void bin_centres(const Plan& plan, const BinProbe& probe) {
    const double* const centres = gas_.centres;
    const u64* const weights = gas_.weights;
    i64x4* const pieces = pieces_;
    scatter(
        gas_.count,
        [&](i64 rod) { return pieces + piece_of(plan, probe, wrap(plan, centres[rod])); },
        [&](i64 rod, i64x4* piece) { *piece += with_number(weights + rod); });
  }

  RODS_INLINE void sum_waves(const Plan& plan, i64* row) {
    typedef i64 i64x2 __attribute__((vector_size(16)));
    alignas(32) u64 waves[TILE];
    i32 columns[TILE];
    for (i32 first = 0, count = gas_.count; first < count; first += TILE) {
      const i32 size = least(TILE, count - first);
      for (i32 k = 0; plan.velocity_cells && k < size; ++k)
        columns[k] = velocity_cell(plan, gas_.v[first + k]);
      for (i32 j = 0; j < plan.wave_count; ++j) {
        const WaveProbe probe = plan.waves[j];
        for (i32 k = 0; k < size; k += 2 * DOUBLES)
          for (i32 i = k; i < k + 2 * DOUBLES; i += DOUBLES)
            store(waves + i, wave_at(plan, probe, load<f64xN>(gas_.centres + first + i)));
        const auto wave = [&](i64 k) { return i64x2{momentum_of(waves[k]), energy_of(waves[k])}; };
        i64* const out = row + probe.slot;
        if (probe.by_velocity) {
          // Column -1 has two spare slots before the probe's own.
          scatter(
              size, [&](i64 k) { return out + 2 * columns[k]; },
              [&](i64 k, i64* sum) { store(sum, load<i64x2>(sum) + wave(k)); });
          continue;
        }
        i64x2 sum = load<i64x2>(out);
        for (i32 k = 0; k < size; ++k) sum += wave(k);
        store(out, sum);
      }
    }
  }

  const Plan& plan_;
  const Gas& gas_;
  Bins& bins_;
  Placer& placer_;
  Buffer<i64x4> pieces_;  // left zeroed
  Buffer<i32> rod_of_rank_;
  std::vector<i32> ranks_;
  std::vector<char> from_cells_;
  std::vector<double> ghosts_;
  Needs needs_;
  bool needs_unsorted_ = false;
};

}  // namespace rods
