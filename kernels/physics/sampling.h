// From random words to free points. `Real` is a double or a vector of them.
#pragma once

#include "random.h"

namespace rods {

// Inverts the cumulative law of the source's count.
template <int N>
RODS_INLINE void counts_from(const Plan& plan, const Source& source, const double (&uniform)[N],
                             i32 (&counts)[N]) {
  const double* thresholds = plan.thresholds + source.first_threshold;
  i32 below[N] = {};
  for (i32 left = source.thresholds; left > 0; left /= 2) {
    RODS_UNROLL
    for (int k = 0; k < N; ++k) {
      const i32 step = (left + 1) / 2;
      below[k] += step & -i32(thresholds[below[k] + step - 1] <= uniform[k]);
    }
  }
  for (int k = 0; k < N; ++k) counts[k] = source.min_count + below[k];
}

RODS_INLINE i32 draw_count(const Plan& plan, u64 realization, i32 source) {
  const double uniform[1] = {unit_interval(draw(plan, realization, COUNT, u32(source)))};
  i32 count[1];
  counts_from(plan, plan.sources[source], uniform, count);
  return count[0];
}

RODS_INLINE double draw_rotation(const Plan& plan, u64 realization) {
  return plan.rotates ? plan.length * unit_interval(draw(plan, realization, ROTATION, 0u)) : 0.0;
}

struct FreeInterval {
  double start, length;
};

// `firsts` holds the index of each source's first rod, and then the number of rods.
RODS_INLINE FreeInterval free_interval(const Plan& plan, const i32* firsts, i32 source) {
  const i32 before = firsts[plan.poisson ? plan.left_sources : source];
  const i32 own = plan.poisson ? 0 : firsts[source + 1] - firsts[source];
  return {plan.sources[source].start - plan.rod_length * before,
          plan.sources[source].length - plan.rod_length * own};
}

RODS_INLINE const MixturePart& pick_part(const Plan& plan, i32 first, i32 count, u32 word) {
  const MixturePart* parts = plan.mixture_parts + first;
  const Product<u32> scaled = multiply(word, u32(count));
  const MixturePart& column = parts[scaled.high];
  const u32 kept = -u32(scaled.low < column.threshold);
  return parts[(scaled.high & kept) | (u32(column.alias) & ~kept)];
}

template <class Bits, class Real>
struct TablePlace {
  Bits segment;
  Real argument;
};

// gpu_rods/_engine/plan/quantiles.py describes the table.
template <class Word>
RODS_INLINE auto table_place(Word word) {
  constexpr u64 BITS_OF_2_52 = 0x4330000000000000ull;
  const auto wide = widen(word);
  const auto odd = as_real(((wide << 1) & 0xFFFFFFFFull) | (BITS_OF_2_52 | 1)) - 0x1p52;
  auto segment = (as_bits(odd) >> 48) - (BITS_OF_ONE >> 48) + ((wide >> 31) << 9);
  auto argument = as_real((as_bits(odd) & 0xFFFFFFFFFFFFull) | BITS_OF_ONE);
  return TablePlace<decltype(segment), decltype(argument)>{segment, argument};
}

template <class Cubic, class Real>
RODS_INLINE Real evaluate(const Cubic& cubic, Real s) {
  return cubic.c0 + s * (cubic.c1 + s * (cubic.c2 + s * cubic.c3));
}

RODS_INLINE double quantile_of(const Plan& plan, i32 first_segment, u32 word) {
  const auto place = table_place(word);
  const Segment segment = plan.segments[first_segment + i32(place.segment)];
  return evaluate(segment, place.argument);
}

// The low 32 bits of the result are x, rounded to the nearest integer.
template <class Real>
RODS_INLINE auto rounded_bits(Real x) {
  return as_bits(x + 0x1.8p52);
}

// Momentum in the low half and energy in the high half, both rounded at random.
template <class Real>
RODS_INLINE auto pack_charges(const Plan& plan, Real v, Real dither) {
  const auto momentum = rounded_bits(v * plan.momentum_scale + dither);
  const auto energy = rounded_bits(v * v * (0.5 * plan.energy_scale) + dither);
  return (momentum & 0xFFFFFFFFull) | (energy << 32);
}

RODS_INLINE i32 momentum_of(u64 packed_charges) { return i32(u32(packed_charges)); }
RODS_INLINE i32 energy_of(u64 packed_charges) { return i32(packed_charges >> 32); }

RODS_INLINE u64 reversed(u64 packed_charges) {
  return (packed_charges >> 32 << 32) | (0u - u32(packed_charges));
}

template <class Real, class Bits>
struct FreePoints {
  Real y, v;
  Bits packed_charges;
};
using FreePoint = FreePoints<double, u64>;

template <class Word, class Chosen, class Real>
RODS_INLINE auto free_points(const Plan& plan, const Random<Word>& random, FreeInterval interval,
                             const Chosen& part, Real quantile) {
  const Real share = part.base + part.span * unit_interval(random);
  const Real v = part.offset + part.scale * quantile;
  auto packed_charges = pack_charges(plan, v, dither(random));
  return FreePoints<Real, decltype(packed_charges)>{interval.start + interval.length * share, v,
                                                    packed_charges};
}

// Visit lattice sites with a stride. Consecutive rods would otherwise hit the same cell, and each
// addition would stall on the last.
template <class Real>
RODS_INLINE Real spaced_offset(const Source& source, Real nth) {
  const Real steps = nth * source.stride;
  const Real site = steps - source.sites * round_down((steps + 0.5) * source.per_site);
  return source.offset + source.spacing * site;
}

RODS_INLINE i32 source_of(const Plan& plan, const i32* firsts, i32 rod) {
  i32 source = 0;
  for (i32 left = plan.source_count; left > 1; left -= left / 2)
    source += firsts[source + left / 2] <= rod ? left / 2 : 0;
  return source;
}

RODS_INLINE FreePoint draw_point(const Plan& plan, u64 realization, const i32* firsts, i32 rod) {
  const i32 index = source_of(plan, firsts, rod), nth = rod - firsts[index];
  const Source& source = plan.sources[index];
  const Random<u32> random = draw(plan, realization, ROD, u32(rod));
  const i32 first_part =
      source.first_part + (source.placing == LISTED_WITH_LAWS ? nth * source.parts : 0);
  const MixturePart& part = pick_part(plan, first_part, source.parts, random.w3);
  const double quantile = quantile_of(plan, part.first_segment, random.w2);
  const FreeInterval interval = free_interval(plan, firsts, index);
  FreePoint point = free_points(plan, random, interval, part, quantile);
  if (source.placing != DRAWN)
    point.y = interval.start + (source.placing == SPACED ? spaced_offset(source, double(nth))
                                                         : plan.offsets[source.first_offset + nth]);
  return point;
}

}  // namespace rods
