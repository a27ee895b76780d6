// One thread's memory, and the path that each realization takes through it.
//
// A realization's free points are drawn or loaded once (free_points.h). For each snapshot they are
// kicked up to its time (kicks.h), streamed, ranked (rank/), and summed in the cells (bin/). If
// there are probes, these fill a row of the realization's record (probe/), and finished records are
// reduced to the thread's sums (reduce/). With few rods, side_by_side.h may take all the steps.
#pragma once

#include <atomic>

#include "kicks.h"
#include "side_by_side.h"
#include "bin/single_occupancy.h"
#include "rank/bucket_path.h"
#include "probe/fill_record.h"
#include "reduce/record_buffer.h"
#include "rank/choose.h"
#include "rank/slab_path.h"

namespace rods {

class Worker {
 public:
  explicit Worker(const Plan& plan)
      : plan_(plan),
        sums_(plan.words),
        gas_(plan),
        bins_(plan, gas_, sums_),
        single_(plan, gas_, sums_),
        buckets_(plan, gas_),
        centres_(plan, gas_, bins_),
        bucket_path_(plan, gas_, buckets_, bins_),
        slab_path_(plan, gas_, buckets_, centres_, network_sort_),
        network_path_(plan, gas_, bins_, network_sort_, sums_),
        filler_(plan, gas_, bins_, centres_),
        records_(plan, sums_),
        kicker_(plan.kick_count ? std::make_unique<Kicker>(plan_, gas_, network_sort_) : nullptr),
        side_by_side_(SideBySide::suits(plan)
                          ? std::make_unique<SideBySide>(plan_, gas_, sums_, records_)
                          : nullptr) {}

  // If the caller wants the realizations' `records`, they are filled in place.
  void simulate(u64 start, u64 stop, const Given& given, i64* records,
                const std::atomic<bool>& cancelled) {
    gas_.given = given;
    const i64 size = record_size(plan_);
    if (!size && !kicker_) return bin_only(start, stop, cancelled);
    if (side_by_side_ && stop - start >= SideBySide::GROUP) {
      paths_taken_[SIDE_BY_SIDE] += (stop - start) * plan_.snapshot_count;
      return side_by_side_->simulate(start, stop, records);
    }
    for (u64 k = start; k < stop; ++k) {
      simulate(k, records ? records + (k - start) * size : records_.next(), cancelled);
      if (size && !records) records_.finish_record();
    }
    if (!records || cancelled) return;
    for (u64 k = start; k < stop; k += Products::BATCH)
      records_.add({records + (k - start) * size, size, i32(min<u64>(Products::BATCH, stop - k))});
  }

  // How often each CpuPath has been taken.
  void add_paths_to(i64* counts) const {
    for (int path = 0; path < CPU_PATHS; ++path) counts[path] += paths_taken_[path];
    counts[COUNTING_SORT] += slab_path_.counting_sorts + (kicker_ ? kicker_->counting_sorts() : 0);
    counts[MENDED_ORDER] += kicker_ ? kicker_->mended_orders : 0;
  }

  void flush_records() { records_.flush(); }

  // Whoever takes from these sums leaves zeros.
  u64* flushed_sums() {
    single_.flush();
    network_path_.flush();
    return sums_;
  }

 private:
  static constexpr i32 SNAPSHOTS_AT_ONCE = 4, MIN_TIMES = 16;
  static constexpr i64 CACHED_WORDS = 1 << 15;

  void simulate(u64 realization, i64* record, const std::atomic<bool>& cancelled) {
    gas_.sample(realization);
    if (kicker_) kicker_->begin(record);
    if (plan_.injected_slot) {
      std::fill_n(record + plan_.injected_slot, plan_.summed_slots, 0);
      std::fill_n(record + plan_.unkicked_slot + plan_.injected_slot, plan_.summed_slots, 0);
    }
    // The unkicked copy comes first, since it leaves the gas as it was drawn.
    if (plan_.unkicked_slot)
      for (i32 k = -plan_.first_row; k < plan_.snapshot_count && !cancelled; ++k)
        observe(k, record + plan_.unkicked_slot, -1);
    for (i32 k = -plan_.first_row; k < plan_.snapshot_count && !cancelled; ++k) {
      if (kicker_) kicker_->advance(snapshot_at(plan_, k).kicks, cancelled);
      observe(k, record, k);
    }
  }

  // With many times, it is quicker to draw the rods again than to let their sums leave the cache.
  void bin_only(u64 start, u64 stop, const std::atomic<bool>& cancelled) {
    const i32 times = plan_.snapshot_count;
    const i64 fitting = CACHED_WORDS * times / max<i64>(plan_.words, 1);
    const i32 step =
        fitting < MIN_TIMES || single_.applies() ? times : i32(min<i64>(fitting, times));
    for (i32 first = 0, end; first < times; first = end) {
      end = times - first < step + step / 2 ? times : first + step;
      for (u64 realization = start; realization < stop; ++realization) {
        gas_.sample(realization);
        if (gas_.count <= MAX_ALL_PAIRS)
          plan_.boundary == LINE ? bin_few<true>(first, end) : bin_few<false>(first, end);
        else
          for (i32 k = first; k < end && !cancelled; ++k) observe(k, nullptr, k);
      }
    }
  }

  // ALL_PAIRS for the fields alone, which takes several snapshots at once.
  template <bool ON_LINE>
  void bin_few(i32 start, i32 stop) {
    Plan plan = plan_;  // a copy that no store can alias
    if (ON_LINE) plan.boundary = LINE;
    // Walls change the charges, so each snapshot in a box is finished before the next.
    const i32 step = plan.boundary == BOX ? 1 : SNAPSHOTS_AT_ONCE, count = gas_.count;
    const bool lone = single_.applies();
    paths_taken_[lone ? SINGLE_OCCUPANCY : ALL_PAIRS] += stop - start;
    if (lone) single_.begin();
    for (i32 first = start; first < stop; first += step) {
      const i32 size = min(step, stop - first);
      for (i32 k = 0; k < size; ++k) {
        const Positions positions = gas_.move_to(plan.snapshots[first + k].time);
        all_pairs_[k].stream(positions, count, gas_.frame.shift);
      }
      if (lone && (first == start || plan.boundary == BOX)) single_.prepare();
      AllPairs::rank(all_pairs_, size, count);

      alignas(32) i32 cells[SNAPSHOTS_AT_ONCE][MAX_ALL_PAIRS];
      bool alone[SNAPSHOTS_AT_ONCE];
      for (i32 k = 0; k < size; ++k)
        alone[k] = lone && single_.find_cells(plan, all_pairs_[k], cells[k]);
      for (i32 k = 0; k < size; ++k) {
        if (alone[k]) {
          single_.put(first + k, cells[k]);
          continue;
        }
        bins_.begin(first + k);
        gas_.frame.shift = all_pairs_[k].shift();
        centres_.begin({});
        centres_.put(all_pairs_[k].slice(gas_));
        centres_.drain();
      }
    }
  }

  struct Observation {
    Snapshot snapshot;
    Positions positions;
    i64* record;
    i32 row, summed;
  };

  // The fields go to the sums of the snapshot `summed`, or with -1 nowhere.
  void observe(i32 index, i64* record, i32 summed) {
    const Snapshot snapshot = snapshot_at(plan_, index);
    const i32 row = index + plan_.first_row;
    const Observation now = {snapshot, gas_.move_to(snapshot.time), record, row, summed};
    bins_.begin(summed);
    CpuPath path = choose_path(plan_, gas_.count,
                               {filler_.needs(row == 0, true), bucket_path_.probe_edges(),
                                filler_.suits_network_path(row == 0)});
    if (path == NETWORK && !by_network(now)) path = SLABS;
    if (path == ALL_PAIRS) by_all_pairs(now);
    if (path == BUCKETS) by_buckets(now);
    if (path == SLABS) by_slabs(now);
    ++paths_taken_[path];
  }

  // Each way ranks the rods, fills the record's row, and drains the cells into the sums.

  void by_all_pairs(const Observation& now) {
    centres_.begin(filler_.needs(now.row == 0, false));
    all_pairs_[0].stream(now.positions, gas_.count, gas_.frame.shift);
    AllPairs::rank(all_pairs_, 1, gas_.count);
    centres_.put(all_pairs_[0].slice(gas_));
    if (plan_.row_size) filler_.fill_from_centres(now.record, now.row, now.snapshot.time);
    centres_.drain();
  }

  // False, with nothing done, if the rods or the cells are too close for the network's keys.
  bool by_network(const Observation& now) {
    const double time = now.snapshot.time;
    if (!network_path_.place(now.positions, time)) return false;
    if (plan_.row_size) filler_.fill_from_network(now.record, now.row, time, network_path_);
    network_path_.drain(now.summed);
    return true;
  }

  void by_buckets(const Observation& now) {
    const bool is_initial = now.row == 0;
    bucket_path_.place(now.positions, with_range(now), filler_.needs(is_initial, true),
                       filler_.tracers(now.record, now.snapshot.time, is_initial),
                       filler_.tagged_ranks(now.record, is_initial));
    if (plan_.row_size)
      filler_.fill(
          now.record, now.row, now.snapshot.time,
          [&](double y) { return bucket_path_.count_below(now.positions, y); },
          [&](i32 rank) { return bucket_path_.placed(rank); });
    bins_.drain_cells();
  }

  void by_slabs(const Observation& now) {
    const Needs needs = filler_.needs(now.row == 0, false);
    centres_.begin(needs);
    slab_path_.place(now.positions, with_range(now), needs);
    if (plan_.row_size) filler_.fill_from_centres(now.record, now.row, now.snapshot.time);
    centres_.drain();
  }

  // The plan knows where drawn rods will be. Kicked and given ones have to be looked for.
  Snapshot with_range(const Observation& now) const {
    if (!gas_.is_anywhere) return now.snapshot;
    const Gas::Range range = Gas::range_of(now.positions, gas_.count);
    const double high = max(range.high, range.low + 1e-9 * (1.0 + std::abs(range.low)));
    return {now.snapshot.time, range.low, high, now.snapshot.kicks};
  }

  const Plan plan_;
  Buffer<u64> sums_;
  Gas gas_;
  CellSums bins_;
  SingleOccupancy single_;
  AllPairs all_pairs_[SNAPSHOTS_AT_ONCE];
  Buckets buckets_;
  Centres centres_;
  BucketPath bucket_path_;
  NetworkSort network_sort_;
  SlabPath slab_path_;
  NetworkPath network_path_;
  RecordFiller filler_;
  RecordBuffer records_;
  std::unique_ptr<Kicker> kicker_;
  std::unique_ptr<SideBySide> side_by_side_;
  i64 paths_taken_[CPU_PATHS] = {};
};

}  // namespace rods
