// Sums of products, as exact integer matrix products over a batch of records.
//
// With the records as the rows of F, the sums for all pairs of features are FᵀF. They must be
// exact, so that their order does not matter. By Cauchy and Schwarz, no partial sum of two columns'
// products exceeds the product of their norms. Where that is below 2^53, float64 arithmetic is
// exact, and quickest. Otherwise the values are cut into limbs of 27 bits, whose products over a
// batch fit 64 bits, and the limbs' sums are shifted into 128-bit totals.
//
// Features come in panels of eight, so that a tile of 8 × 8 sums is built in registers.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "../simd/buffer.h"
#include "../../physics/reductions.h"

namespace rods {

class Products {
 public:
  static constexpr i32 BATCH = 256;

  // The plan pads each matrix's features to whole panels.
  explicit Products(const Plan& plan)
      : plan_(plan),
        panels_(plan.feature_count / PANEL),
        limbs_(size_t(MAX_LIMBS) * panels_ * BATCH * PANEL),
        reals_(size_t(panels_) * BATCH * PANEL),
        limb_counts_(panels_),
        norms_(panels_) {}

  // Each sum has WORDS words. Several threads may each take one `share` of the rows.
  template <int WORDS = 2>
  void add(RecordBatch records, u64* sums, i32 share = 0, i32 shares = 1) {
    count_ = records.count;
    for (i32 panel = 0; panel < panels_; ++panel)
      if (!pack_small(records, panel)) pack(records, panel);
    for (i32 k = 0; k < plan_.matrix_count; ++k) {
      const Matrix matrix = plan_.matrices[k];
      // A band of columns stays in the cache while all rows pass it.
      for (i32 band = 0; band < matrix.size; band += BAND) {
        const bool is_triangle = matrix.left == matrix.right;
        for (i32 row = is_triangle ? band : 0; row < matrix.size; row += PANEL) {
          if (shares > 1 && row / PANEL % shares != share) continue;
          const i32 stop = min(band + BAND, is_triangle ? row + 1 : matrix.size);
          for (i32 column = band; column < stop; column += PANEL)
            add_tile<WORDS>(matrix, row, column, sums);
        }
      }
    }
  }

 private:
  static constexpr i32 PANEL = 8, BAND = 128, LIMB_BITS = 27, MAX_LIMBS = 3;

  // Shaped (record, feature of the panel).
  i32* limb(i32 panel, i32 k) const {
    return limbs_ + (size_t(k) * panels_ + panel) * BATCH * PANEL;
  }

  double* real(i32 panel) const { return reals_ + size_t(panel) * BATCH * PANEL; }

  // `pack` in vector lanes. It returns false unless the panel is one limb.
  bool pack_small(RecordBatch records, i32 panel) {
    double squares[PANEL];
    for (i32 first = 0; first < PANEL; first += DOUBLES) {
      const Feature* const features = plan_.features + panel * PANEL + first;
      bool subtracts = false, is_square = true;
      for (i32 j = 0; j < DOUBLES; ++j) {
        subtracts |= features[j].first.start | features[j].second.start;
        is_square &= features[j].first.value == features[j].second.value;
      }
      if (subtracts || !is_square) return false;
      const i32 slot = panel * BATCH * PANEL + first;
      store(squares + first, features->scale == 0.0 ? pack_lanes<false>(records, features, slot)
                                                    : pack_lanes<true>(records, features, slot));
    }
    norms_[panel] = std::sqrt(*std::max_element(squares, squares + PANEL));
    limb_counts_[panel] = 1;
    return norms_[panel] < 0x1.Fp30;
  }

  // Returns the sums of the features' squares, which are infinite if any was too large to convert.
  template <bool SQUARED>
  f64xN pack_lanes(RecordBatch records, const Feature* features, i64 slot) {
    i64 places[DOUBLES];
    f64xN centre, scale, squares{};
    for (i32 j = 0; j < DOUBLES; ++j) {
      places[j] = features[j].first.value, scale[j] = features[j].scale;
      centre[j] = SQUARED ? features[j].first.centre : double(i64(features[j].first.centre));
    }
    u64xN spilled{};
    double* const reals = reals_;
    i32* const limbs = limbs_;
    const i64* record = records.first;
    for (i32 k = 0; k < records.count; ++k, record += records.size, slot += PANEL) {
      u64xN bits;
      RODS_UNROLL
      for (i32 j = 0; j < DOUBLES; ++j) bits[j] = record[places[j]];
      bits += as_bits(0x1.8p52);  // below 2^51, that is the number plus 0x1.8p52
      spilled |= bits ^ as_bits(0x1p52);
      f64xN value = (as_real(bits) - 0x1.8p52) - centre;
      if (SQUARED) value = (value * value * scale + 0x1.8p52) - 0x1.8p52;
      squares += value * value;
      store(reals + slot, value),
          store(limbs + slot, truncated(clamp(value, -0x1p31 - f64xN{}, 0x1.Fp30 - f64xN{})));
    }
    return any(i64xN(spilled >> 52)) ? HUGE_VAL - f64xN{} : squares;
  }

  // A panel is one limb if its sums of products fit a word. Rare large values cut it into more.
  void pack(RecordBatch records, i32 panel) {
    const Feature* const features = plan_.features + panel * PANEL;
    const i32 size = count_ * PANEL;
    i64 values[BATCH * PANEL];
    for (i32 j = 0; j < PANEL; ++j) {
      const Feature feature = features[j];
      for (i32 k = 0; k < size / PANEL; ++k)
        values[k * PANEL + j] = value_of(feature, records.first + k * records.size);
    }
    double *const reals = real(panel), squares[PANEL] = {};
    for (i32 k = 0; k < size; k += PANEL)
      for (i32 j = 0; j < PANEL; ++j) {
        reals[k + j] = double(values[k + j]);
        squares[j] += reals[k + j] * reals[k + j];
      }
    const double norm = norms_[panel] = std::sqrt(*std::max_element(squares, squares + PANEL));
    const i32 count = limb_counts_[panel] = norm < 0x1.Fp30 ? 1 : norm < 0x1.Fp53 ? 2 : 3;
    for (i32 k = 0; k < count; ++k) {
      const i32 mask = k + 1 < count ? (1 << LIMB_BITS) - 1 : -1;  // only the last has a sign
      i32* const out = limb(panel, k);
      for (i32 j = 0; j < size; ++j) out[j] = i32(values[j] >> k * LIMB_BITS) & mask;
    }
  }

  template <int WORDS>
  void add_tile(const Matrix& matrix, i32 row, i32 column, u64* sums) const {
    const i32 left = (matrix.left + row) / PANEL, right = (matrix.right + column) / PANEL;
    // By Cauchy and Schwarz, no partial sum exceeds this.
    const double bound = norms_[left] * norms_[right];
    if (bound == 0.0) return;
    const i32 rows = min(PANEL, matrix.size - row);
    u64* outs[PANEL];
    for (i32 i = 0; i < rows; ++i) {
      outs[i] =
          sums + matrix.offset + (offset_of(matrix, row + i, column) - matrix.offset) / 2 * WORDS;
      for (const int word : {0, 8, 15, PANEL * WORDS - 1}) __builtin_prefetch(outs[i] + word, 1);
    }
    Tile tile;
    const auto add = [&](int shift) {
      for (i32 i = 0; i < rows; ++i) {
        const i32 stop = (matrix.left == matrix.right ? row + i + 1 : matrix.size) - column;
        for (i32 j = 0; j < min(PANEL, stop); ++j) {
          u64* const out = outs[i] + WORDS * j;
          const u128 term = u128(__int128(tile[i][j])) << shift, total = load<u128>(out) + term;
          store(out, total);
          if (WORDS == 3) out[2] += u64(total < term) - u64(tile[i][j] < 0);
        }
      }
    };
    if (bound < 0x1.Fp52)
      return multiply_reals(real(left), real(right), count_, rows, tile), add(0);
    for (i32 a = 0; a < limb_counts_[left]; ++a) {
      for (i32 b = 0; b < limb_counts_[right]; ++b) {
        multiply_limbs(limb(left, a), limb(right, b), count_, rows, tile);
        a + b ? add((a + b) * LIMB_BITS) : add(0);
      }
    }
  }

  // Eight sums are under way at once, which fills the registers' pipelines.
  static constexpr i32 ACROSS = PANEL / DOUBLES, DOWN = 8 / ACROSS;
  typedef i64 Tile[PANEL][PANEL];

  static void multiply_reals(const double* left, const double* right, i32 count, i32 rows,
                             Tile& tile) {
    for (i32 first = 0; first < rows; first += DOWN) {
      f64xN sums[DOWN][ACROSS] = {};
#pragma GCC unroll 2
      for (i64 k = 0; k < count * PANEL; k += PANEL) {
        RODS_UNROLL
        for (int i = 0; i < DOWN; ++i)
          for (int j = 0; j < ACROSS; ++j)
            sums[i][j] = exact_multiply_add(left[k + first + i] - f64xN{},
                                            load<f64xN>(right + k + j * DOUBLES), sums[i][j]);
      }
      RODS_UNROLL
      for (int i = 0; i < DOWN; ++i)
        for (int j = 0; j < ACROSS; ++j)
          store(&tile[first + i][j * DOUBLES], __builtin_convertvector(sums[i][j], i64xN));
    }
  }

  static void multiply_limbs(const i32* left, const i32* right, i32 count, i32 rows, Tile& tile) {
    for (i32 first = 0; first < rows; first += DOWN) {
      i64xN sums[DOWN][ACROSS] = {};
#pragma GCC unroll 2
      for (i64 k = 0; k < count * PANEL; k += PANEL) {
        RODS_UNROLL
        for (int i = 0; i < DOWN; ++i)
          for (int j = 0; j < ACROSS; ++j)
            sums[i][j] += narrow_product(i64xN(i32xN{} + left[k + first + i]),
                                         widened(right + k + j * DOUBLES));
      }
      RODS_UNROLL
      for (int i = 0; i < DOWN; ++i)
        for (int j = 0; j < ACROSS; ++j) store(&tile[first + i][j * DOUBLES], sums[i][j]);
    }
  }

  const Plan& plan_;
  const i32 panels_;
  Buffer<i32> limbs_;
  Buffer<double> reals_;
  std::vector<i32> limb_counts_;
  std::vector<double> norms_;  // the largest of each panel's features
  i32 count_ = 0;
};

}  // namespace rods
