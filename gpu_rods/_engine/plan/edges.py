"""Sorted edges, with lookups by which a kernel finds the piece that holds a centre."""

from dataclasses import dataclass, field

import numpy as np

from gpu_rods._base.arrays import Array, Floats

_LOOKUPS_PER_EDGE = 4


@dataclass
class EdgeTables:
    edges: list[Floats] = field(default_factory=lambda: [np.zeros(0)])
    lookups: list[Array] = field(default_factory=lambda: [np.zeros(0, np.int32)])

    def add(self, owner: np.void, edges: Floats) -> None:
        """A lookup counts the edges before one of some equal steps. `owner` is told where."""
        owner["first_edge"] = sum(map(len, self.edges))
        owner["first_lookup"] = sum(map(len, self.lookups))
        count, span = _LOOKUPS_PER_EDGE * len(edges), edges[-1] - edges[0]
        owner["edges"], owner["lookups"], owner["lookup_start"] = len(edges), count, edges[0]
        owner["lookup_scale"] = scale = (count - 1) / span if span > 1e-100 else 1.0
        steps = np.floor(np.clip((edges - edges[0]) * scale, -1, count))
        self.edges.append(np.append(edges, np.inf))
        self.lookups.append(np.searchsorted(steps, np.arange(-1, count + 2)).astype(np.int32))
