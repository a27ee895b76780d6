// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011). `Word` is a u32 or a vector of them.
#pragma once

#include "plan.h"

namespace rods {

enum Purpose : u32 { COUNT, ROD, ROTATION, CANDIDATE, SHUFFLE, TIE };

constexpr u64 BITS_OF_ONE = 0x3FF0000000000000ull;

template <class Word>
struct Random {
  Word w0, w1, w2, w3;
};

template <class Word>
RODS_INLINE Random<Word> philox(Random<Word> c, u32 key0, u32 key1) {
  RODS_UNROLL
  for (int round = 0; round < 10; ++round) {
    const Product<Word> first = multiply(c.w0, 0xD2511F53u), second = multiply(c.w2, 0xCD9E8D57u);
    c = {second.high ^ (c.w1 ^ key0), second.low, first.high ^ (c.w3 ^ key1), first.low};
    key0 += 0x9E3779B9u;
    key1 += 0xBB67AE85u;
  }
  return c;
}

// `low` and `high` are the halves of the realization's number.
template <class Word>
RODS_INLINE Random<Word> draw(const Plan& plan, Word low, Word high, Purpose purpose, Word index) {
  return philox<Word>({index, Word{} ^ u32(purpose), low, high}, plan.seed_low, plan.seed_high);
}

template <class Word>
RODS_INLINE Random<Word> draw(const Plan& plan, u64 realization, Purpose purpose, Word index) {
  return draw<Word>(plan, Word{} ^ u32(realization), Word{} ^ u32(realization >> 32), purpose,
                    index);
}

// 52 bits of the first two words, as a number in [0, 1).
template <class Word>
RODS_INLINE auto unit_interval(const Random<Word>& random) {
  return as_real((widen(random.w0) << 20) | (widen(random.w1) >> 12) | BITS_OF_ONE) - 1.0;
}

// The 12 bits left over, as a number in (-1/2, 1/2) with mean 0.
template <class Word>
RODS_INLINE auto dither(const Random<Word>& random) {
  return as_real(((widen(random.w1) & 0xFFF) << 40) | (BITS_OF_ONE | 1ull << 39)) - 1.5;
}

// A rod's dither is the same at every time, so that a kick of zero leaves its charges as they were.
template <class Word>
RODS_INLINE auto dither_of(const Plan& plan, u64 realization, Word rod) {
  return dither(draw(plan, realization, ROD, rod));
}

}  // namespace rods
