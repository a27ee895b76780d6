// Zeroed, aligned memory that costs nothing until it is touched.
#pragma once

#include <sys/mman.h>

#include <atomic>
#include <cstddef>
#include <new>

#include "native_width.h"

namespace rods {

// Buffers start at different offsets within a page, or they would compete for the same cache sets.
inline size_t next_stagger() {
  static std::atomic<size_t> made{0};
  return made++ * 5 % 64 * 64;
}

template <class T>
class Buffer {
 public:
  explicit Buffer(size_t size) {
    const size_t stagger = next_stagger() + PADDING * 8;
    bytes_ = stagger + (size + PADDING) * sizeof(T);
    memory_ = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory_ == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    madvise(memory_, bytes_, MADV_HUGEPAGE);
#endif
    data_ = reinterpret_cast<T*>(static_cast<char*>(memory_) + stagger);
  }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { munmap(memory_, bytes_); }

  operator T*() const { return data_; }

 private:
  void* memory_;
  size_t bytes_;
  T* data_;
};

}  // namespace rods
