// What gpu_rods/_base/native.py needs before any instruction set has been chosen.
#include "export.h"
#include "reduce/add_sums.h"

using namespace rods;

// 0 for the portable library alone, 1 with avx2, and 2 with avx512 too.
RODS_EXPORT int rods_cpu_level() {
#ifdef __x86_64__
#define HAS __builtin_cpu_supports
  if (!(HAS("avx2") && HAS("bmi2") && HAS("fma"))) return 0;
  return HAS("avx512f") && HAS("avx512vl") && HAS("avx512dq") && HAS("avx512bw") ? 2 : 1;
#else
  return 0;
#endif
}

RODS_EXPORT void rods_add_sums(u64* total, const u64* term, i64 rows, const i64* total_widths,
                               const i64* term_widths, i32 sums) {
  add_sums(total, term, rows, total_widths, term_widths, sums);
}
