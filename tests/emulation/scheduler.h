// Blocks, threads and barriers. With HOST_THREADS, each CUDA thread is a host thread and two blocks
// run at once, which suits the sanitizers. Otherwise the threads are fibers, which is much faster;
// they run in a shuffled order, each as far as it can, so that a missing barrier shows.
#pragma once

#include <algorithm>
#include <barrier>
#include <csetjmp>
#include <cstdint>
#include <cstring>
#include <deque>
#include <functional>
#include <latch>
#include <memory>
#include <random>
#include <thread>
#include <vector>

#include <ucontext.h>

namespace emulation {

enum Outcome { FINISHED, DEADLOCK, SHARED_OVERRUN };

struct Index {
  unsigned x;
};

struct Block;

struct Thread {
  Index thread, block, threads, blocks;
  Block* home;
  unsigned exchanges = 0;
#ifndef HOST_THREADS
  bool started = false, finished = false;
  jmp_buf resume;
#endif
};

inline thread_local Thread* self;

#ifdef HOST_THREADS

constexpr size_t CANARY = 0;  // AddressSanitizer watches the end itself
using Barrier = std::barrier<>;

#else

constexpr size_t CANARY = 256;
inline thread_local jmp_buf scheduler;
inline thread_local std::vector<Thread*> ready;
inline thread_local std::minstd_rand shuffler;

class Barrier {
 public:
  explicit Barrier(size_t members) : members_(members) {}

  void arrive_and_wait() {
    waiting_.push_back(self);
    if (waiting_.size() == members_) {
      std::shuffle(waiting_.begin(), waiting_.end(), shuffler);
      ready.insert(ready.end(), waiting_.begin(), waiting_.end());
      waiting_.clear();
    }
    if (!_setjmp(self->resume)) _longjmp(scheduler, 1);
  }

 private:
  size_t members_;
  std::vector<Thread*> waiting_;
};

#endif

struct Block {
  Block(unsigned threads, size_t shared_bytes)
      : all(threads), bytes(shared_bytes), shared(new unsigned char[shared_bytes + CANARY]) {
    for (unsigned k = 0; k < threads; k += 32) warps.emplace_back(std::min(32u, threads - k));
    for (auto& mailbox : mailboxes) mailbox.resize(threads);
    spoil();
  }

  void spoil() { std::memset(shared.get(), 0xA5, bytes + CANARY); }

  bool overrun() const {
    return std::any_of(&shared[bytes], &shared[bytes + CANARY], [](int x) { return x != 0xA5; });
  }

  Barrier all;
  std::deque<Barrier> warps;
  std::vector<uint64_t> mailboxes[2];  // used in turn, so an exchange needs one barrier
  std::vector<uint64_t> votes = std::vector<uint64_t>(1024);
  size_t bytes;
  std::unique_ptr<unsigned char[]> shared;
};

#ifdef HOST_THREADS

inline Outcome run(unsigned blocks, unsigned threads, size_t shared, std::function<void()> kernel) {
  const unsigned at_once = std::min(blocks, 2u);
  std::deque<Block> homes;
  std::latch start(at_once * threads);
  std::vector<std::jthread> hosts;
  for (unsigned slot = 0; slot < at_once; ++slot) {
    Block* const home = &homes.emplace_back(threads, shared);
    for (unsigned t = 0; t < threads; ++t) {
      hosts.emplace_back([=, &start, &kernel] {
        start.arrive_and_wait();
        for (unsigned block = slot; block < blocks; block += at_once) {
          Thread thread = {{t}, {block}, {threads}, {blocks}, home};
          self = &thread;
          kernel();
          if (block + at_once >= blocks) break;
          home->all.arrive_and_wait();
          if (t == 0) home->spoil();
          home->all.arrive_and_wait();
        }
      });
    }
  }
  return FINISHED;
}

#else

constexpr size_t STACK_BYTES = 32 * 1024;
inline thread_local std::function<void()>* fiber_body;

inline void fiber_main() {
  (*fiber_body)();
  self->finished = true;
  _longjmp(scheduler, 1);
}

__attribute__((noinline)) inline void run_until_blocked(Thread* thread, char* stack) {
  static thread_local ucontext_t context;
  static thread_local const int prepared = getcontext(&context);
  self = thread;
  if (_setjmp(scheduler) || prepared != 0) return;
  if (thread->started) _longjmp(thread->resume, 1);
  thread->started = true;
  context.uc_stack = {stack, 0, STACK_BYTES};
  makecontext(&context, fiber_main, 0);
  setcontext(&context);
}

inline Outcome run(unsigned blocks, unsigned threads, size_t shared, std::function<void()> kernel) {
  static thread_local std::unique_ptr<char[]> stacks(new char[1024 * STACK_BYTES]);
  fiber_body = &kernel;
  std::vector<unsigned> order(blocks);
  for (unsigned k = 0; k < blocks; ++k) order[k] = k;
  std::shuffle(order.begin(), order.end(), shuffler);
  for (const unsigned block : order) {
    Block home(threads, shared);
    std::vector<Thread> members(threads);
    for (unsigned t = 0; t < threads; ++t) {
      members[t] = {{t}, {block}, {threads}, {blocks}, &home};
      ready.push_back(&members[t]);
    }
    std::shuffle(ready.begin(), ready.end(), shuffler);
    while (!ready.empty()) {
      Thread* const next = ready.back();
      ready.pop_back();
      run_until_blocked(next, &stacks[next->thread.x * STACK_BYTES]);
    }
    for (const Thread& member : members)
      if (!member.finished) return DEADLOCK;
    if (home.overrun()) return SHARED_OVERRUN;
  }
  return FINISHED;
}

#endif

}  // namespace emulation
