// The Fourier sums, for a tile of rods at a time. Each mode's waves stay in the cache for the next.
#pragma once

#include "../simd/scatter.h"
#include "../../physics/probes.h"

namespace rods {

// `centres_from(k)` gives a vector of centres, in the order of `v`.
template <class CentresFrom>
RODS_INLINE void sum_waves_in_lanes(const Plan& plan, i32 count, const double* v, i64* row,
                                    CentresFrom centres_from) {
  typedef i64 i64x2 __attribute__((vector_size(16)));
  constexpr i32 TILE = 256;
  Wave<f64xN> firsts[TILE / DOUBLES], waves[TILE / DOUBLES];
  i32 columns[TILE];
  for (i32 first = 0; first < count; first += TILE) {
    const i32 size = min(TILE, count - first), vectors = (size + DOUBLES - 1) / DOUBLES;
    if (plan.velocity_cells)
      for (i32 k = 0; k < size; ++k) columns[k] = velocity_cell(plan, v[first + k]);
    for (i32 j = 0; j < plan.wave_count; ++j) {
      const WaveProbe probe = plan.waves[j];
      u64xN real{}, imaginary{};
      const auto keep = [&](i32 k, Wave<f64xN> wave) __attribute__((always_inline)) {
        waves[k] = wave, real += rounded_bits(wave.real), imaginary += rounded_bits(wave.imaginary);
      };
      if (probe.power == 1) {
        for (i32 k = 0; k < vectors; ++k)
          firsts[k] = wave_at(plan, probe.frequency, centres_from(first + DOUBLES * k));
        // The lanes past the last rod get a wave of 0, and so do all its powers.
        const auto is_used = lane_numbers<f64xN>() < double(size - DOUBLES * (vectors - 1));
        Wave<f64xN>& last = firsts[vectors - 1];
        last = {is_used ? last.real : f64xN{}, is_used ? last.imaginary : f64xN{}};
        for (i32 k = 0; k < vectors; ++k) keep(k, firsts[k].in_counts());
      } else {
        for (i32 k = 0; k < vectors; ++k) keep(k, waves[k].times(firsts[k]));
      }
      i64* const out = row + probe.slot;
      if (probe.by_velocity) {
        // Column -1 has two spare slots before the probe's own.
        scatter(
            size, [&](i64 k) { return out + 2 * columns[k]; },
            [&](u64 k, i64* sum) {
              const Wave<f64xN>& wave = waves[k / DOUBLES];
              const i64x2 term = {i64(nearest(wave.real[k % DOUBLES])),
                                  i64(nearest(wave.imaginary[k % DOUBLES]))};
              store(sum, load<i64x2>(sum) + term);
            });
        continue;
      }
      const u64 offset = vectors * as_bits(0x1.8p52);  // that `rounded_bits` has added
      for (int lane = 0; lane < DOUBLES; ++lane)
        out[0] += i64(real[lane] - offset), out[1] += i64(imaginary[lane] - offset);
    }
  }
}

}  // namespace rods
