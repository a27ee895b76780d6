// Every CUDA kernel. gpu_rods/_engine/backends/cuda/source.py joins these headers into one text for
// NVRTC.
#include "warp.cuh"
#include "block.cuh"
#include "grid.cuh"
#include "records.cuh"
#include "gibbs.cuh"
#include "collisions.cuh"
