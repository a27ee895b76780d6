// Fill the rows of a record: the probes of physics/, and quicker ways for the usual ones.
#pragma once

#include <numeric>
#include <vector>

#include "tagged.h"
#include "waves.h"
#include "../bin/centres.h"
#include "../rank/network_path.h"

namespace rods {

class RecordFiller {
 public:
  RecordFiller(const Plan& plan, const Gas& gas, CellSums& bins, Centres& centres)
      : plan_(plan),
        gas_(gas),
        bins_(bins),
        centres_(centres),
        pieces_(most_pieces(plan)),
        rod_of_rank_(plan.tagged_rod_count ? plan.capacity : 0) {
    for (i32 k = 0; k < plan.bin_count; ++k) {
      from_cells_.push_back(is_made_of_cells(plan.bins[k]) && !is_fine(plan.bins[k]));
      (from_cells_[k] ? needs_.cell_sums : needs_.centres_on_correct_side) = true;
      needs_unsorted_ |= plan.bins[k].by_velocity || is_fine(plan.bins[k]);
    }
    for (i32 k = 0; k < plan.cell_probe_count; ++k)
      needs_.cell_sums |= plan.cell_probes[k].components == 1;
    needs_.centres_on_correct_side |= plan.boundary == RING && needs_rounds(plan);
    needs_unsorted_ |= plan.boundary == RING && needs_.centres_on_correct_side;
    needs_.ranks = plan.state_slot;
    needs_.exact_centres = needs_.ranks || plan.wave_count;
    needs_.centres_on_correct_side |= needs_.exact_centres;
    needs_.velocities = plan.all_tagged_slot;
    needs_.order = plan.tracer_count || needs_.velocities;
  }

  // `by_buckets` if the rods are to be placed by BucketPath, which finds a few ranks by itself.
  Needs needs(bool is_initial, bool by_buckets) const {
    Needs needs = needs_;
    needs.centres_on_correct_side |= is_initial && plan_.tracer_start_count;
    if (plan_.tagged_rod_count && (!by_buckets || (is_initial && plan_.boundary == RING)))
      needs.ranks = needs.exact_centres = needs.centres_on_correct_side = true;
    return needs;
  }

  // The present ranks of the listed tagged rods.
  const std::vector<i32>& tagged_ranks(i64* record, bool is_initial) {
    ranks_.resize(plan_.tagged_rod_count);
    const SnapshotContext now = moment(0.0);
    for (size_t k = 0; k < ranks_.size(); ++k)
      ranks_[k] = is_initial
                      ? starting_rank(now, plan_.tagged_rods[k])
                      : rank_at(plan_, now, start_of_tagged(plan_, record, k)[START_PLACE]).rank;
    return ranks_;
  }

  // Where the tracers are. At t = 0 that is not known yet, but they are at their tracer starts.
  const std::vector<double>& tracers(const i64* record, double time, bool is_initial) {
    tracers_.resize(is_initial ? 0 : plan_.tracer_count);
    for (size_t k = 0; k < tracers_.size(); ++k) {
      const double y = tracer_position(plan_, moment(time), plan_.tracers[k], record);
      tracers_[k] = fold(plan_, gas_.room, y).y;
    }
    return tracers_;
  }

  // Whether cells and the order of the rods answer every probe.
  bool suits_network_path(bool is_initial) const {
    return !needs_unsorted_ && !(plan_.boundary == RING && is_initial && plan_.tracer_start_count);
  }

  void fill_from_network(i64* record, i32 row_index, double time, NetworkPath& rods) {
    i64* const row = record + i64(row_index) * plan_.row_size;
    const SnapshotContext now = moment(time);
    begin_row(row, rods.sum_of_cell(), [&](i64* slots) { rods.drain_components(slots); });
    for (i32 k = 0; k < plan_.bin_count; ++k) {
      if (from_cells_[k])
        join_cells(plan_.bins[k],
                   [&](i32 first, i32 stop) { return rods.sum_of_cells(first, stop); });
      else
        walk_cells(plan_.bins[k], rods);
      write_pieces(plan_.bins[k], row);
    }
    if (row_index == 0)
      for (i32 k = 0; k < plan_.tracer_start_count; ++k) {
        // Only rods within a rod length may cover it. Those further right have all passed.
        const TracerStart tracer_start = plan_.tracer_starts[k];
        const auto first_from = [&](double offset) {
          return first_not_below(0, now.rods, [&](i32 rank) {
            return rods.placed(rank).centre - tracer_start.position < offset;
          });
        };
        Team near = {first_from(-plan_.rod_length), first_from(plan_.rod_length), row};
        sum_tracer_start(plan_, tracer_start, now, rods, near);
        near.add(tracer_start.slot + PASSED, now.rods - near.stop);
      }
    if (needs_rounds(plan_)) {
      Team team = {0, gas_.count, row};
      sum_rounds(plan_, now, unsorted_rods(), team);
    }
    if (plan_.all_tagged_slot || plan_.wave_count)
      rods.list_by_rank(centres_.sorted_y, centres_.sorted_v);
    if (plan_.wave_count) {
      const Plan plan = plan_;  // a copy that no store can alias
      const double* const y = centres_.sorted_y;
      sum_waves_in_lanes(plan, now.rods, centres_.sorted_v, row, [=](i32 rank) {
        return reinflate(plan, now.frame.shift, load<f64xN>(y + rank),
                         lane_numbers<f64xN>() + double(rank));
      });
    }
    if (plan_.state_slot) {
      Team no_rods = {0, 0, row};
      write_states(plan_, now, rods, no_rods, row);
      rods.list_states(row + plan_.state_slot + STATE_SLOTS);
    }
    finish_row(now, rods, record, row_index);
  }

  // After the Centres, and before the cells are drained.
  void fill_from_centres(i64* record, i32 row_index, double time) {
    i32* const rod_of_rank = rod_of_rank_;
    const Rods rods = unsorted_rods();
    if (plan_.tagged_rod_count)
      scatter(
          gas_.count, [&](i64 rod) { return rod_of_rank + rods.ranks[rod]; },
          [](i64 rod, i32* out) { *out = i32(rod); });
    fill(
        record, row_index, time, [&](double y) { return centres_.count_below(y); },
        [&](i32 rank) { return rods.placed(rod_of_rank[rank]); });
  }

  template <class CountBelow, class PlacedAt>
  void fill(i64* record, i32 row_index, double time, CountBelow count_below, PlacedAt placed) {
    i64* const row = record + i64(row_index) * plan_.row_size;
    begin_row(
        row, [cells = bins_.cells + 0](i64 cell) { return cells[cell]; },
        [&](i64* slots) { bins_.components.drain(slots); });
    if (plan_.boundary == LINE) visit<LINE>(row, time, row_index == 0);
    if (plan_.boundary == BOX) visit<BOX>(row, time, row_index == 0);
    if (plan_.boundary == RING) visit<RING>(row, time, row_index == 0);
    const Rods rods = unsorted_rods();
    finish_row(moment(time), Order<CountBelow, PlacedAt>{count_below, placed, rods}, record,
               row_index);
  }

 private:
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
    const u64* packed_charges;
    const i32* ranks;
    RODS_INLINE FreePoint point(i32 rod) const { return {y[rod], v[rod], packed_charges[rod]}; }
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
  template <class SumOfCell, class DrainComponents>
  RODS_INLINE void begin_row(i64* row, SumOfCell sum_of_cell, DrainComponents drain_components) {
    i64* rest = row;
    for (i32 k = 0; k < plan_.cell_probe_count; ++k) {
      const CellProbe probe = plan_.cell_probes[k];
      std::fill(rest, row + probe.slot, 0);
      if (probe.components > 1)
        drain_components(row + probe.slot);
      else
        write_cells(row + probe.slot, plan_.cells + 2, sum_of_cell);
      rest = row + probe.slot + 3 * i64(probe.components) * (plan_.cells + 2);
    }
    std::fill(rest, row + plan_.summed_slots, 0);
  }

  template <class ByRank>
  RODS_INLINE void finish_row(const SnapshotContext& now, const ByRank& rods, i64* record,
                              i32 row_index) {
    i64* const row = record + i64(row_index) * plan_.row_size;
    finish_passages(plan_, record, row, 0, 1);
    if (plan_.all_tagged_slot)
      sum_all_tagged_in_lanes(plan_, now, centres_.sorted_y, centres_.sorted_v, record, row_index);
    finish_tagged_means(plan_, now, row, 0, 1);
    rank_tracers(plan_, now, rods, record, row, 0, 1);
    write_listed_tagged(plan_, now, rods, record, row_index, 0, 1);
  }

  static i32 most_pieces(const Plan& plan) {
    i32 pieces = 0;
    for (i32 k = 0; k < plan.bin_count; ++k) pieces = max(pieces, plan.bins[k].edges + 1);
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
    return {gas_.y, gas_.v, gas_.centres, gas_.initial_charges, centres_.ranks};
  }

  SnapshotContext moment(double time) const {
    return {gas_.count, u32(gas_.realization), time, gas_.rotation, gas_.room, gas_.frame};
  }

  template <Boundary BOUNDARY>
  __attribute__((noinline)) void visit(i64* row, double time, bool is_initial) {
    Plan plan = plan_;
    plan.boundary = BOUNDARY;  // a constant now, so the other boundaries' work folds away
    Team team = {0, gas_.count, row};
    const Rods rods = unsorted_rods();
    const SnapshotContext now = moment(time);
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
    if (is_initial)
      for (i32 k = 0; k < plan.tracer_start_count; ++k)
        sum_tracer_start(plan, plan.tracer_starts[k], now, rods, team);
    if (BOUNDARY == RING && plan.wave_count)
      sum_waves_in_lanes(plan, now.rods, rods.v, row,
                         [=](i32 rod) { return load<f64xN>(rods.centres + rod); });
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
  void walk_cells(const BinProbe probe, const NetworkPath& rods) {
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
        left += with_number(gas_.packed_charges + placed.rod);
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
    const u64* const packed_charges = gas_.packed_charges;
    i64x4* const pieces = pieces_;
    scatter(
        gas_.count,
        [&](i64 rod) { return pieces + piece_of(plan, probe, wrap(plan, centres[rod])); },
        [&](i64 rod, i64x4* piece) { *piece += with_number(packed_charges + rod); });
  }

  const Plan& plan_;
  const Gas& gas_;
  CellSums& bins_;
  Centres& centres_;
  Buffer<i64x4> pieces_;  // left zeroed
  Buffer<i32> rod_of_rank_;
  std::vector<i32> ranks_;
  std::vector<char> from_cells_;
  std::vector<double> tracers_;
  Needs needs_;
  bool needs_unsorted_ = false;
};

}  // namespace rods
