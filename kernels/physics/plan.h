// The Plan. gpu_rods/_base/c_structs.py reads these declarations and packs it accordingly, so keep
// them plain. Lengths are in cell widths, measured from the left edge of the first cell.
#pragma once

#include "platform.h"

namespace rods {

enum Boundary : i32 { LINE, BOX, RING };

struct Space {
  double rod_length, start, length;
  i32 boundary;
};

// Free points are drawn one by one, equally spaced, listed, or drawn in turn by gibbs.h. With laws,
// each listed rod has its own `parts` of the mixture.
enum Placing : i32 { DRAWN, SPACED, LISTED, LISTED_WITH_LAWS, GIBBS };

struct Source {
  double start, length;
  double offset, spacing;  // of the first SPACED point from the start, and of each from the last
  double sites, per_site, stride;  // their number, its inverse, and the sites from rod to rod
  i32 min_count, first_threshold, thresholds, first_part, parts;
  i32 placing, first_offset, component;
};

struct MixturePart {
  double base, span, offset, scale;
  u32 threshold;
  i32 alias, first_segment;
};

struct alignas(16) Segment {
  double c0, c1, c2, c3;
};

// Candidates for a centre come at a constant `rate`. One at x is kept with the probability
// 1 / (room + slope (x - left)).
struct GibbsPiece {
  double left, right, rate, mean_wait, room, slope;
  double before, through;  // the mean number of candidates left of each end
  i32 source, first_part, parts;
};

struct Sampling {
  const Source* sources;
  const double* thresholds;
  const MixturePart* mixture_parts;
  const Segment* segments;
  const double* offsets;
  const GibbsPiece* pieces;
  double last_candidates;  // the mean number within a rod length of a ring's end
  u32 seed_low, seed_high;
  i32 piece_count, first_wait_segment;
  i32 source_count, left_sources, rotates, poisson, capacity;
};

struct Snapshot {
  double time;
  double low, high;  // where most free points lie, unless they were kicked
  i32 kicks;         // that have acted by then
};

struct Schedule {
  const Snapshot* snapshots;
  Snapshot initial;
  i32 snapshot_count;
};

// The words of one cell's sums.
enum FieldWord : i32 {
  NUMBER,
  MOMENTUM,
  ENERGY,
  NUMBER_SQUARED,
  MOMENTUM_SQUARED,
  ENERGY_SQUARED = MOMENTUM_SQUARED + 2,
  FIELD_WORDS = ENERGY_SQUARED + 2,
};

struct Binning {
  double momentum_scale, energy_scale, velocity_scale, velocity_shift;
  i64 phase_offset;
  i32 charge_bits, cells, velocity_cells;
};

struct Kick {
  double time;
  i32 profile;
};

// Its edges and lookups are as a BinProbe's, and each piece has a Ramp.
struct KickProfile {
  double lookup_start, lookup_scale;
  i32 first_edge, edges, first_lookup, lookups;
  i32 first_ramp;
};

struct Ramp {
  double start, value, slope;
};

struct Kicking {
  const Kick* kicks;
  const KickProfile* profiles;
  const Ramp* ramps;
  i32 kick_count;
};

// The slots that open each row of a record, and those of a tracer start.
enum HeaderSlot : i32 { ZERO_SLOT, CARRIED_NUMBER, CARRIED_MOMENTUM, CARRIED_ENERGY, HEADER_SLOTS };
enum TracerStartSlot : i32 {
  PASSED,
  COVERING_RODS,
  COVERING_IS_LEFT,
  COVERING_Y,
  COVERING_V,
  TRACER_START_SLOTS
};
enum StateSlot : i32 { STATE_RODS, STATE_WINDINGS, STATE_TURNS, STATE_SLOTS };
// What a tagged rod yields, and what the record remembers of its start.
enum TaggedSlot : i32 { MOVED, MOVED_SQUARED, VELOCITIES, IS_PRESENT, TAGGED_SLOTS };
enum StartSlot : i32 { START_PLACE, START_TURNS, START_CENTRE, START_VELOCITY, START_SLOTS };

// Sums between sorted edges. Each channel has edges + 1 slots: the three charges in turn, or the
// number in each velocity cell. The lookups give a first guess at the piece that holds a centre.
struct BinProbe {
  double lookup_start, lookup_scale;
  i32 first_edge, edges, first_lookup, lookups;
  i32 slot, by_velocity;
  i32 counts_passages;  // a piece then holds all that has ever passed its left edge
};

// Where tracers start. A tracer is a free point that is no rod.
struct TracerStart {
  double position;
  i32 slot;
};

struct Tracer {
  double velocity;
  i32 start_index, slot;
};

// Σ exp(-2πi x / wavelength), as two slots; or two for each velocity cell. A wave is computed
// afresh only if its `power` is 1. Each that follows it is the wave before, times that one.
struct WaveProbe {
  double frequency;
  i32 slot, by_velocity, power;
};

// The charges in the cells of the fields, as (component, cell, charge). One component takes every
// rod.
struct CellProbe {
  i32 components, slot;
};

// A negative rank counts from the right.
struct TaggedRod {
  i32 rank, slot;
};

// Where speeds differ so widely that a rod's packed charges are too coarse for a variance, the bin
// probes round its momentum and energy anew on these scales. Otherwise they are 0.
struct FineScales {
  double momentum, energy;
};

// A record is its rows and its memory, and then perhaps both again for the unkicked gas.
struct Probes {
  const BinProbe* bins;
  const double* edges;
  const i32* lookups;
  const TracerStart* tracer_starts;
  const Tracer* tracers;
  const WaveProbe* waves;
  const CellProbe* cell_probes;
  const TaggedRod* tagged_rods;
  const FineScales* fine_scales;     // for the bin probes without passages, and those with them
  const double* reach_scales;        // for each row; no displacement times this passes 1
  double square_speed_scale;         // nor a product of velocities times this
  double tagged_unit, summand_unit;  // the counts for 1: in a row, and in the sum over all rods
  double tracer_scale;               // units of displacement per cell width, in a box
  i64 tracer_jump;                   // one rod length, in those units
  i32 bin_count, tracer_start_count, tracer_count, wave_count, cell_probe_count, tagged_rod_count;
  i32 all_tagged_slot;  // 0, or where the means over all tagged rods go
  i32 summed_slots;     // those that come first, and are sums over the rods
  i32 state_slot;       // 0, or where all centres, velocities and indices follow, by rank
  i32 row_size;         // 0 if there are no probes
  i32 first_row;        // of the first snapshot; 1 if a row for t = 0 has to come before it
  i32 injected_slot;    // 0, or a row of what the kicks have taken from the probes of passages
  i32 memory_slot;      // where the tagged rods started
  i32 unkicked_slot;    // 0, or the second half
  i32 record_size;
};

// Of record[value] - record[start].
struct PowerSum {
  i64 offset;
  double scale, shift;
  i32 value, start;
  i32 order, bins;  // the powers up to `order`, or a histogram modulo `bins`
  i32 has_cells;    // a histogram of value × scale + shift instead; its end bins take the rest
};

struct Factor {
  double centre;
  i32 value, start;
};

// One centred entry of the record, or with a `scale` the rounded product of two.
struct Feature {
  Factor first, second;
  double scale;
};

// The products of `size` features with as many others. With themselves, a lower triangle.
struct Matrix {
  i64 offset;
  i32 left, right, size;
};

struct Reductions {
  const PowerSum* power_sums;
  const Feature* features;
  const Matrix* matrices;
  i64 words;
  i32 power_sum_count, feature_count, matrix_count;
};

struct Plan : Space, Sampling, Schedule, Binning, Kicking, Probes, Reductions {};

// A snapshot of -1 is t = 0.
RODS_INLINE Snapshot snapshot_at(const Plan& plan, i32 snapshot) {
  return snapshot < 0 ? plan.initial : plan.snapshots[snapshot];
}

RODS_INLINE i64 record_size(const Plan& plan) { return plan.record_size; }

}  // namespace rods
