// CUDA's vocabulary on the host, and the C interface that tests/emulation/cupy.py loads.
#pragma once

#include <atomic>
#include <cmath>
#include <cstdlib>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>

#include "scheduler.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace emulation {

// The barrier on this line of the source is dropped, and its atomics are plain.
inline int sabotaged_line = -1;

inline Barrier& own_warp() { return self->home->warps[self->thread.x / 32]; }

inline void synchronize(Barrier& barrier, int line) {
  if (line != sabotaged_line) barrier.arrive_and_wait();
}

inline void require_full_mask(unsigned mask) {
  if (mask != 0xFFFFFFFFu) std::abort();
}

template <class T>
T exchange(unsigned mask, T value, int from_lane) {
  require_full_mask(mask);
  uint64_t* const warp = &self->home->mailboxes[self->exchanges++ % 2][self->thread.x / 32 * 32];
  std::memcpy(warp + self->thread.x % 32, &value, sizeof value);
  own_warp().arrive_and_wait();
  if (from_lane >= 0) std::memcpy(&value, warp + from_lane % 32, sizeof value);
  return value;
}

inline int vote(int predicate) {
  Block& home = *self->home;
  home.votes[self->thread.x] = predicate != 0;
  home.all.arrive_and_wait();
  const bool any = std::count(home.votes.begin(), home.votes.begin() + self->threads.x, 1);
  home.all.arrive_and_wait();
  return any;
}

// Relaxed, as on a device: an atomic orders nothing else.
template <class T, class Change>
T atomically(T* address, int line, Change change) {
  static_assert(std::is_same_v<T, int> || std::is_same_v<T, unsigned> ||
                std::is_same_v<T, unsigned long long>);
  if (reinterpret_cast<uintptr_t>(address) % sizeof(T)) std::abort();
  if (line == sabotaged_line) return std::exchange(*address, change(*address));
  const std::atomic_ref<T> word(*address);
  T before = word.load(std::memory_order_relaxed);
  while (!word.compare_exchange_weak(before, change(before), std::memory_order_relaxed)) {
  }
  return before;
}

template <class To, class From>
To bits_as(From from) {
  return __builtin_bit_cast(To, from);
}

// Each parameter as "kind size", with NumPy's letters for the kinds.
template <class... Parameters>
const char* signature(void (*)(Parameters...)) {
  static thread_local std::string text;
  text.clear();
  ((text += std::is_pointer_v<Parameters>          ? 'P'
            : std::is_class_v<Parameters>          ? 'V'
            : std::is_floating_point_v<Parameters> ? 'f'
            : std::is_signed_v<Parameters>         ? 'i'
                                                   : 'u',
    text += std::to_string(sizeof(Parameters)) + " "),
   ...);
  return text.c_str();
}

template <class... Parameters>
int launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads, size_t shared,
           void** arguments) {
  std::tuple<Parameters...> copies;
  std::apply([&](auto&... copy) { (std::memcpy(&copy, *arguments++, sizeof copy), ...); }, copies);
  return run(blocks, threads, shared, [&] { std::apply(kernel, copies); });
}

}  // namespace emulation

EXPORT void sabotage(int line) { emulation::sabotaged_line = line; }

// Exact sizes from the heap, so that AddressSanitizer sees any overrun.
EXPORT void* allocate(size_t bytes) { return std::memset(std::malloc(bytes), 0xC7, bytes); }
EXPORT void release(void* address) { std::free(address); }

#define EXPORT_KERNEL(name)                                                                   \
  EXPORT const char* signature_##name() { return emulation::signature(rods::name); }          \
  EXPORT int launch_##name(unsigned blocks, unsigned threads, size_t shared, void** values) { \
    return emulation::launch(rods::name, blocks, threads, shared, values);                    \
  }

#define __CUDACC__
#define __CUDA_ARCH__ 890
#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes)

// The kernels' one `extern __shared__` array becomes the declaration of this function.
#define __shared__
inline unsigned char (*shared_memory_of_block())
    [] { return reinterpret_cast<unsigned char (*)[]>(emulation::self->home->shared.get()); }
#define shared_memory (*shared_memory_of_block())

#define threadIdx (emulation::self->thread)
#define blockIdx (emulation::self->block)
#define blockDim (emulation::self->threads)
#define gridDim (emulation::self->blocks)

#define __syncthreads() emulation::synchronize(emulation::self->home->all, __LINE__)
#define __syncwarp() emulation::synchronize(emulation::own_warp(), __LINE__)
#define __syncthreads_or(predicate) emulation::vote(predicate)
#define __shfl_sync(mask, value, lane) emulation::exchange(mask, value, lane)
#define __shfl_up_sync(mask, value, by) emulation::exchange(mask, value, int(threadIdx.x % 32) - by)
#define __shfl_xor_sync(mask, value, by) emulation::exchange(mask, value, threadIdx.x % 32 ^ by)

inline int __reduce_add_sync(unsigned mask, int value) {
  for (int by = 1; by < 32; by *= 2) value += __shfl_xor_sync(mask, value, by);
  return value;
}

template <class T>
T atomicAdd(T* address, std::type_identity_t<T> term, int line = __builtin_LINE()) {
  using Unsigned = std::make_unsigned_t<T>;
  return emulation::atomically(address, line, [=](T x) { return T(Unsigned(x) + Unsigned(term)); });
}

template <class T>
T atomicExch(T* address, std::type_identity_t<T> value, int line = __builtin_LINE()) {
  return emulation::atomically(address, line, [=](T) { return value; });
}

template <class T>
T atomicMax(T* address, std::type_identity_t<T> value, int line = __builtin_LINE()) {
  return emulation::atomically(address, line, [=](T x) { return std::max(x, value); });
}

inline double __longlong_as_double(long long x) { return emulation::bits_as<double>(x); }
inline long long __double_as_longlong(double x) { return emulation::bits_as<long long>(x); }
inline int __float_as_int(float x) { return emulation::bits_as<int>(x); }
inline float __int_as_float(int x) { return emulation::bits_as<float>(x); }
inline double __fma_rn(double a, double b, double c) { return std::fma(a, b, c); }

inline int __double2int_rd(double x) {
  return int(std::clamp(std::floor(x), -2147483648.0, 2147483647.0));
}
