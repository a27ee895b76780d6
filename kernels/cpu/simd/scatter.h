// Loops that write to addresses which were themselves just loaded.
#pragma once

#include "native_width.h"

namespace rods {

// Calls update(k, locate(k)) for each k. Where speculative store bypass is off, as on many cloud
// machines, every load waits for the addresses of all earlier stores. Finding eight addresses
// before the first store makes such loops about three times faster there.
template <class Locate, class Update>
RODS_INLINE void scatter(i64 count, Locate locate, Update update) {
  i64 k = 0;
  for (; k + 8 <= count; k += 8) {
    decltype(locate(k)) places[8];
    RODS_UNROLL
    for (int j = 0; j < 8; ++j) places[j] = in_register(locate(k + j));
    RODS_UNROLL
    for (int j = 0; j < 8; ++j) update(k + j, places[j]);
  }
  for (; k < count; ++k) update(k, locate(k));
}

// For each byte, the positions of its set bits.
struct SetBits {
  u8 positions[256][8] = {};

  constexpr SetBits() {
    for (int byte = 0; byte < 256; ++byte)
      for (int k = 0, found = 0; k < 8; ++k)
        if (byte >> k & 1) positions[byte][found++] = u8(k);
  }
};
constexpr SetBits SET_BITS;

// Appends first + k for each values[k] that is the wanted one. It reads and writes up to eight
// entries too far, so `values` must be padded with others.
RODS_INLINE i32* append_matches(i32* end, i32 first, const u16* values, i32 size, u16 wanted) {
  i32x8 offset = i32x8{} + first;
  for (i64 k = 0; k < size; k += 8, offset += 8) {
    const u64 marks = matches(values + k, wanted);
    store(end, from_bytes(SET_BITS.positions[marks]) + offset);
    end += __builtin_popcountll(marks);
  }
  return end;
}

}  // namespace rods
