// Vectors as wide as the instruction set has them, for the loops that work at any width.
#pragma once

#include "fixed_width.h"

namespace rods {

#ifdef __AVX512F__
constexpr int REGISTER_BYTES = 64;
#else
constexpr int REGISTER_BYTES = 32;
#endif
constexpr int DOUBLES = REGISTER_BYTES / 8, SINGLES = REGISTER_BYTES / 4;

typedef double f64xN __attribute__((vector_size(REGISTER_BYTES)));
typedef float f32xN __attribute__((vector_size(REGISTER_BYTES)));
typedef i64 i64xN __attribute__((vector_size(REGISTER_BYTES)));
typedef u64 u64xN __attribute__((vector_size(REGISTER_BYTES)));
typedef i32 i32xN __attribute__((vector_size(REGISTER_BYTES)));
typedef u32 u32xN __attribute__((vector_size(REGISTER_BYTES)));
typedef i32 i32xHalf __attribute__((vector_size(REGISTER_BYTES / 2)));

template <class Vector>
RODS_INLINE Vector lane_numbers() {
  Vector numbers = {};
  for (size_t k = 0; k < sizeof(Vector) / sizeof(numbers[0]); ++k) numbers[k] = k;
  return numbers;
}

#ifdef __AVX512F__

RODS_INLINE f64xN as_real(u64xN bits) { return f64xN(bits); }
RODS_INLINE u64xN as_bits(f64xN x) { return u64xN(x); }
RODS_INLINE u64xN widen(u64xN words) { return words & 0xFFFFFFFFull; }
RODS_INLINE f64xN min(f64xN a, f64xN b) { return _mm512_min_pd(a, b); }
RODS_INLINE f64xN max(f64xN a, f64xN b) { return _mm512_max_pd(a, b); }
RODS_INLINE f64xN clamp(f64xN x, f64xN low, f64xN high) { return min(max(x, low), high); }
RODS_INLINE f64xN round_down(f64xN x) { return _mm512_floor_pd(x); }
RODS_INLINE f32xN round_down(f32xN x) { return _mm512_floor_ps(x); }
RODS_INLINE f32xN min(f32xN a, f32xN b) { return _mm512_min_ps(a, b); }
RODS_INLINE f32xN max(f32xN a, f32xN b) { return _mm512_max_ps(a, b); }

RODS_INLINE Product<u64xN> multiply(u64xN words, u32 factor) {
  const u64xN product = u64xN(_mm512_mul_epu32(__m512i(words), _mm512_set1_epi64(factor)));
  return {product >> 32, product};
}

RODS_INLINE i64xN narrow_product(i64xN a, i64xN b) {
  return i64xN(_mm512_mul_epi32(__m512i(a), __m512i(b)));
}

RODS_INLINE f64xN exact_multiply_add(f64xN a, f64xN b, f64xN c) { return _mm512_fmadd_pd(a, b, c); }

RODS_INLINE i32xN truncated(f64xN low, f64xN high) {
  const __m512i first = _mm512_castsi256_si512(_mm512_cvttpd_epi32(low));
  return i32xN(_mm512_inserti64x4(first, _mm512_cvttpd_epi32(high), 1));
}

RODS_INLINE f32xN permuted(f32xN x, i32xN from) { return _mm512_permutexvar_ps(__m512i(from), x); }

template <int MASK>
RODS_INLINE f32xN blended(f32xN unset, f32xN set) {
  return _mm512_mask_blend_ps(MASK, unset, set);
}

RODS_INLINE bool any(i64xN bits) { return _mm512_test_epi64_mask(__m512i(bits), __m512i(bits)); }
RODS_INLINE u64xN one_lane_up(u64xN x) { return u64xN(_mm512_bslli_epi128(__m512i(x), 8)); }

RODS_INLINE i64xN in_vector_register(i64xN value) {
  asm("" : "+v"(value));
  return value;
}

RODS_INLINE f64xN to_reals(i32xHalf x) { return _mm512_cvtepi32_pd(__m256i(x)); }
RODS_INLINE i32xHalf truncated(f64xN x) { return i32xHalf(_mm512_cvttpd_epi32(x)); }

// One bit for each lane.
RODS_INLINE u32 below(i32xN a, i32xN b) { return _mm512_cmplt_epi32_mask(__m512i(a), __m512i(b)); }

RODS_INLINE i64xN widened(const i32* values) {
  return i64xN(_mm512_cvtepi32_epi64(load<__m256i>(values)));
}

RODS_INLINE f64xN side_by_side(f64x4 low, f64x4 high) {
  return _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
}

#elif defined(__AVX2__)

RODS_INLINE f32xN round_down(f32xN x) { return _mm256_floor_ps(x); }
RODS_INLINE f32xN min(f32xN a, f32xN b) { return _mm256_min_ps(a, b); }
RODS_INLINE f32xN max(f32xN a, f32xN b) { return _mm256_max_ps(a, b); }
RODS_INLINE f64xN exact_multiply_add(f64xN a, f64xN b, f64xN c) { return _mm256_fmadd_pd(a, b, c); }
RODS_INLINE i32xN truncated(f64xN low, f64xN high) {
  return joined(truncated(low), truncated(high));
}
RODS_INLINE f32xN permuted(f32xN x, i32xN from) {
  return _mm256_permutevar8x32_ps(x, __m256i(from));
}

template <int MASK>
RODS_INLINE f32xN blended(f32xN unset, f32xN set) {
  return _mm256_blend_ps(unset, set, MASK & 0xFF);
}

RODS_INLINE u32 below(i32xN a, i32xN b) { return _mm256_movemask_ps(__m256(a < b)); }

RODS_INLINE i64xN widened(const i32* values) {
  return i64xN(_mm256_cvtepi32_epi64(load<__m128i>(values)));
}

#else

// Only for whole numbers below 2⁵³, where fusing changes no bit.
RODS_INLINE f64xN exact_multiply_add(f64xN a, f64xN b, f64xN c) { return a * b + c; }
RODS_INLINE i64xN widened(const i32* v) { return i64xN{v[0], v[1], v[2], v[3]}; }

RODS_INLINE i32xN truncated(f64xN low, f64xN high) {
  return joined(truncated(low), truncated(high));
}

RODS_INLINE f32xN round_down(f32xN x) {
  for (int k = 0; k < SINGLES; ++k) x[k] = float(round_down(double(x[k])));
  return x;
}

RODS_INLINE f32xN permuted(f32xN x, i32xN from) {
  f32xN found;
  for (int k = 0; k < SINGLES; ++k) found[k] = x[from[k] % SINGLES];
  return found;
}

template <int MASK>
RODS_INLINE f32xN blended(f32xN unset, f32xN set) {
  return MASK >> lane_numbers<i32xN>() & 1 ? set : unset;
}

RODS_INLINE u32 below(i32xN a, i32xN b) {
  u32 bits = 0;
  for (int k = 0; k < SINGLES; ++k) bits |= u32(a[k] < b[k]) << k;
  return bits;
}

#endif

// The four doubles at each of DOUBLES addresses, as columns.
struct Columns {
  f64xN c0, c1, c2, c3;
};

RODS_INLINE Columns columns_of(const double* const* rows) {
#ifdef __AVX512F__
  const auto two = [&](int k) {
    return side_by_side(load<f64x4>(rows[k]), load<f64x4>(rows[k + 2]));
  };
  const f64xN a = two(0), b = two(1), c = two(4), d = two(5);
  const f64xN even = _mm512_unpacklo_pd(a, b), odd = _mm512_unpackhi_pd(a, b);
  const f64xN later_even = _mm512_unpacklo_pd(c, d), later_odd = _mm512_unpackhi_pd(c, d);
  return {_mm512_shuffle_f64x2(even, later_even, 0x88), _mm512_shuffle_f64x2(odd, later_odd, 0x88),
          _mm512_shuffle_f64x2(even, later_even, 0xDD), _mm512_shuffle_f64x2(odd, later_odd, 0xDD)};
#else
  const Cubics c = transposed(rows[0], rows[1], rows[2], rows[3]);
  return {c.c0, c.c1, c.c2, c.c3};
#endif
}

// Two vectors of random words, interleaved to hide the latency of Philox's multiplications.
struct WordPair {
  u64xN first, second;
};

RODS_INLINE WordPair operator^(WordPair a, WordPair b) {
  return {a.first ^ b.first, a.second ^ b.second};
}

RODS_INLINE WordPair operator^(WordPair a, u32 b) { return {a.first ^ b, a.second ^ b}; }

RODS_INLINE Product<WordPair> multiply(WordPair words, u32 factor) {
  const Product<u64xN> a = multiply(words.first, factor), b = multiply(words.second, factor);
  return {{a.high, b.high}, {a.low, b.low}};
}

}  // namespace rods
