// Which way the rods of one snapshot are ranked.
//
// Every way gives each rod the cell and the probes that its exact rank would, so the choice changes
// the speed and never a bit. Costs are nanoseconds for each rod, fitted to timings of each path by
// itself. Only their ratios matter.
#pragma once

#include "all_pairs.h"
#include "buckets.h"
#include "network_sort.h"

namespace rods {

// The first four are the ways to rank. The others are shortcuts and fallbacks within them, and are
// listed so that the tests can count them too.
enum CpuPath : i32 {
  ALL_PAIRS,
  NETWORK,
  BUCKETS,
  SLABS,
  SINGLE_OCCUPANCY,
  COUNTING_SORT,
  MENDED_ORDER,
  SIDE_BY_SIDE,
  CPU_PATHS,
};

// What the probes ask of one snapshot.
struct RankingRequest {
  Needs needs;
  i64 probe_edges;
  bool network_answers;  // the cell sums and the order are all that they read
};

// The network's size is a power of two, so it costs up to twice as much just above one.
inline double network_cost(i32 rods) {
  const double padding = double(1 << (32 - __builtin_clz(rods - 1))) / rods;
  return SINGLES == 16 ? 4.0 + 6.3 * padding : 9.5 + 8.0 * padding;
}

constexpr double SLAB_COST = SINGLES == 16 ? 21.0 : 28.0;

// Each rod costs 8.5, and each place where rods must be told apart adds the sorting of a bucket.
// A probe's edge takes several buckets, since it must hold every rod that could cover it.
inline bool buckets_beat(double rival_cost, const Plan& plan, i32 rods,
                         const RankingRequest& request) {
  const Needs needs = request.needs;
  if (needs.exact_centres || needs.velocities) return false;
  if (plan.cells > Buckets::MAX_BUCKETS / 8) return false;  // too few buckets would fit a cell
  i64 places = plan.cells + plan.tracer_count + plan.tagged_rod_count;
  if (needs.centres_on_correct_side) places = 3 * (places + 4 * request.probe_edges);
  return rods * (rival_cost - 8.5) >= 75.0 * places;
}

inline CpuPath choose_path(const Plan& plan, i32 rods, const RankingRequest& request) {
  if (rods <= MAX_ALL_PAIRS) return ALL_PAIRS;
  // The network's path scans every cell, which pays unless they far outnumber the rods.
  const bool network_suits = NetworkSort::EXISTS && request.network_answers &&
                             rods <= NetworkSort::MAX_RODS && plan.cells <= 4 * rods;
  if (buckets_beat(network_suits ? network_cost(rods) : SLAB_COST, plan, rods, request))
    return BUCKETS;
  return network_suits ? NETWORK : SLABS;
}

}  // namespace rods
