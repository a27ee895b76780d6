// The cpu backend's C interface, which gpu_rods/_backends/cpu.py loads with ctypes.
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "worker.h"

#define RODS_EXPORT extern "C" __attribute__((visibility("default")))

namespace rods {

enum Status : int { DONE, CANCELLED, OUT_OF_MEMORY };

class Engine {
 public:
  Engine(const Plan& plan, i32 threads) : plan_(plan), workers_(threads) {}

  Status run(u64 start, u64 stop, u64* sums, const u8* opens_sum) {
    // Threads take small shares as they go, so a slow core holds no one up.
    const u64 work = u64(plan_.capacity + 16) * plan_.snapshot_count;
    const u64 share = most<u64>(1, (1 << 16) / work);
    std::atomic<u64> next{start};
    std::mutex adding;
    const auto work_on = [&](std::unique_ptr<Worker>& worker) {
      try {
        if (!worker) worker = std::make_unique<Worker>(plan_);
        for (u64 first; !cancelled && (first = next.fetch_add(share)) < stop;)
          for (u64 k = first; k < least(first + share, stop); ++k) worker->simulate(k, cancelled);
        worker->finish();
        const std::lock_guard<std::mutex> lock(adding);
        worker->move_sums_to(sums, opens_sum);
      } catch (const std::bad_alloc&) {
        out_of_memory_ = cancelled = true;
      }
    };

    std::vector<std::thread> helpers;
    const u64 threads = least<u64>(workers_.size(), (stop - start + share - 1) / share);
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

  std::atomic<bool> cancelled{false};

 private:
  const Plan plan_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::atomic<bool> out_of_memory_{false};
};

}  // namespace rods

using namespace rods;

RODS_EXPORT int rods_plan_size() { return sizeof(Plan); }

RODS_EXPORT int rods_cpu_has_avx2() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
  return 0;
#endif
}

RODS_EXPORT Engine* rods_open(const Plan* plan, i32 threads) { return new Engine(*plan, threads); }

RODS_EXPORT int rods_run(Engine* engine, u64 start, u64 stop, u64* sums, const u8* opens_sum) {
  return engine->run(start, stop, sums, opens_sum);
}

RODS_EXPORT void rods_cancel(Engine* engine) { engine->cancelled = true; }

RODS_EXPORT void rods_close(Engine* engine) { delete engine; }
