// The random numbers of users' code that is `on_device`. gpu_rods/_engine/steps/random_numbers.py
// is their twin. Each Philox block gives two numbers, and is addressed by its place and the call.
#pragma once

#include "batch.h"

namespace rods {

enum Law : i32 { UNIFORM, NORMAL, EXPONENTIAL };

// Gives offset + scale × a number of the law, for `pairs` pairs. A row is `width` of them.
struct RandomNumbers {
  double* values;
  double offset, scale;
  i64 first_pair, pairs;
  u32 key_low, key_high, call;
  i32 law, rows, width;
};

// For a positive normal number, to rounding, and as in gpu_rods/_model/gas/exact_math.py.
RODS_INLINE double logarithm(double x) {
  const double half = as_real((as_bits(x) & 0xFFFFFFFFFFFFFull) | 0x3FE0000000000000ull);
  const double doublings = as_real(as_bits(x) >> 52 | as_bits(0x1p52)) - (0x1p52 + 1022.0);
  const double mantissa = half < 0.7 ? 2.0 * half : half, s = (mantissa - 1.0) / (mantissa + 1.0);
  double series = 0.0;
  RODS_UNROLL
  for (int k = 25; k > 0; k -= 2) series = 1.0 / k + series * s * s;
  return (half < 0.7 ? doublings - 1.0 : doublings) * 0.6931471805599453 + 2.0 * s * series;
}

namespace steps {

template <class Team>
RODS_INLINE void draw_numbers(const Plan&, const RandomNumbers& step, i64 row, Team& team) {
  const i64 first = row * step.width;
  const i32 count = i32(min<i64>(step.width, step.pairs - first));
  double *const left = team.spare(0), *const right = team.spare(1),
                *const values = step.values + 2 * first;
  RODS_EACH(k, count) {
    const u64 pair = u64(step.first_pair + first + k);
    const auto words =
        philox<u32>({u32(pair), u32(pair >> 32), step.call, 0u}, step.key_low, step.key_high);
    left[k] = unit_interval(words),
    right[k] = unit_interval(Random<u32>{words.w2, words.w3, 0u, 0u});
  }
  if (step.law == EXPONENTIAL) {
    RODS_EACH(k, count) left[k] = -logarithm(1.0 - left[k]), right[k] = -logarithm(1.0 - right[k]);
  } else if (step.law == NORMAL) {  // by Box and Muller
    RODS_EACH(k, count) {
      const double radius = square_root(-2.0 * logarithm(1.0 - left[k]));
      const Wave<double> direction = wave_of(right[k]);
      left[k] = radius * direction.real, right[k] = radius * direction.imaginary;
    }
  }
  const double offset = step.offset, scale = step.scale;
  RODS_EACH(k, count)
  values[2 * k] = offset + scale * left[k], values[2 * k + 1] = offset + scale * right[k];
}

}  // namespace steps

RODS_STEP(draw_numbers, RandomNumbers)

}  // namespace rods
