// What the library's C functions have in common.
#pragma once

#define RODS_EXPORT extern "C" __attribute__((visibility("default")))

namespace rods {

enum Status : int { DONE, CANCELLED, OUT_OF_MEMORY };

}  // namespace rods
