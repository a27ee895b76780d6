"""Compare cases with the reference in a process of its own, which a sanitizer or a crash may end.

python -m tests.emulation.compare FLAVOUR SABOTAGED_LINE CASE ...
"""

import sys

from gpu_rods._engine.backends.cuda import device, geometry
from gpu_rods._engine.backends.cuda.backend import CudaBackend
from gpu_rods._engine.backends.cuda.collisions import ordered_backend
from gpu_rods._engine.backends.ordered import OrderedBackend
from gpu_rods._engine.plan import make_plan
from gpu_rods._engine.reference import ReferenceBackend
from gpu_rods._running.loading import load_run

from ..backends.cases import CASES
from ..configs import plan_of, wall
from ..unequal.gases import COLLIDING, TRAPPED
from .cupy import PROPERTIES, EmulatedCupy

DIFFERENT = 9


def shrink_blocks():
    """Thousands of host threads take a sanitizer minutes and gigabytes. Two warps race as well."""
    geometry.FUSED_KERNELS |= {"warp_64": (64, 64), "warp_128": (128, 64)}
    geometry.PROBING_KERNELS |= {"warp_probes": (128, 64)}
    geometry.GRID_THREADS = 64
    PROPERTIES["sharedMemPerMultiprocessor"] = 1  # one block on each


def plan_with_a_users_kick():
    config = wall(transfer={"positions": [0]}, kick=[{"times": [0.3, 1], "function": "f"}])
    config, supply = load_run(config, None, {"f": lambda rods: 0.1 - rods.v})
    return make_plan(config, supply=supply)


def main(flavour, line, *names):
    if flavour != "fibers":
        shrink_blocks()
    gpu = EmulatedCupy(flavour, multiProcessorCount=2 if flavour != "fibers" else 1)
    gpu.library.sabotage(int(line))
    device.import_cupy = lambda: gpu
    for name in names:
        if name == "collisions":
            for config in (COLLIDING["open box"], TRAPPED["unequal"]):
                plan = make_plan(config)
                found = ordered_backend(plan, device.Device(0)).sums(0, 35)
                if (found != OrderedBackend(plan, None).sums(0, 35)).any():
                    sys.exit(DIFFERENT)
            continue
        plan = plan_with_a_users_kick() if name == "users-kick" else plan_of(CASES[name])
        backend = CudaBackend(plan, device.Device(0))
        # Enough for two blocks, and for one of them to start on a second realization.
        count = {"warp": backend.width + 3, "block": min(backend.width + 1, 9), "grid": 2}[
            backend.regime
        ]
        if (backend.sums(0, count) != ReferenceBackend(plan).sums(0, count)).any():
            sys.exit(DIFFERENT)
    print(*sorted(set(gpu.launches)))


if __name__ == "__main__":
    main(*sys.argv[1:])
