// The cpu backend's C interface, which gpu_rods/_engine/backends/cpu.py loads with ctypes.
#include <memory>
#include <numeric>
#include <system_error>
#include <thread>
#include <vector>

#include "export.h"
#include "reduce/add_sums.h"
#include "worker.h"

namespace rods {

class Engine {
 public:
  Engine(const Plan& plan, i32 threads) : most_threads(threads), plan_(plan), workers_(threads) {}

  Status run(u64 start, u64 stop, const Given& given, i64* records) {
    // Threads take small shares as they go, so a slow core holds no one up.
    const u64 work = u64(plan_.capacity + 16) * (plan_.snapshot_count + plan_.kick_count);
    const u64 share =
        max<u64>(1, min<u64>((1 << 18) / work, (stop - start) / (4 * workers_.size())));
    std::atomic<u64> next{start};
    const auto work_on = [&](std::unique_ptr<Worker>& worker) {
      try {
        if (!worker) worker = std::make_unique<Worker>(plan_);
        for (u64 first; !cancelled && (first = next.fetch_add(share)) < stop;)
          worker->simulate(first, min(first + share, stop), given,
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

RODS_EXPORT int rods_plan_size() { return sizeof(Plan) + sizeof(Given) + sizeof(Drawing); }

RODS_EXPORT Engine* rods_open(const Plan* plan, i32 threads) { return new Engine(*plan, threads); }

RODS_EXPORT int rods_run(Engine* engine, u64 start, u64 stop, const Given* given, i64* records) {
  return engine->run(start, stop, given ? *given : Given{}, records);
}

RODS_EXPORT void rods_collect(Engine* engine, u64* sums, i64 offset, i64 rows, const i64* widths,
                              i32 count) {
  engine->collect(sums, offset, rows, widths, count);
}

RODS_EXPORT void rods_count_paths(Engine* engine, i64* counts) { engine->count_paths(counts); }

RODS_EXPORT void rods_use_threads(Engine* engine, i32 count) { engine->most_threads = count; }

RODS_EXPORT void rods_cancel(Engine* engine) { engine->cancelled = true; }

RODS_EXPORT void rods_close(Engine* engine) { delete engine; }

RODS_EXPORT int rods_draw_points(const Plan* plan, const Drawing* step) try {
  Gas gas(*plan);
  for (i64 row = 0; row < step->rows; ++row) {
    gas.sample(step->first + row);
    i32* const sizes = step->sizes + row * plan->source_count;
    for (i32 source = 0; source < plan->source_count; ++source)
      sizes[source] = gas.firsts()[source + 1] - gas.firsts()[source];
    std::copy_n(gas.y + 0, gas.count, step->y + row * step->width);
    std::copy_n(gas.v + 0, gas.count, step->v + row * step->width);
  }
  return DONE;
} catch (const std::bad_alloc&) {
  return OUT_OF_MEMORY;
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
