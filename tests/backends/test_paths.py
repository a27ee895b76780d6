"""Each of the cpu's ways to rank is taken where it should be. No result would show a lost one."""

import pytest

from gpu_rods._engine.backends.cpu import CpuBackend
from gpu_rods._engine.backends.library import instruction_sets

from ..configs import ALL_RODS, grid, kick, plan_of, trap
from .cases import CASES, exactly

FINE = {"cells": grid(-8, 8, 0.02)}
NETWORK, SORTED_SLABS = {"NETWORK"}, {"SLABS"}
# With wide vectors, and where it differs also without them.
EXPECTED = {
    "few rods": (exactly(64), {"ALL_PAIRS"}),
    "few long rods": (exactly(12), {"SINGLE_OCCUPANCY"}),
    "few rods with probes": (exactly(12, transfer={"positions": [0]}), {"ALL_PAIRS"}),
    "the least for the network": (exactly(97), NETWORK, {"SLABS", "COUNTING_SORT"}),
    "the most for the network": (
        exactly(8192, cells=grid(-8, 8, 0.005)),
        NETWORK,
        {"SLABS", "COUNTING_SORT"},
    ),
    "one more": (exactly(8193, cells=grid(-8, 8, 0.005)), SORTED_SLABS, {"SLABS", "COUNTING_SORT"}),
    "full cells": (exactly(4000), {"BUCKETS"}),
    "full cells of a large gas": (exactly(50_000), {"BUCKETS"}),
    "every rank is wanted": (exactly(50_000, **ALL_RODS), SORTED_SLABS, {"SLABS", "COUNTING_SORT"}),
    "more cells than rods": (exactly(100, **FINE), SORTED_SLABS, {"SLABS", "COUNTING_SORT"}),
    "crowded rods": (
        CASES["hundreds-crowded"] | FINE | {"times": [0]} | ALL_RODS,
        {"SLABS", "COUNTING_SORT"},
    ),
    "close kicks": (exactly(40, kick=[trap(0.01, 2)]), {"ALL_PAIRS", "MENDED_ORDER"}),
    "distant kicks": (exactly(9000, kick=[kick([0.3, 1.5])]), {"BUCKETS", "COUNTING_SORT"}),
}


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize("name", EXPECTED)
def test_the_way_that_is_taken(name, instruction_set):
    config, *paths = EXPECTED[name]
    backend = CpuBackend(plan_of(config), 1, instruction_set)
    backend.tally(0, 2)
    taken = {path for path, count in backend.paths_taken().items() if count}
    assert taken == paths[-1 if instruction_set == "portable" else 0]
