// Sums of powers, with the bits of `add_powers` in far fewer multiplications.
//
// The general code spends k words on the k-th power. Most values are small, so a batch is first
// searched for its largest. Below 2^27, the powers up to the fourth are products of 27-bit limbs,
// in vector lanes. Otherwise, if every sum fits one word, each power is one multiplication. Below
// 2^30 a square fits one word, and higher powers are built from a few products of 60-bit limbs.
// Larger values take the general code.
#pragma once

#include "../simd/native_width.h"
#include "../../physics/reductions.h"

namespace rods {

struct HostSums {
  u64* words;

  template <int N>
  RODS_INLINE void add(i64 offset, const Wide<N>& term) {
    add_to(words + offset, term);
  }
};

class SmallPowers {
 public:
  static constexpr i32 MAX_RECORDS = 256;

  static void add(const PowerSum entry, RecordBatch records, HostSums sums) {
    if (entry.order == 0 || entry.value == entry.start) return add_powers(entry, records, sums);
    i64 values[MAX_RECORDS + DOUBLES];
    for (i32 k = 0; k < records.count; ++k) values[k] = value_of(entry, records, k);
    store(values + records.count, i64xN{});
    u64 bits = 0;
    for (i32 k = 0; k < records.count; ++k) bits |= magnitude(values[k]);
    if (bits >> 30) return add_powers(entry, records, sums);
    if (entry.order <= 4 && bits >> LANE_BITS == 0)
      return add_in_lanes(values, records.count, entry.order, sums.words + entry.offset);
    // Sorted by sign, so that the sums need none.
    u64 sizes[2][MAX_RECORDS];
    i32 counts[2] = {0, 0};
    for (i32 k = 0; k < records.count; ++k) {
      sizes[0][counts[0]] = sizes[1][counts[1]] = magnitude(values[k]);
      counts[0] += values[k] > 0, counts[1] += values[k] < 0;
    }
    const bool is_tiny = bits >> (56 / entry.order) == 0;
    for (int negative = 0; negative < 2; ++negative) {
      const Side side = {sizes[negative], counts[negative], negative == 1,
                         sums.words + entry.offset};
      if (entry.order == 2) side.add_small<2>();
      if (entry.order == 4) side.add_small<4>();
      if (entry.order == 8) is_tiny ? side.add_tiny<8>() : side.add_small<8>();
    }
  }

 private:
  static constexpr int LANE_BITS = 27;  // MAX_RECORDS products of two such limbs fit one word

  static void add_in_lanes(const i64* values, i32 count, i32 order, u64* sums) {
    i64xN first{}, second{}, third[2] = {}, fourth[3] = {};
    for (i32 k = 0; k < count; k += DOUBLES) {
      const i64xN x = load<i64xN>(values + k), square = narrow_product(x, x);
      const i64xN low = square & ((1 << LANE_BITS) - 1), high = i64xN(u64xN(square) >> LANE_BITS);
      first += x, second += square;
      third[0] += narrow_product(x, low), third[1] += narrow_product(x, high);
      fourth[0] += narrow_product(low, low), fourth[1] += narrow_product(low, high);
      fourth[2] += narrow_product(high, high);
    }
    const auto total = [](i64xN lanes, int shift = 0) {
      i64 sum = 0;
      for (int lane = 0; lane < DOUBLES; ++lane) sum += lanes[lane];
      return u128(__int128(sum)) << shift;
    };
    sums[0] += u64(total(first));
    add_to(sums + 1, wide(total(second)));
    if (order < 4) return;
    const u128 cubes = total(third[0]) + total(third[1], LANE_BITS);
    add_to(sums + 3, Wide<3>{{u64(cubes), u64(cubes >> 64), 0 - u64(cubes >> 127)}});
    const u128 last =
        total(fourth[0]) + total(fourth[1], LANE_BITS + 1) + total(fourth[2], 2 * LANE_BITS);
    add_to(sums + 6, Wide<4>{{u64(last), u64(last >> 64), 0, 0}});
  }

  struct Side {
    const u64* sizes;
    i32 count;
    bool negative;
    u64* sums;

    template <int K, int N>
    RODS_INLINE void store(const Wide<N>& total) const {
      Wide<K> padded{};
      for (int k = 0; k < min(K, N); ++k) padded.words[k] = total.words[k];
      add_to(sums + K * (K - 1) / 2, padded, negative && K % 2);
    }

    template <int K>
    RODS_INLINE void store_words(const u64* totals) const {
      store<K>(Wide<1>{{totals[K - 1]}});
      if constexpr (K > 1) store_words<K - 1>(totals);
    }

    // Every sum fits one word.
    template <int ORDER>
    void add_tiny() const {
      u64 totals[ORDER] = {};
      for (i32 k = 0; k < count; ++k) {
        u64 power = 1;
        RODS_UNROLL
        for (int j = 0; j < ORDER; ++j) totals[j] = in_register(totals[j] + (power *= sizes[k]));
      }
      store_words<ORDER>(totals);
    }

    // Below 2^30, x² fits one word, and x⁴ two. The products of those words are summed apart.
    template <int ORDER>
    void add_small() const {
      u64 first = 0;
      u128 second = 0, third = 0, fourth = 0;
      for (i32 k = 0; k < count; ++k) {
        const u64 x = sizes[k], square = x * x;
        first += x, second += square;
        if (ORDER > 2) third += u128(square) * x, fourth += u128(square) * square;
      }
      store<1>(Wide<1>{{first}}), store<2>(wide(second));
      if (ORDER > 2) store<3>(wide(third)), store<4>(wide(fourth));
      if (ORDER <= 4) return;

      u128 fifth[2] = {}, sixth[2] = {}, seventh[3] = {}, eighth[3] = {};
      for (i32 k = 0; k < count; ++k) {
        const u64 x = sizes[k], square = x * x;
        const Limbs power(u128(square) * square);
        fifth[0] += u128(power.low) * x, fifth[1] += u128(power.high) * x;
        sixth[0] += u128(power.low) * square, sixth[1] += u128(power.high) * square;
      }
      for (i32 k = 0; k < count; ++k) {
        const u64 x = sizes[k], square = x * x;
        const Limbs power(u128(square) * square), cube(u128(square) * x);
        seventh[0] += u128(power.low) * cube.low, seventh[2] += u128(power.high) * cube.high;
        seventh[1] += u128(power.low) * cube.high + u128(power.high) * cube.low;
      }
      for (i32 k = 0; k < count; ++k) {
        const u64 square = sizes[k] * sizes[k];
        const Limbs power(u128(square) * square);
        eighth[0] += u128(power.low) * power.low, eighth[2] += u128(power.high) * power.high;
        eighth[1] += u128(power.low) * power.high;
      }
      store<5>(joined_limbs(fifth[0], fifth[1], 0)), store<6>(joined_limbs(sixth[0], sixth[1], 0));
      store<7>(joined_limbs(seventh[0], seventh[1], seventh[2]));
      store<8>(joined_limbs(eighth[0], eighth[1], eighth[2]));
      store<8>(joined_limbs(0, eighth[1], 0));
    }
  };

  // MAX_RECORDS products of two limbs fit two words.
  static constexpr int LIMB_BITS = 60;

  struct Limbs {
    u64 low, high;
    RODS_INLINE explicit Limbs(u128 x)
        : low(u64(x) & ((1ull << LIMB_BITS) - 1)), high(u64(x >> LIMB_BITS)) {}
  };

  static RODS_INLINE Wide<2> wide(u128 x) { return {{u64(x), u64(x >> 64)}}; }

  static Wide<4> joined_limbs(u128 low, u128 middle, u128 high) {
    Wide<3> upper = times(wide(high), 1ull << LIMB_BITS);
    add_to(upper.words, Wide<3>{{u64(middle), u64(middle >> 64), 0}});
    Wide<4> total = times(upper, 1ull << LIMB_BITS);
    add_to(total.words, Wide<4>{{u64(low), u64(low >> 64), 0, 0}});
    return total;
  }
};

}  // namespace rods
