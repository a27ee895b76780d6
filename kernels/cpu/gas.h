// The free points of one realization: drawn once in vector lanes, and streamed to every time.
#pragma once

#include <vector>

#include "buffer.h"
#include "scatter.h"
#include "../physics/motion.h"
#include "../physics/sampling.h"

namespace rods {

// The free points at one time, computed on demand.
struct Positions {
  const double* y;
  const double* v;
  double time;

  RODS_INLINE double at(i64 rod) const { return stream(y[rod], v[rod], time); }
  RODS_INLINE f64x4 from(i64 rod) const {
    return stream(load<f64x4>(y + rod), load<f64x4>(v + rod), time);
  }
};

class Gas {
 public:
  explicit Gas(const Plan& plan)
      : y(plan.capacity),
        v(plan.capacity),
        centres(plan.capacity),
        weights(plan.capacity),
        mirrored(plan.capacity),
        plan_(plan),
        all_firsts_(COUNTED_AT_ONCE * (plan.source_count + 1)) {}

  void sample(u64 realization) {
    draw_counts(realization);
    for (i32 source = 0; source < plan_.source_count; ++source) {
      if (plan_.sources[source].components == 1)
        sample_source<false>(realization, source);
      else
        sample_source<true>(realization, source);
    }
    rotation = draw_rotation(plan_, realization);
    room = room_for(plan_, count);
    if (plan_.boundary == BOX) std::memset(mirrored, 0, count);
  }

  // In a box or ring, the result is valid until `centres` is written.
  RODS_INLINE Positions move_to(double time) {
    if (plan_.boundary == LINE) return {y, v, time};
    fold_all(time);
    return {centres, v, 0.0};
  }

  Buffer<double> y, v, centres;
  Buffer<u64> weights;  // for the present direction
  Buffer<u8> mirrored;
  i32 count = 0;
  double rotation = 0.0;
  Room room{};
  Frame frame{};

 private:
  static constexpr i32 TILE = 128, COUNTED_AT_ONCE = 8;
  static constexpr u64x4 BYTE_OF_LANE = {1, 1 << 8, 1 << 16, 1 << 24};

  struct Components {
    f64x4 base, span, offset, scale;
  };

  // Each search is a chain of loads, so those of neighbouring realizations are made together.
  void draw_counts(u64 realization) {
    const u64 first = realization / COUNTED_AT_ONCE * COUNTED_AT_ONCE;
    const i32 row = plan_.source_count + 1;
    firsts_ = all_firsts_.data() + (realization - first) * row;
    for (i32 k = 0; first != first_counted_ && k < plan_.source_count; ++k) {
      const Source source = plan_.sources[k];
      double uniform[COUNTED_AT_ONCE] = {};
      for (i32 j = 0; source.thresholds && j < COUNTED_AT_ONCE; j += 4) {
        const u64x4 lanes = u64x4{0, 1, 2, 3} + (first + j);
        store(uniform + j, unit_interval(draw(plan_, lanes, lanes >> 32, COUNT, u64x4{} + k)));
      }
      i32 counts[COUNTED_AT_ONCE];
      counts_from(plan_, source, uniform, counts);
      for (i32 j = 0; j < COUNTED_AT_ONCE; ++j)
        all_firsts_[j * row + k + 1] = all_firsts_[j * row + k] + counts[j];
    }
    first_counted_ = first;
    count = firsts_[plan_.source_count];
  }

  // Lanes past the source's end are overwritten by the next source, or land in the padding.
  template <bool MIXED>
  void sample_source(u64 realization, i32 index) {
    const Plan plan = plan_;  // a copy that no store can alias
    const Source source = plan.sources[index];
    const Component only = plan.components[source.first_component];
    const FreeInterval interval = free_interval(plan, firsts_, index);
    double *const y_out = y, *const v_out = v;
    u64* const weights_out = weights;

    Random<u64x4> random[TILE / 4];
    u64x4 segments[TILE / 4];
    f64x4 arguments[TILE / 4];
    for (i32 first = firsts_[index], stop = firsts_[index + 1]; first < stop; first += TILE) {
      const i32 vectors = (least(TILE, stop - first) + 3) / 4;
      u64x4 rod = u64x4{0, 1, 2, 3} + first;
      for (i32 k = 0; k < vectors; k += 2, rod += 8) {
        const Random<WordPair> r = draw(plan, realization, ROD, WordPair{rod, rod + 4});
        random[k] = {r.w0.first, r.w1.first, r.w2.first, r.w3.first};
        random[k + 1] = {r.w0.second, r.w1.second, r.w2.second, r.w3.second};
      }
      for (i32 k = 0; k < vectors; ++k) {
        const auto place = table_place(random[k].w2);
        segments[k] = place.segment * sizeof(Segment);
        arguments[k] = place.argument;
      }
      for (i32 k = 0; k < vectors; ++k) {
        const Component* chosen[4];
        const double* rows[4];
        for (int lane = 0; lane < 4; ++lane) {
          const u32 word = u32(load<u64>(reinterpret_cast<u64*>(&random[k].w3) + lane));
          chosen[lane] = MIXED ? &pick_component(plan, source, word) : &only;
          const char* table =
              reinterpret_cast<const char*>(plan.segments + chosen[lane]->first_segment);
          rows[lane] =
              reinterpret_cast<const double*>(table + reinterpret_cast<u64*>(segments + k)[lane]);
        }
        const f64x4 quantile =
            evaluate(transposed(rows[0], rows[1], rows[2], rows[3]), arguments[k]);
        FreePoints<f64x4, u64x4> points;
        if constexpr (MIXED) {
          const Cubics c =
              transposed(&chosen[0]->base, &chosen[1]->base, &chosen[2]->base, &chosen[3]->base);
          points =
              free_points(plan, random[k], interval, Components{c.c0, c.c1, c.c2, c.c3}, quantile);
        } else {
          points = free_points(plan, random[k], interval, only, quantile);
        }
        store(y_out + first + 4 * k, points.y);
        store(v_out + first + 4 * k, points.v);
        store(weights_out + first + 4 * k, points.weights);
      }
    }
  }

  void fold_all(double time) {
    const Plan plan = plan_;
    const Positions streamed = {y, v, time};
    const Room space = room;
    const i32 rods = count;
    double* const folded_y = centres;
    u64* const signed_weights = weights;
    u8* const was_mirrored = mirrored;
    f64x4 windings{};  // exact: the plan keeps their sum below 2^53
    for (i32 i = 0; i < rods; i += 4) {
      const Folded<f64x4> folded = fold(plan, space, streamed.from(i));
      store(folded_y + i, folded.y);
      if (plan.boundary == RING) {
        windings += f64x4{0, 1, 2, 3} < double(rods - i) ? folded.laps : f64x4{};
        continue;
      }
      const i64x4 now = folded.mirrored > 0.0;
      const u64x4 before = (u64x4{} + load<u32>(was_mirrored + i)) & BYTE_OF_LANE;
      const u64x4 old = load<u64x4>(signed_weights + i);
      store(signed_weights + i, now != (before != 0) ? reversed(old) : old);
      const u64x4 bytes = u64x4(now) & BYTE_OF_LANE;
      store(was_mirrored + i, u32(bytes[0] | bytes[1] | bytes[2] | bytes[3]));
    }
    frame = frame_for(plan, rotation, i64(windings[0] + windings[1] + windings[2] + windings[3]));
  }

  const Plan& plan_;
  std::vector<i32> all_firsts_;
  const i32* firsts_ = nullptr;
  u64 first_counted_ = ~0ull;
};

}  // namespace rods
