// The cpu backend's C interface, which gpu_rods/_backends/cpu.py loads with ctypes.
#include <memory>
#include <system_error>
#include <thread>
#include <vector>

#include "line_sorter.h"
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

  // Moves out the sums of all runs since the last call.
  void collect(u64* sums, const u8* opens_sum) {
    for (const std::unique_ptr<Worker>& worker : workers_)
      if (worker) worker->move_sums_to(sums, opens_sum);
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

RODS_EXPORT int rods_plan_size() { return sizeof(Plan) + sizeof(Given) + sizeof(Lines); }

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

RODS_EXPORT void rods_collect(Engine* engine, u64* sums, const u8* opens_sum) {
  engine->collect(sums, opens_sum);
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

// total += term, for rows of several sums. A narrower sum of the term is sign-extended.
RODS_EXPORT void rods_add_sums(u64* total, const u64* term, i64 rows, const i64* total_widths,
                               const i64* term_widths, i32 sums) {
  for (i64 row = 0; row < rows; ++row)
    for (i32 sum = 0; sum < sums; ++sum) {
      const i64 width = total_widths[sum], given = term_widths[sum];
      const u64 sign = u64(i64(term[given - 1]) >> 63);
      u128 partial = 0;
      for (i64 k = 0; k < width; ++k)
        total[k] = u64(partial = (partial >> 64) + total[k] + (k < given ? term[k] : sign));
      total += width, term += given;
    }
}
