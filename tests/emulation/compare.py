"""Compare cases with the reference in a process of its own, which a sanitizer or a crash may end.

python -m tests.emulation.compare FLAVOUR SABOTAGED_LINE CASE ...
"""

import sys

import gpu_rods
from gpu_rods._engine.backends import open_backend
from gpu_rods._engine.backends.base import count_differences
from gpu_rods._engine.backends.cuda import device, geometry, open_on
from gpu_rods._engine.backends.cuda.backend import CudaBackend
from gpu_rods._engine.backends.cuda.self_check import outputs_of, random_numbers_of
from gpu_rods._engine.backends.reference import ReferenceBackend
from gpu_rods._engine.plan import make_plan
from gpu_rods._observables.states import StatesAlone
from gpu_rods._running.loading import load_run

from ..backends.cases import CASES
from ..configs import plan_of, wall
from ..unequal.gases import COLLIDING, MAPPED, TRAPPED
from .cupy import PROPERTIES, EmulatedCupy

DIFFERENT = 9
SLOPE = {"x": [-5, 5], "dv": [1, -1]}


def shrink_blocks():
    """Thousands of host threads take a sanitizer minutes and gigabytes. Two warps race as well."""
    geometry.FUSED_KERNELS |= {"warp_64": (64, 64), "warp_128": (128, 64)}
    geometry.PROBING_KERNELS |= {"warp_probes": (128, 64)}
    geometry.GRID_THREADS = 64
    PROPERTIES["sharedMemPerMultiprocessor"] = 1  # one block on each


def plans_of_the_loop():
    kicks = [{"times": [0.3, 1], "function": "f"}, {"times": [0.5], "profile": SLOPE}]
    flip = {"f": gpu_rods.on_device(lambda rods: rods.v * rods.rng.uniform(-1, 1, rods.v.shape))}
    sampler = gpu_rods.on_device(lambda rng, size: rng.uniform(-5, 0, (2, size, 40)))
    probes = {"transfer": {"positions": [0]}, "kick": kicks, "tagged_rods": {"ranks": "all"}}
    for config, initial in (
        (wall(**probes), None),
        (wall(**probes, boundary="ring", ensemble="gibbs"), None),
        (wall(**probes, rod_length=0), gpu_rods.on_device(lambda *a: tuple(sampler(*a)))),
    ):
        config, supply = load_run(config, initial, flip)
        yield make_plan(config, [StatesAlone()], supply=supply.for_check())
    yield from map(
        make_plan, (*list(MAPPED.values())[:2], COLLIDING["open box"], TRAPPED["unequal"])
    )


def main(flavour, line, *names):
    if flavour != "fibers":
        shrink_blocks()
    gpu = EmulatedCupy(flavour, multiProcessorCount=2 if flavour != "fibers" else 1)
    gpu.library.sabotage(int(line))
    device.import_cupy = lambda: gpu
    for name in names:
        for plan in plans_of_the_loop() if name == "loop" else ():
            backends = (
                open_on(device.Device(0), plan, True),
                open_backend(plan, "reference", 1, None),
            )
            if count_differences(
                *(outputs_of(own, 5) + random_numbers_of(own) for own in backends)
            ):
                sys.exit(DIFFERENT)
        if name == "loop":
            continue
        backend = CudaBackend(plan := plan_of(CASES[name]), device.Device(0))
        # Enough for two blocks, and for one of them to start on a second realization.
        count = {"warp": backend.width + 3, "block": min(backend.width + 1, 9), "grid": 2}[
            backend.regime
        ]
        if (backend.sums(0, count) != ReferenceBackend(plan).sums(0, count)).any():
            sys.exit(DIFFERENT)
    print(*sorted(set(gpu.launches)))


if __name__ == "__main__":
    main(*sys.argv[1:])
