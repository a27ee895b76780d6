// The cpu backend's C interface, which gpu_rods/_engine/backends/cpu.py loads with ctypes.
#include <memory>
#include <numeric>
#include <system_error>
#include <thread>
#include <vector>

#include "line_sorter.h"
#include "ordered/collisions.h"
#include "ordered/lengths.h"
#include "ordered/measure.h"
#include "reduce/add_sums.h"
#include "row_sorter.h"
#include "worker.h"

#define RODS_EXPORT extern "C" __attribute__((visibility("default")))

namespace rods {

enum Status : int { DONE, CANCELLED, OUT_OF_MEMORY };

class Engine {
 public:
  Engine(const Plan& plan, i32 threads) : most_threads(threads), plan_(plan), workers_(threads) {}

  Status run(u64 start, u64 stop, const Given& given, const Layer* layers, i64* records) {
    // Threads take small shares as they go, so a slow core holds no one up.
    const u64 work = u64(plan_.capacity + 16) * (plan_.snapshot_count + plan_.kick_count);
    const u64 share =
        max<u64>(1, min<u64>((1 << 18) / work, (stop - start) / (4 * workers_.size())));
    std::atomic<u64> next{start};
    const auto work_on = [&](std::unique_ptr<Worker>& worker) {
      try {
        if (!worker) worker = std::make_unique<Worker>(plan_);
        for (u64 first; !cancelled && (first = next.fetch_add(share)) < stop;)
          worker->simulate(first, min(first + share, stop), given, layers,
                           records ? records + (first - start) * record_size(plan_) : nullptr,
                           cancelled);
        if (!cancelled) worker->flush_records();
      } catch (const std::bad_alloc&) {
        out_of_memory_ = cancelled = true;
      }
    };

    std::vector<std::thread> helpers;
    const u64 threads =
        min<u64>(min<u64>(most_threads, workers_.size()), (stop - start + share - 1) / share);
    helpers.reserve(threads);
    try {
      for (u64 k = 1; k < threads; ++k) helpers.emplace_back(work_on, std::ref(workers_[k]));
    } catch (const std::system_error&) {
      // The threads that did start take over the work.
    }
    work_on(workers_[0]);
    for (std::thread& helper : helpers) helper.join();
    return out_of_memory_ ? OUT_OF_MEMORY : cancelled ? CANCELLED : DONE;
  }

  // Moves out one section of the sums of all runs since the last call.
  void collect(u64* sums, i64 offset, i64 rows, const i64* widths, i32 count) {
    for (const std::unique_ptr<Worker>& worker : workers_) {
      if (!worker) continue;
      u64* const own = worker->flushed_sums() + offset;
      add_sums(sums + offset, own, rows, widths, widths, count);
      std::fill_n(own, rows * std::accumulate(widths, widths + count, i64(0)), 0);
    }
  }

  void count_paths(i64* counts) const {
    for (const std::unique_ptr<Worker>& worker : workers_)
      if (worker) worker->add_paths_to(counts);
  }

  std::atomic<bool> cancelled{false};
  i32 most_threads;

 private:
  const Plan plan_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::atomic<bool> out_of_memory_{false};
};

}  // namespace rods

using namespace rods;

RODS_EXPORT int rods_plan_size() {
  return sizeof(Plan) + sizeof(Given) + sizeof(Lines) + sizeof(Collisions) + sizeof(UnequalRods) +
         sizeof(MovedRods);
}

// 0 for the portable library alone, 1 with avx2, and 2 with avx512 too.
RODS_EXPORT int rods_cpu_level() {
#ifdef __x86_64__
#define HAS __builtin_cpu_supports
  if (!(HAS("avx2") && HAS("bmi2") && HAS("fma"))) return 0;
  return HAS("avx512f") && HAS("avx512vl") && HAS("avx512dq") && HAS("avx512bw") ? 2 : 1;
#else
  return 0;
#endif
}

RODS_EXPORT Engine* rods_open(const Plan* plan, i32 threads) { return new Engine(*plan, threads); }

RODS_EXPORT int rods_run(Engine* engine, u64 start, u64 stop, const Given* given,
                         const Layer* layers, i64* records) {
  return engine->run(start, stop, given ? *given : Given{}, layers, records);
}

RODS_EXPORT void rods_collect(Engine* engine, u64* sums, i64 offset, i64 rows, const i64* widths,
                              i32 count) {
  engine->collect(sums, offset, rows, widths, count);
}

RODS_EXPORT void rods_count_paths(Engine* engine, i64* counts) { engine->count_paths(counts); }

RODS_EXPORT void rods_use_threads(Engine* engine, i32 count) { engine->most_threads = count; }

RODS_EXPORT void rods_cancel(Engine* engine) { engine->cancelled = true; }

RODS_EXPORT void rods_close(Engine* engine) { delete engine; }

// `order` indexes the flattened (row, column) array. No value may pass 1e29.
RODS_EXPORT int rods_sort_rows(const double* x, i64 rows, i32 width, i64* order) {
  thread_local std::unique_ptr<RowSorter> sorter;  // its memory would cost more than a small sort
  try {
    if (!sorter || sorter->width != width) sorter = std::make_unique<RowSorter>(width);
    for (i64 first = 0; first < rows * width; first += width)
      sorter->sort(x + first, first, order + first);
  } catch (const std::bad_alloc&) {
    return OUT_OF_MEMORY;
  }
  if (width > 1 << 20) sorter.reset();
  return DONE;
}

// The free points as they are drawn, shaped as in a Given whose stride is the capacity.
RODS_EXPORT int rods_draw(const Plan* plan, u64 start, u64 stop, i32* counts, double* y,
                          double* v) {
  try {
    Gas gas(*plan);
    for (u64 k = 0; k < stop - start; ++k) {
      gas.sample(start + k);
      for (i32 source = 0; source < plan->source_count; ++source)
        *counts++ = gas.firsts()[source + 1] - gas.firsts()[source];
      std::copy_n(gas.y + 0, gas.count, y + k * plan->capacity);
      std::copy_n(gas.v + 0, gas.count, v + k * plan->capacity);
    }
  } catch (const std::bad_alloc&) {
    return OUT_OF_MEMORY;
  }
  return DONE;
}

RODS_EXPORT double rods_kick_lines(const Lines* lines, const double* after, double time) {
  return kick_lines(*lines, after, time);
}

RODS_EXPORT int rods_sort_lines(const Lines* lines, double time) {
  thread_local std::unique_ptr<LineSorter> sorter;
  try {
    if (!sorter || sorter->width != lines->width)
      sorter = std::make_unique<LineSorter>(lines->width);
    for (i32 row = 0; row < lines->rows; ++row) sorter->sort(*lines, row, time);
  } catch (const std::bad_alloc&) {
    return OUT_OF_MEMORY;
  }
  if (lines->width > 1 << 20) sorter.reset();
  return DONE;
}

RODS_EXPORT void rods_add_sums(u64* total, const u64* term, i64 rows, const i64* total_widths,
                               const i64* term_widths, i32 sums) {
  add_sums(total, term, rows, total_widths, term_widths, sums);
}

// The products of these records, straight into a tally's sums of three words. It is all or nothing.
RODS_EXPORT int rods_add_products(const Plan* plan, const i64* records, i32 count, u64* tally,
                                  i32 threads) {
  std::vector<std::unique_ptr<Products>> shares;
  std::vector<std::thread> helpers;
  try {
    helpers.reserve(threads);
    for (i32 k = 0; k < threads; ++k) shares.push_back(std::make_unique<Products>(*plan));
  } catch (const std::bad_alloc&) {
    return OUT_OF_MEMORY;
  }
  const auto add = [&](i32 share) {
    const i64 size = record_size(*plan);
    for (i32 k = 0; k < count; k += Products::BATCH)
      shares[share]->add<3>({records + k * size, size, min(Products::BATCH, count - k)}, tally,
                            share, threads);
  };
  for (i32 share = 1; share < threads; ++share) try {
      helpers.emplace_back(add, share);
    } catch (const std::system_error&) {
      add(share);
    }
  add(0);
  for (std::thread& helper : helpers) helper.join();
  return DONE;
}

RODS_EXPORT void rods_collide(const Collisions* all) {
  all->in_trap ? run_collisions<true>(*all) : run_collisions<false>(*all);
}

RODS_EXPORT int rods_move_lengths(const UnequalRods* rods, double time) {
  thread_local std::unique_ptr<LengthMover> mover;
  try {
    if (!mover || mover->width != rods->width) mover = std::make_unique<LengthMover>(rods->width);
    for (i32 row = 0; row < rods->realizations; ++row)
      rods->new_lengths ? mover->move<true>(*rods, row, time)
                        : mover->move<false>(*rods, row, time);
  } catch (const std::bad_alloc&) {
    return OUT_OF_MEMORY;
  }
  if (rods->width > 1 << 20) mover.reset();
  return DONE;
}

// CANCELLED if a charge is too large.
RODS_EXPORT int rods_measure(const Plan* plan, const MovedRods* rods, u64* sums) try {
  Measurer measurer(*plan, *rods, sums);
  for (i32 row = 0; row < rods->realizations; ++row)
    if (!measurer.measure(row)) return CANCELLED;
  return DONE;
} catch (const std::bad_alloc&) {
  return OUT_OF_MEMORY;
}

RODS_EXPORT int rods_reduce(const Plan* plan, const i64* records, i32 count, u64* sums) try {
  RecordBuffer buffer(*plan, sums);
  const i64 size = record_size(*plan);
  for (i32 k = 0; k < count; k += Products::BATCH)
    buffer.add({records + k * size, size, min(Products::BATCH, count - k)});
  buffer.flush();
  return DONE;
} catch (const std::bad_alloc&) {
  return OUT_OF_MEMORY;
}
