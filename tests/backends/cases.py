"""Configs that reach every path of every backend."""

import numpy as np

from ..configs import (
    ALL_RODS,
    FINE_TRACERS,
    KICKED,
    MIXTURE,
    MODES,
    PHASE,
    RECORDS,
    SOME_RODS,
    VELOCITIES,
    bump,
    discrete,
    given,
    grid,
    kick,
    maxwell,
    named,
    rare_beam,
    region,
    sloping,
    tabulated,
    trap,
    wall,
)

# One size for each regime.
SIZES = {"tens": 20, "hundreds": 700, "thousands": 9000}
# Both sides of each threshold: the cpu's vectors and all-pairs limit, and the CUDA kernels'.
THRESHOLDS = [0, 1, 2, 8, 9, 32, 33, 64, 65, 96, 97, 128, 129, 256, 257, 320, 321, 1025, 5120, 5121]
THRESHOLDS += [8192, 8193]


def exactly(rods, **changes):
    return wall(max(rods, 1), ensemble="canonical", region=[region(-5, 5, rods / 10)]) | changes


def variations(rods):
    density, base = rods / 7.5, wall(rods)
    narrow = [region(-4 - 1e-7, -4, rods * 5e6), region(4, 4 + 1e-7, rods * 5e6, discrete(-1, 0))]
    # Float64 has only 16 values here, so most positions are equal.
    far = 2.0**48
    tied = [region(far, far + 1, rods, discrete(0, 1))]
    many = [region(-5 + k / 4, -4.8 + k / 4, density * 0.9, maxwell(1 + k / 9)) for k in range(40)]
    beam = {"region": [region(-5, 5, density / 2, rare_beam(1e3, 0.02))]}
    changes = {
        "wall": {},
        "canonical": {"ensemble": "canonical"},
        "poisson": {"ensemble": "poisson", "region": [region(-5, 2, density), bump(3, 5, density)]},
        "profile": {"region": [bump(-5, 5, density)]},
        "ideal": {"rod_length": 0},
        "jammed": {"rod_length": 0.99 / density},
        "mixture": {"region": [region(-5, 0, density, MIXTURE), region(1, 5, density, MIXTURE)]},
        "cold": {"region": [region(-5, 2, density, maxwell(0, drift=0.3))]},
        "hot-beside-cold": {
            "region": [region(-5, 0, density), region(0, 2, density, maxwell(1e-5))]
        },
        "crowded": {"rod_length": 1e-8 / rods, "region": narrow},
        "tied": {"rod_length": 0.5 / rods, "region": tied, "cells": grid(far, far + 4, 0.25)},
        "many-regions": {"region": many},
        "escaping": {"times": [5, 60], "cells": grid(-2, 2, 0.25)},
        "one-cell": {"cells": grid(-30, 30, 60)},
        "fine-cells": {"cells": grid(-8, 8, 0.002), "times": [1]},
        "many-times": {"times": {"start": 0, "stop": 2, "step": 0.2}, "cells": grid(-8, 8, 0.05)},
        "large-seed": {"seed": 2**64 - 1},
        "phase": PHASE,
        "box": PHASE | {"boundary": "box", "times": [0, 0.7, 41]},
        "ring": PHASE | {"boundary": "ring", "times": [0, 0.7, 41]},
        "plain-box": {"boundary": "box", "times": [0, 3, 41], "cells": grid(-5, 5, 0.125)},
        "plain-ring": {"boundary": "ring", "region": [region(-5, 5, density, maxwell(drift=2))]},
        "ring-in-one-cell": {"boundary": "ring", "cells": grid(-6, 6, 12)},
        "ring-seen-in-part": {"boundary": "ring", "cells": grid(-1, 7, 0.5), "times": [9]},
        "records": RECORDS,
        "records-late": RECORDS | {"times": [0.7, 3], "ensemble": "poisson"},
        "records-box": RECORDS | {"boundary": "box", "times": [0, 0.7, 41]},
        "records-ring": MODES | {"times": [0, 0.7, 41]},
        "records-turning": MODES | {"region": [region(-5, 5, density, discrete(-1, 0.3, 2.5))]},
        "records-at-the-seam": {"boundary": "ring", "cells": grid(-1, 2, 3)}
        | {"region": [region(-5, 5, density, maxwell(drift=2))], "rod_length": 0.9 / density}
        | {"transfer": {"positions": [-5, 4.9]}, "tracers": {"velocities": [1], "position": 5}},
        "records-beyond-the-cells": RECORDS | {"cells": grid(6, 7, 1), "times": [0.7]},
        "points": {"transfer": {"positions": [-9, -8.5, -2.2, -2.19, -2, 0.01, 3.1, 8, 9.5]}},
        "points-box": {"boundary": "box", "times": [0.7, 41], "cells": grid(-2, 2, 0.25)}
        | {"transfer": {"positions": [-3.3, -0.1, 0, 0.1, 4]}, "tracers": RECORDS["tracers"]}
        | {"correlations": {"cells": grid(-2.1, 2.1, 0.7)}},
        "records-crowded": RECORDS | {"rod_length": 1e-8 / rods, "region": narrow},
        "fine-charges": RECORDS | beam,
        "fine-charges-ring": RECORDS | beam | {"boundary": "ring", "times": [0.7]},
        "fine-charges-kicked": KICKED | beam | {"boundary": "box"},
        "records-wide": {"transfer": {"positions": [0]}, "velocity_cells": grid(-3, 3, 0.001)}
        | {"cells": grid(-1, 1, 1), "times": [1]},
    }
    return {
        name: base | change
        for name, change in (changes | fixed_tagged_and_kicked(rods) | any_state(rods)).items()
    }


def any_state(rods):
    """Local equilibrium, and tables of f(x, v)."""
    density, gibbs = rods / 7.5, {"ensemble": "gibbs"}
    tables = [sloping(-5, -1, density, MIXTURE, drift=[1, -1]), tabulated(0, 5, density)]
    return {
        "tables": {"region": tables, "times": [0.7]},
        "tables-quenched": {"region": tables, "ensemble": "quenched", "times": [0.7]},
        "gibbs": gibbs,
        "gibbs-tables": gibbs | {"region": named(tables, "a", "b"), "times": [0.7]},
        "gibbs-box": gibbs | RECORDS | {"boundary": "box", "rod_length": 0.9 / density},
        "gibbs-ring": gibbs | KICKED | {"boundary": "ring", "times": [0.7]},
    }


def fixed_tagged_and_kicked(rods):
    """Fixed centres, components, tagged rods and kicks."""
    density, fixed, halves = rods / 7.5, {"ensemble": "canonical"}, wall(rods)["region"]
    x = np.linspace(0.1, 1.9, rods // 7)
    mixed = [region(-5, 0, density, MIXTURE), given(0, 2, x, np.sin(9 * x))]
    mixed += [given(2, 4, x[::-1] + 2, velocity=MIXTURE), region(4, 5, density)]
    turning = {"boundary": "ring", "region": [region(-5, 5, density, maxwell(drift=2))]}
    with_components, long = {"region": named(mixed, "a", "b", "a", "c")}, {"times": [0, 0.7, 41]}
    return {
        "quenched": {"ensemble": "quenched", "region": [halves[0], bump(0, 5, density)]},
        "quenched-ties": {"ensemble": "quenched", "boundary": "box", "rod_length": 5 / rods}
        | {"region": [region(-5, 5, rods / 10, discrete(-1, 1))], "times": [0, 2.5]}
        | SOME_RODS,
        "given-components": with_components | ALL_RODS | PHASE,
        "components-ring": with_components | {"boundary": "ring"} | SOME_RODS | long,
        "components-few-cells": with_components
        | {"boundary": "box", "cells": grid(-4, 4, 4)}
        | SOME_RODS,
        "components-fine-cells": with_components | {"cells": grid(-8, 8, 0.002), "times": [1]},
        "tagged-turning": turning | ALL_RODS | {"times": [0.7, 41]},
        "tagged-few-cells": turning | fixed | SOME_RODS | {"cells": grid(-5, 5, 5)},
        "tagged-box": {"boundary": "box"} | ALL_RODS | long,
        "tracers-fine": {"tracers": FINE_TRACERS, "boundary": "box"},
        "whole-modes": turning | {"correlations": {"modes": [1, 3]}, "tracers": FINE_TRACERS},
        "many-modes": turning | {"correlations": {"modes": [2, 4, 6, 8, 10, 11, 22]}},
        "resolved-modes": turning | PHASE | {"correlations": {"modes": [1, 2, 3, 5]}},
        "kicked": {"kick": [kick([0.3, 1.5])], "cells": grid(-8, 8, 2)},
        "kicked-records": KICKED | ALL_RODS | with_components | {"times": [0.7, 2]},
        "kicked-box": KICKED | fixed | SOME_RODS | {"boundary": "box", "times": [0.7, 9]},
        "kicked-ring": KICKED | turning | ALL_RODS | {"times": [0, 0.7, 9]},
        "response-box": {"kick": [kick([0, 0.001])], "response": {}, "boundary": "box"},
        "trapped": {"kick": [trap(0.2 / rods, 1 / rods)], "times": [0.4 / rods, 1]},
        "trapped-ring": turning | {"kick": [trap(0.2 / rods, 1 / rods)], "times": [1]},
    }


CASES = {
    f"{size}-{name}": config
    for size, rods in SIZES.items()
    for name, config in variations(rods).items()
}
CASES |= {f"exactly-{rods}": exactly(rods) for rods in THRESHOLDS}
CASES |= {
    f"exactly-{rods}-records": exactly(rods, **MODES)
    for rods in (0, 1, 64, 65, 128, 129, 5120, 5121)
}
CASES |= {name: wall(region=[region(-5, 5, 1.5, v)]) for name, v in VELOCITIES.items()}
CASES["kicked-empty"] = wall(0.5, 0.05, **KICKED, **ALL_RODS, boundary="ring")
CASES["kicked-cold"] = wall(300, kick=[trap(0.01, 0.2)], rod_length=0.1, ensemble="quenched") | {
    "region": [region(-5, 5, 9.99, maxwell(0))]
}
CASES["kicked-touching"] = wall(rod_length=0.25, kick=[kick([0.7]), kick([0.7, 1])]) | {
    "region": [given(-5, 5, np.arange(9) / 4, np.zeros(9))]
}
CASES["empty"] = wall(region=[region(-5, 5, 0)])
CASES["often-empty"] = wall(0.5, 0.05, **RECORDS)
CASES["flung-far"] = wall(700, times=[1e9, 1e11], transfer={"positions": [0]})
CASES["across-64"] = wall(64)
CASES["exactly-5121-once"] = exactly(5121, times=[1], **PHASE)
CASES["several-blocks"] = wall(40_000, times=[0.7], boundary="ring")
CASES["several-blocks-records"] = wall(40_000, **RECORDS, times=[0.7])
CASES["exactly-5121-records-once"] = exactly(5121, **RECORDS, times=[0.7])
BRIEFLY = {"kick": [kick([0.3, 0.5])], "times": [0.7], "transfer": {"positions": [0]}} | ALL_RODS
CASES["hundreds-kicked-briefly"] = wall(400, **BRIEFLY, boundary="ring")
CASES["exactly-5121-kicked-once"] = exactly(5121, **BRIEFLY) | {"kick": [kick([0.3])]}
# The cpu's narrow cells: too many rods in one, too much momentum in one, and times taken in turns.
CASES["narrow-crowd"] = wall(
    600, rod_length=1e-5, cells=grid(-8, 8, 0.02), region=[region(0, 0.04, 15e3)]
)
CASES["narrow-drift"] = wall(900, region=[region(-5, 5, 90, maxwell(0.01, drift=3))])
CASES["long-movie"] = wall(70, boundary="box", times={"start": 0, "stop": 9, "step": 0.1})
