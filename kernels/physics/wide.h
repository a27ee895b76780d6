// Integers of several 64-bit words: two's complement, lowest word first.
#pragma once

#include "platform.h"

namespace rods {

template <int N>
struct Wide {
  u64 words[N];
};

RODS_INLINE u64 magnitude(i64 x) { return x < 0 ? 0 - u64(x) : u64(x); }

// For a number that is not negative.
template <int N>
RODS_INLINE Wide<N + 1> times(const Wide<N>& x, u64 factor) {
  Wide<N + 1> product;
  u64 carry = 0;
  RODS_UNROLL
  for (int k = 0; k < N; ++k) {
    const u128 partial = u128(x.words[k]) * factor + carry;
    product.words[k] = u64(partial);
    carry = u64(partial >> 64);
  }
  product.words[N] = carry;
  return product;
}

RODS_INLINE Wide<2> square(i64 x) { return times(Wide<1>{{magnitude(x)}}, magnitude(x)); }

template <int N>
RODS_INLINE void add_to(u64* total, const Wide<N>& term, bool subtract = false) {
  const u64 flip = 0 - u64(subtract);
  u64 carry = subtract;
  RODS_UNROLL
  for (int k = 0; k < N; ++k) {
    const u128 partial = u128(total[k]) + (term.words[k] ^ flip) + carry;
    total[k] = u64(partial);
    carry = u64(partial >> 64);
  }
}

}  // namespace rods
