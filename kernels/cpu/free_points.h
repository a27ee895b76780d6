// The free points of one realization: drawn once in vector lanes, and streamed to every time.
#pragma once

#include <algorithm>
#include <vector>

#include "simd/buffer.h"
#include "simd/scatter.h"
#include "gibbs_centres.h"
#include "../physics/motion.h"
#include "../physics/door.h"

namespace rods {

// The free points at one time, computed on demand.
struct Positions {
  const double* y;
  const double* v;
  double time;

  RODS_INLINE double at(i64 rod) const { return stream(y[rod], v[rod], time); }

  template <class Vector = f64x4>
  RODS_INLINE Vector from(i64 rod) const {
    return stream(load<Vector>(y + rod), load<Vector>(v + rod), time);
  }
};

class Gas {
 public:
  explicit Gas(const Plan& plan)
      : y(plan.capacity),
        v(plan.capacity),
        centres(plan.capacity),
        initial_charges(plan.capacity),
        packed_charges(initial_charges),
        velocities(v),
        folded_(plan.capacity),
        turned_charges_(plan.capacity),
        turned_velocities_(plan.capacity),
        plan_(plan),
        gibbs_(plan),
        all_firsts_(COUNTED_AT_ONCE * (plan.source_count + 1)),
        never_moves_(!plan.kick_count &&
                     std::none_of(plan.sources, plan.sources + plan.source_count,
                                  [](const Source& one) { return one.placing == DRAWN; })) {}

  void sample(u64 realization) {
    this->realization = realization;
    if (given.counts) return load_given();
    if (plan_.piece_count)
      gibbs_.draw_into(y, all_firsts_.data(), realization), firsts_ = all_firsts_.data();
    else
      draw_counts(realization);
    count = firsts_[plan_.source_count];
    for (i32 source = 0; source < plan_.source_count; ++source) {
      const i32 placing = plan_.sources[source].placing;
      const bool is_mixed = plan_.sources[source].parts > 1 || placing == LISTED_WITH_LAWS;
      if (placing == DRAWN) {
        is_mixed ? sample_source<true, true>(source) : sample_source<false, true>(source);
      } else {
        is_mixed ? sample_source<true, false>(source) : sample_source<false, false>(source);
        if (!keeps_places_ && placing != GIBBS) place_source(source);
      }
    }
    rotation = draw_rotation(plan_, realization);
    room = free_length_for(plan_, count);
    keeps_places_ = never_moves_;
    has_extremes_ = is_anywhere = false;
    ++version;
  }

  // The index of each source's first rod, and then the number of rods.
  const i32* firsts() const { return firsts_; }

  struct Range {
    double low, high;
  };

  // No free point is outside. Rounding keeps the order, so the bounds hold to the last bit.
  RODS_INLINE Range range_at(double time) {
    if (plan_.boundary != LINE) return {plan_.start, plan_.start + room.length};
    if (is_anywhere) return range_of({y, v, time}, count);
    if (!has_extremes_) y_range_ = range_of(y, count), v_range_ = range_of(v, count);
    has_extremes_ = true;
    return {stream(y_range_.low, v_range_.low, time), stream(y_range_.high, v_range_.high, time)};
  }

  // Of at least eight values.
  static Range range_of(const double* values, i32 size) {
    return extremes([=](i64 k) { return load<f64xN>(values + k); }, size);
  }

  static Range range_of(Positions positions, i32 size) {
    return extremes([=](i64 k) { return positions.from<f64xN>(k); }, size);
  }

  template <class From>
  static RODS_INLINE Range extremes(From from, i32 size) {
    f64xN lows[2], highs[2];
    for (int half = 0; half < 2; ++half)
      lows[half] = highs[half] = from(max(size - (1 + half) * DOUBLES, 0));
    for (i64 i = 0; i + 2 * DOUBLES <= size; i += 2 * DOUBLES) {
      for (int half = 0; half < 2; ++half) {
        const f64xN some = from(i + DOUBLES * half);
        lows[half] = min(lows[half], some), highs[half] = max(highs[half], some);
      }
    }
    const f64xN low = min(lows[0], lows[1]), high = max(highs[0], highs[1]);
    Range range = {low[0], high[0]};
    for (int k = 1; k < DOUBLES; ++k) range = {min(range.low, low[k]), max(range.high, high[k])};
    return range;
  }

  RODS_INLINE Positions move_to(double time) {
    if (plan_.boundary == LINE) return {y, v, time};
    if (plan_.boundary == RING)
      wrap_all(time);
    else if (plan_.velocity_cells || plan_.all_tagged_slot || plan_.state_slot)
      reflect_all<true>(time);
    else
      reflect_all<false>(time);
    return {folded_, folded_, 0.0};
  }

  Buffer<double> y, v, centres;
  Buffer<u64> initial_charges;
  // For the present direction. The velocities are kept only where they are needed.
  const u64* packed_charges;
  const double* velocities;
  u64 realization = 0, version = 0;  // the version changes with the charges
  Given given{};
  bool is_anywhere = false;  // it was given or kicked, so the plan cannot say where it is
  i32 count = 0;
  double rotation = 0.0;
  FreeLength room{};
  Frame frame{};

 private:
  static constexpr i32 TILE = 128, COUNTED_AT_ONCE = 8;

  struct Parts {
    f64xN base, span, offset, scale;
  };

  __attribute__((noinline)) void load_given() {
    const Plan plan = plan_;  // a copy that no store can alias
    for (i32 k = 0; k < plan.source_count; ++k)
      all_firsts_[k + 1] = all_firsts_[k] + given_count(plan, given, realization, k);
    firsts_ = all_firsts_.data(), first_counted_ = ~0ull;
    count = firsts_[plan.source_count];
    std::copy_n(given.y + given_offset(given, realization), count, y + 0);
    std::copy_n(given.v + given_offset(given, realization), count, v + 0);
    const double* const from = v;
    u64* const to = initial_charges;
    const u64 number = realization;
    u64xN rods = lane_numbers<u64xN>();
    for (i64 k = 0, size = count; k < size; k += 2 * DOUBLES, rods += 2 * DOUBLES) {
      const WordPair words = draw(plan, number, ROD, WordPair{rods, rods + DOUBLES}).w1;
      const auto pack = [&](i64 first, u64xN word) __attribute__((always_inline)) {
        const f64xN own_dither = dither(Random<u64xN>{{}, word, {}, {}});
        store(to + first, pack_charges(plan, load<f64xN>(from + first), own_dither));
      };
      pack(k, words.first), pack(k + DOUBLES, words.second);
    }
    rotation = draw_rotation(plan, number), room = free_length_for(plan, count);
    keeps_places_ = false, is_anywhere = true;
    ++version;
  }

  // Each search is a chain of loads, so those of neighbouring realizations are made together.
  void draw_counts(u64 realization) {
    const u64 first = realization / COUNTED_AT_ONCE * COUNTED_AT_ONCE;
    const i32 row = plan_.source_count + 1;
    firsts_ = all_firsts_.data() + (realization - first) * row;
    const i32 uncounted = first == first_counted_ ? 0 : plan_.source_count;
    for (i32 k = 0; k < uncounted; ++k) {
      const Source source = plan_.sources[k];
      double uniform[COUNTED_AT_ONCE] = {};
      if (source.thresholds)
        for (i32 j = 0; j < COUNTED_AT_ONCE; j += 4) {
          const u64x4 lanes = u64x4{0, 1, 2, 3} + (first + j);
          store(uniform + j, unit_interval(draw(plan_, lanes, lanes >> 32, COUNT, u64x4{} + k)));
        }
      i32 counts[COUNTED_AT_ONCE];
      counts_from(plan_, source, uniform, counts);
      for (i32 j = 0; j < COUNTED_AT_ONCE; ++j)
        all_firsts_[j * row + k + 1] = all_firsts_[j * row + k] + counts[j];
    }
    first_counted_ = first;
  }

  // Lanes past the source's end are overwritten by the next source, or land in the padding.
  template <bool MIXED, bool DRAWS_PLACES>
  void sample_source(i32 index) {
    const u64 realization = this->realization;
    const Plan plan = plan_;  // a copy that no store can alias
    const Source source = plan.sources[index];
    const MixturePart only = plan.mixture_parts[source.first_part];
    const FreeInterval interval = free_interval(plan, firsts_, index);
    double *const y_out = y, *const v_out = v;
    u64* const charges_out = initial_charges;

    Random<u64xN> random[TILE / DOUBLES];
    u64xN segments[TILE / DOUBLES];
    f64xN arguments[TILE / DOUBLES];
    for (i32 first = firsts_[index], stop = firsts_[index + 1]; first < stop; first += TILE) {
      const i32 vectors = (min(TILE, stop - first) + DOUBLES - 1) / DOUBLES;
      u64xN rod = lane_numbers<u64xN>() + first;
      for (i32 k = 0; k < vectors; k += 2, rod += 2 * DOUBLES) {
        const Random<WordPair> r = draw(plan, realization, ROD, WordPair{rod, rod + DOUBLES});
        random[k] = {r.w0.first, r.w1.first, r.w2.first, r.w3.first};
        random[k + 1] = {r.w0.second, r.w1.second, r.w2.second, r.w3.second};
      }
      for (i32 k = 0; k < vectors; ++k) {
        const auto place = table_place(random[k].w2);
        segments[k] = place.segment * sizeof(Segment);
        arguments[k] = place.argument;
      }
      for (i32 k = 0; k < vectors; ++k) {
        const double *rows[DOUBLES], *parts[DOUBLES];
        RODS_UNROLL
        for (int lane = 0; lane < DOUBLES; ++lane) {
          const u32 word = u32(load<u64>(reinterpret_cast<u64*>(&random[k].w3) + lane));
          const MixturePart& chosen =
              !MIXED ? only
              : DRAWS_PLACES
                  ? pick_part(plan, source.first_part, source.parts, word)
                  : part_of_placed(index, min(first + DOUBLES * k + lane, stop - 1), word);
          const char* table = reinterpret_cast<const char*>(plan.segments + chosen.first_segment);
          rows[lane] =
              reinterpret_cast<const double*>(table + reinterpret_cast<u64*>(segments + k)[lane]);
          parts[lane] = &chosen.base;
        }
        const f64xN quantile = evaluate(columns_of(rows), arguments[k]);
        FreePoints<f64xN, u64xN> points;
        if constexpr (MIXED) {
          const Columns c = columns_of(parts);
          points = free_points(plan, random[k], interval, Parts{c.c0, c.c1, c.c2, c.c3}, quantile);
        } else {
          points = free_points(plan, random[k], interval, only, quantile);
        }
        if (DRAWS_PLACES) store(y_out + first + DOUBLES * k, points.y);
        store(v_out + first + DOUBLES * k, points.v);
        store(charges_out + first + DOUBLES * k, points.packed_charges);
      }
    }
  }

  RODS_INLINE const MixturePart& part_of_placed(i32 index, i32 rod, u32 word) const {
    const Source& source = plan_.sources[index];
    if (source.placing == GIBBS) {
      const GibbsPiece& piece = plan_.pieces[gibbs_.pieces[rod]];
      return pick_part(plan_, piece.first_part, piece.parts, word);
    }
    const i32 nth = source.placing == LISTED_WITH_LAWS ? rod - firsts_[index] : 0;
    return pick_part(plan_, source.first_part + nth * source.parts, source.parts, word);
  }

  void place_source(i32 index) {
    const Source source = plan_.sources[index];
    const double start = free_interval(plan_, firsts_, index).start;
    const i32 size = firsts_[index + 1] - firsts_[index];
    double* const out = y + firsts_[index];
    if (source.placing == SPACED) {
      f64xN nth = lane_numbers<f64xN>();
      for (i32 k = 0; k < size; k += DOUBLES, nth += double(DOUBLES))
        store(out + k, start + spaced_offset(source, nth));
      return;
    }
    const double* const offsets = plan_.offsets + source.first_offset;
    for (i32 k = 0; k < size; ++k) out[k] = start + offsets[k];
  }

  void wrap_all(double time) {
    Plan plan = plan_;
    plan.boundary = RING;  // a constant now
    const Positions streamed = {y, v, time};
    const FreeLength space = room;
    double* const folded_y = folded_;
    f64xN windings{};  // exact: the plan keeps their sum below 2^53
    for (i32 i = 0, rods = count; i < rods; i += DOUBLES) {
      const Folded<f64xN> folded = fold(plan, space, streamed.from<f64xN>(i));
      store(folded_y + i, folded.y);
      if (i + DOUBLES <= rods)
        windings += folded.laps;
      else
        windings += lane_numbers<f64xN>() < double(rods - i) ? folded.laps : f64xN{};
    }
    double total = 0.0;
    for (int k = 0; k < DOUBLES; ++k) total += windings[k];
    frame = frame_for(plan, rotation, i64(total));
  }

  template <bool WITH_VELOCITIES>
  void reflect_all(double time) {
    Plan plan = plan_;
    plan.boundary = BOX;
    const Positions streamed = {y, v, time};
    const FreeLength space = room;
    const u64* const initial = initial_charges;
    double *const folded_y = folded_, *const turned_v = turned_velocities_;
    u64* const turned = turned_charges_;
    for (i32 i = 0, rods = count; i < rods; i += DOUBLES) {
      const Folded<f64xN> folded = fold(plan, space, streamed.from<f64xN>(i));
      store(folded_y + i, folded.y);
      // Negates the momentum, which is the low half, where the lane is mirrored.
      const u64xN mirrored = u64xN(folded.mirrored > 0.0);
      const i32xN flip = i32xN(mirrored >> 32);
      store(turned + i, (load<i32xN>(initial + i) ^ flip) - flip);
      if (WITH_VELOCITIES) store(turned_v + i, load<u64xN>(streamed.v + i) ^ mirrored << 63);
    }
    packed_charges = turned, velocities = turned_v;
  }

  Buffer<double> folded_;
  Buffer<u64> turned_charges_;
  Buffer<double> turned_velocities_;
  const Plan& plan_;
  GibbsCentres gibbs_;
  std::vector<i32> all_firsts_;
  const bool never_moves_;  // `y` is then the same in every realization
  const i32* firsts_ = nullptr;
  u64 first_counted_ = ~0ull;
  Range y_range_{}, v_range_{};
  bool has_extremes_ = false, keeps_places_ = false;
};

}  // namespace rods
