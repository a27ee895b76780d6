// Vector types, and the operations that the physics headers need on them. AVX2 intrinsics are
// used where the compiler would not find them; everything has a portable form.
// Include this before the physics headers, so that their templates see these overloads.
#pragma once

#include <cstring>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "../../physics/platform.h"

namespace rods {

typedef double f64x4 __attribute__((vector_size(32)));
typedef u64 u64x4 __attribute__((vector_size(32)));
typedef i64 i64x4 __attribute__((vector_size(32)));
typedef float f32x8 __attribute__((vector_size(32)));
typedef i32 i32x4 __attribute__((vector_size(16)));
typedef i32 i32x8 __attribute__((vector_size(32)));
typedef u32 u32x8 __attribute__((vector_size(32)));
typedef u16 u16x8 __attribute__((vector_size(16)));
typedef u16 u16x16 __attribute__((vector_size(32)));

// Loops may run this far past the first and the last rod.
constexpr i32 PADDING = 64;

template <class Vector, class T>
RODS_INLINE Vector load(const T* address) {
  Vector vector;
  std::memcpy(&vector, address, sizeof vector);
  return vector;
}

template <class Vector, class T>
RODS_INLINE void store(T* address, Vector vector) {
  std::memcpy(address, &vector, sizeof vector);
}

// Keeps the compiler from gathering scalars into a vector, only to take them out again.
template <class T>
RODS_INLINE T in_register(T value) {
  asm("" : "+r"(value));
  return value;
}

RODS_INLINE f64x4 splat(double x) { return f64x4{x, x, x, x}; }
RODS_INLINE f32x8 splat(float x) { return f32x8{x, x, x, x, x, x, x, x}; }
RODS_INLINE f64x4 as_real(u64x4 bits) { return f64x4(bits); }
RODS_INLINE u64x4 as_bits(f64x4 x) { return u64x4(x); }

// A random word sits in the low half of a lane. The high half is cleared only when it matters.
RODS_INLINE u64x4 widen(u64x4 words) { return words & 0xFFFFFFFFull; }

struct Cubics {
  f64x4 c0, c1, c2, c3;
};

// Of some values, how many are below y, and how many equal it.
struct Standing {
  i32 below, equal;
};

#ifdef __AVX2__

RODS_INLINE Product<u64x4> multiply(u64x4 words, u32 factor) {
  const u64x4 product = u64x4(_mm256_mul_epu32(__m256i(words), _mm256_set1_epi64x(factor)));
  return {product >> 32, product};
}

RODS_INLINE f64x4 min(f64x4 a, f64x4 b) { return _mm256_min_pd(a, b); }
RODS_INLINE f64x4 max(f64x4 a, f64x4 b) { return _mm256_max_pd(a, b); }
RODS_INLINE f64x4 clamp(f64x4 x, f64x4 low, f64x4 high) { return min(max(x, low), high); }
RODS_INLINE f64x4 round_down(f64x4 x) { return _mm256_floor_pd(x); }
RODS_INLINE f64x4 to_reals(i32x4 x) { return _mm256_cvtepi32_pd(__m128i(x)); }
RODS_INLINE i32x4 truncated(f64x4 x) { return i32x4(_mm256_cvttpd_epi32(x)); }

// Truncates eight values into [0, top]. The packing takes care of the negative ones.
RODS_INLINE u16x8 saturated(f64x4 low, f64x4 high, f64x4 top) {
  return u16x8(
      _mm_packus_epi32(__m128i(truncated(min(low, top))), __m128i(truncated(min(high, top)))));
}

// Truncates sixteen values below 2³¹ into [0, top], in an order that `unshuffled` restores.
RODS_INLINE u16x16 saturated(f32x8 low, f32x8 high, u16x16 top) {
  const __m256i both = _mm256_packus_epi32(_mm256_cvttps_epi32(low), _mm256_cvttps_epi32(high));
  return u16x16(_mm256_min_epu16(both, __m256i(top)));
}

RODS_INLINE u16x16 unshuffled(u16x16 x) {
  return u16x16(_mm256_permute4x64_epi64(__m256i(x), 0xD8));
}

RODS_INLINE i32x8 from_bytes(const u8* bytes) {
  return i32x8(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)bytes)));
}

// Keeps the compiler from turning a few stores into a slow string instruction.
RODS_INLINE i64x4 in_vector_register(i64x4 value) {
  asm("" : "+x"(value));
  return value;
}

// (1, momentum, energy, 1). It reads the neighbours' charges too.
RODS_INLINE i64x4 with_number(const u64* packed_charges) {
  const __m256i wide = _mm256_cvtepi32_epi64(load<__m128i>((const u32*)packed_charges - 1));
  return i64x4(_mm256_blend_epi32(wide, __m256i(i64x4{1, 0, 0, 1}), 0xC3));
}

template <class Vector>
RODS_INLINE bool any(Vector bits) {
  return !_mm256_testz_si256(__m256i(bits), __m256i(bits));
}

// Of the low halves, as signed numbers.
RODS_INLINE i64x4 narrow_product(i64x4 a, i64x4 b) {
  return i64x4(_mm256_mul_epi32(__m256i(a), __m256i(b)));
}

RODS_INLINE i32x8 joined(i32x4 low, i32x4 high) {
  return i32x8(_mm256_set_m128i(__m128i(high), __m128i(low)));
}

// (x[1], 0, x[2], 0)
RODS_INLINE u64x4 middle_apart(i64x4 x) {
  return u64x4(_mm256_permute4x64_epi64(__m256i(x), 0xA5)) & u64x4{~0ull, 0, ~0ull, 0};
}

// (0, x[0], 0, x[2])
RODS_INLINE u64x4 one_lane_up(u64x4 x) { return u64x4(_mm256_slli_si256(__m256i(x), 8)); }

RODS_INLINE i64x4 with_last_of(i64x4 x, i64x4 other) {
  return i64x4(_mm256_blend_epi32(__m256i(x), __m256i(other), 0xC0));
}

// Bit k tells whether the k-th of eight values is the wanted one.
RODS_INLINE u32 matches(const u16* values, u16 wanted) {
  const __m128i equal = __m128i(load<u16x8>(values) == wanted);
  return _mm_movemask_epi8(_mm_packs_epi16(equal, _mm_setzero_si128()));
}

// (momentum, energy, momentum², energy²)
RODS_INLINE i64x4 with_squares(const u64* packed_charges) {
  const __m128i both = _mm_cvtepi32_epi64(_mm_loadl_epi64((const __m128i*)packed_charges));
  return i64x4(_mm256_set_m128i(_mm_mul_epi32(both, both), both));
}

RODS_INLINE i32x8 running_sum(i32x8 counts) {
  __m256i x = __m256i(counts);
  x = _mm256_add_epi32(x, _mm256_slli_si256(x, 4));
  x = _mm256_add_epi32(x, _mm256_slli_si256(x, 8));
  const __m256i totals = _mm256_shuffle_epi32(x, 0xFF);
  return i32x8(_mm256_add_epi32(x, _mm256_permute2x128_si256(totals, totals, 0x08)));
}

RODS_INLINE i32x8 last_lane(i32x8 x) {
  return i32x8(_mm256_permutevar8x32_epi32(__m256i(x), _mm256_set1_epi32(7)));
}

// Four rows of four doubles, as columns. Plain loads beat the gather instructions here.
RODS_INLINE Cubics transposed(const double* a, const double* b, const double* c, const double* d) {
  const __m256d ac = _mm256_loadu2_m128d(c, a), bd = _mm256_loadu2_m128d(d, b);
  const __m256d ac2 = _mm256_loadu2_m128d(c + 2, a + 2), bd2 = _mm256_loadu2_m128d(d + 2, b + 2);
  return {_mm256_unpacklo_pd(ac, bd), _mm256_unpackhi_pd(ac, bd), _mm256_unpacklo_pd(ac2, bd2),
          _mm256_unpackhi_pd(ac2, bd2)};
}

// One bit for each lane.
RODS_INLINE u32 not_below(f64x4 a, f64x4 b) { return _mm256_movemask_pd(__m256d(a >= b)); }

// (x[0], x[0], x[1], x[1]) of two words.
RODS_INLINE i64x4 doubled(const void* words) {
  const __m256i both = _mm256_castsi128_si256(load<__m128i>((const i64*)words));
  return i64x4(_mm256_permute4x64_epi64(both, 0x50));
}

// Reads eight values, and looks at the first `count` < 256 of them.
RODS_INLINE Standing standing_among_eight(const double* values, i32 count, double y) {
  const f64x4 low = load<f64x4>(values), high = load<f64x4>(values + 4);
  const auto tally = [count](i64x4 first, i64x4 second) {
    const u32 bits = _mm256_movemask_pd(__m256d(first)) | _mm256_movemask_pd(__m256d(second)) << 4;
    return __builtin_popcount(_bzhi_u32(bits, u32(count)));
  };
  return {tally(low < y, high < y), tally(low == y, high == y)};
}

#else

template <class Vector>
RODS_INLINE bool any(Vector bits) {
  const u64x4 words = u64x4(bits);
  return words[0] | words[1] | words[2] | words[3];
}

RODS_INLINE i64x4 narrow_product(i64x4 a, i64x4 b) {
  i64x4 product;
  for (int k = 0; k < 4; ++k) product[k] = i64(i32(a[k])) * i32(b[k]);
  return product;
}

RODS_INLINE i32x8 joined(i32x4 a, i32x4 b) {
  return i32x8{a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]};
}

RODS_INLINE u64x4 middle_apart(i64x4 x) { return u64x4{u64(x[1]), 0, u64(x[2]), 0}; }
RODS_INLINE u64x4 one_lane_up(u64x4 x) { return u64x4{0, x[0], 0, x[2]}; }
RODS_INLINE i64x4 with_last_of(i64x4 x, i64x4 other) { return i64x4{x[0], x[1], x[2], other[3]}; }

RODS_INLINE Product<u64x4> multiply(u64x4 words, u32 factor) {
  u64x4 product;
  for (int k = 0; k < 4; ++k) product[k] = u64(u32(words[k])) * factor;
  return {product >> 32, product};
}

RODS_INLINE f64x4 round_down(f64x4 x) {
  return f64x4{round_down(x[0]), round_down(x[1]), round_down(x[2]), round_down(x[3])};
}

RODS_INLINE f64x4 to_reals(i32x4 x) { return __builtin_convertvector(x, f64x4); }
RODS_INLINE i32x4 truncated(f64x4 x) { return __builtin_convertvector(x, i32x4); }

RODS_INLINE u16x8 saturated(f64x4 low, f64x4 high, f64x4 top) {
  const i32x4 first = truncated(clamp(low, f64x4{}, top));
  const i32x4 second = truncated(clamp(high, f64x4{}, top));
  u16x8 both;
  for (int k = 0; k < 4; ++k) both[k] = u16(first[k]), both[k + 4] = u16(second[k]);
  return both;
}

RODS_INLINE u16x16 saturated(f32x8 low, f32x8 high, u16x16 top) {
  u16x16 both;
  for (int k = 0; k < 16; ++k)
    both[k] = u16(clamp(k < 8 ? low[k] : high[k - 8], 0.f, float(top[0])));
  return both;
}

RODS_INLINE u16x16 unshuffled(u16x16 x) { return x; }

RODS_INLINE i32x8 from_bytes(const u8* b) {
  return i32x8{b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7]};
}

RODS_INLINE i64x4 in_vector_register(i64x4 value) { return value; }

RODS_INLINE i64x4 with_number(const u64* packed_charges) {
  return i64x4{1, i32(u32(*packed_charges)), i32(*packed_charges >> 32), 1};
}

RODS_INLINE u32 matches(const u16* values, u16 wanted) {
  u32 bits = 0;
  for (int k = 0; k < 8; ++k) bits |= u32(values[k] == wanted) << k;
  return bits;
}

RODS_INLINE i64x4 with_squares(const u64* packed_charges) {
  const i64x4 both = with_number(packed_charges);
  return i64x4{both[1], both[2], both[1] * both[1], both[2] * both[2]};
}

RODS_INLINE i32x8 running_sum(i32x8 x) {
  for (int k = 1; k < 8; ++k) x[k] += x[k - 1];
  return x;
}

RODS_INLINE i32x8 last_lane(i32x8 x) { return i32x8{} + x[7]; }

RODS_INLINE Cubics transposed(const double* a, const double* b, const double* c, const double* d) {
  return {f64x4{a[0], b[0], c[0], d[0]}, f64x4{a[1], b[1], c[1], d[1]},
          f64x4{a[2], b[2], c[2], d[2]}, f64x4{a[3], b[3], c[3], d[3]}};
}

RODS_INLINE u32 not_below(f64x4 a, f64x4 b) {
  u32 bits = 0;
  for (int k = 0; k < 4; ++k) bits |= u32(a[k] >= b[k]) << k;
  return bits;
}

RODS_INLINE i64x4 doubled(const void* words) {
  const i64 first = load<i64>((const i64*)words), second = load<i64>((const i64*)words + 1);
  return i64x4{first, first, second, second};
}

RODS_INLINE Standing standing_among_eight(const double* values, i32 count, double y) {
  Standing standing = {0, 0};
  for (i32 k = 0; k < min(count, 8); ++k) {
    standing.below += values[k] < y;
    standing.equal += values[k] == y;
  }
  return standing;
}

#endif

// Writes the running totals of `counts`, whose size is a multiple of 16.
RODS_INLINE void running_sums(const i32* counts, i32* ends, i64 size) {
  i32x8 before = {};
  for (i64 b = 0; b < size; b += 16) {
    const i32x8 first = running_sum(load<i32x8>(counts + b));
    const i32x8 second = running_sum(load<i32x8>(counts + b + 8)) + last_lane(first);
    store(ends + b, first + before);
    store(ends + b + 8, second + before);
    before += last_lane(second);
  }
}

}  // namespace rods
