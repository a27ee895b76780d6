// The few operations that are spelled differently on the host and on the device.
//
// The physics headers use correctly rounded arithmetic only, and are compiled without fused
// multiply-adds. The order of their operations is part of the result: keep it as in
// gpu_rods/_engine/reference.
#pragma once

#ifdef __CUDACC__
#define RODS_INLINE __device__ __forceinline__
#define RODS_UNROLL _Pragma("unroll")
#define RODS_NO_UNROLL _Pragma("unroll 1")
#else
#define RODS_INLINE inline __attribute__((always_inline))
#define RODS_UNROLL _Pragma("GCC unroll 16")
#define RODS_NO_UNROLL
#endif

namespace rods {

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using u128 = unsigned __int128;
using i32 = int;
using i64 = long long;

template <class T>
RODS_INLINE T min(T a, T b) {
  return a < b ? a : b;
}

template <class T>
RODS_INLINE T max(T a, T b) {
  return a > b ? a : b;
}

template <class T>
RODS_INLINE T clamp(T x, T low, T high) {
  return min(max(x, low), high);
}

#ifdef __CUDACC__

RODS_INLINE double as_real(u64 bits) { return __longlong_as_double(i64(bits)); }
RODS_INLINE u64 as_bits(double x) { return u64(__double_as_longlong(x)); }
RODS_INLINE double round_down(double x) { return floor(x); }
RODS_INLINE double magnitude(double x) { return fabs(x); }
RODS_INLINE double square_root(double x) { return sqrt(x); }

// floor(x), with -1 for all below and `bins` for all above. The conversion saturates.
RODS_INLINE i32 bin_of(double x, i32 bins) { return clamp(__double2int_rd(x), -1, bins); }

#else

RODS_INLINE double as_real(u64 bits) {
  double x;
  __builtin_memcpy(&x, &bits, sizeof x);
  return x;
}

RODS_INLINE u64 as_bits(double x) {
  u64 bits;
  __builtin_memcpy(&bits, &x, sizeof x);
  return bits;
}

RODS_INLINE double round_down(double x) { return __builtin_floor(x); }
RODS_INLINE double magnitude(double x) { return __builtin_fabs(x); }
RODS_INLINE double square_root(double x) { return __builtin_sqrt(x); }

RODS_INLINE i32 bin_of(double x, i32 bins) {
  return clamp(i32(round_down(clamp(x, -2e9, 2e9))), -1, bins);
}

#endif

// The first rank from `first` on, among `count`, at which `is_below(rank)` is false.
template <class IsBelow>
RODS_INLINE i32 first_not_below(i32 first, i32 count, IsBelow is_below) {
  for (; count > 0; count /= 2) {
    const i32 step = (count + 1) / 2;
    first += step & -i32(is_below(first + step - 1));
  }
  return first;
}

template <class Word>
struct Product {
  Word high, low;
};

RODS_INLINE Product<u32> multiply(u32 word, u32 factor) {
  const u64 product = u64(word) * factor;
  return {u32(product >> 32), u32(product)};
}

RODS_INLINE u64 widen(u32 word) { return word; }

}  // namespace rods
