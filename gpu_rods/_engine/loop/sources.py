"""The StateSource of the built-in ensembles: drawn free points, with the sizes of their regions."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gpu_rods._base.arrays import Integers
from gpu_rods._base.c_structs import c_struct
from gpu_rods._model.gas.sources import sources_of
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._model.input.dynamics import from_the_left, has_masses

from ..plan import GivenPoints, Plan, StateSource
from ..reference.philox import Purpose, draw, unit_interval
from ..reference.sampling import counts_of, rotations
from ..steps import Batch, Machine, step
from ..steps.batch import shifts_of, taken


def source_of(machine: Machine) -> StateSource:
    return machine.plan.source or Drawn(machine)


class Drawn:
    """A StateSource, for one machine."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._config = machine, machine.plan.requests.setup

    def points(self, machine: Machine, start: int, stop: int) -> GivenPoints:
        return machine.draw(start, stop)

    def counts(self, machine: Machine, start: int, stop: int) -> Integers:
        if machine.plan.sampling.piece_count:  # a Gibbs state knows its count only when it is whole
            return machine.get(machine.draw(start, stop).counts).sum(axis=1, dtype=np.int64)
        return counts_of(machine.plan, np.arange(start, stop, dtype=np.uint64)).sum(axis=1)

    def rods(self, machine: Machine, start: int, stop: int) -> Batch:
        drawn, at_rest = machine.draw(start, stop), self._at_rest
        rods = Batch.empty(
            machine, start, stop, machine.plan.capacity, *arrays_of_sizes(machine.plan)
        )
        drift = at_rest.draw(start, stop).v if at_rest else None
        points: Any = {"sizes": drawn.counts, "y": drawn.y, "drawn_v": drawn.v, "drift": drift}
        machine.run(make_rods, rods, **points, **self._patterns)
        return rods

    @cached_property
    def _at_rest(self) -> Machine | None:
        """The same draws with no thermal motion tell what share of a velocity is thermal."""
        if not has_masses(self._config):
            return None
        plan, sources = self._machine.plan, sources_of(self._config)
        parts = plan.sampling.mixture_parts.copy()
        parts["scale"] *= [k != Shape.NORMAL for own in sources for k in own.drawn["shape"]]
        return self._machine.for_plan(
            replace(plan, sampling=plan.sampling.replace(mixture_parts=parts))
        )

    @cached_property
    def _patterns(self) -> dict[str, Any]:
        config, regions = self._config, [source.region for source in sources_of(self._config)]
        patterns, values = np.zeros(max(len(regions), 1), c_struct("Pattern")), [np.zeros(1)]
        for k, number in enumerate(regions):
            region, first = config.region[number], sum(map(len, values))
            lengths = from_the_left(region, region.lengths or [config.rod_length])
            values += [
                lengths / config.cells.width,
                masses := from_the_left(region, region.masses or [1.0]),
            ]
            sizes = first, len(lengths), first + len(lengths), len(masses)
            patterns[k] = number, regions.index(number), *sizes, bool(region.shuffle)
        return {
            "patterns": self._machine.put(patterns),
            "values": self._machine.put(np.concatenate(values)),
            "shuffles": bool(patterns["shuffles"].any()),
        }


def arrays_of_sizes(plan: Plan) -> list[str]:
    """The optional arrays of a Batch of unequal or trapped rods."""
    wanted = {"mass": has_masses(plan.requests.setup), "component": plan.probes.cell_probe_count}
    return ["length", *(name for name, is_wanted in wanted.items() if is_wanted)]


@step("MakingRods")
def make_rods(plan: Plan, rods: Batch, own: Any) -> None:
    rods.counts[:], rods.point[:] = own.sizes.sum(axis=1), np.arange(rods.width)
    exists, ranks, sources = rods.exists, np.arange(rods.width), np.zeros(rods.x.shape, np.int64)
    if not exists.any():
        return
    sources[exists] = np.repeat(
        np.tile(np.arange(own.sizes.shape[1]), rods.rows), own.sizes.ravel()
    )
    rods.or_default("component", 0)[:] = plan.sampling.sources["component"][sources]

    pattern, places = own.patterns[sources], ranks
    if own.shuffles:
        numbers = np.arange(rods.first, rods.stop, dtype=np.uint64)[:, None]
        keys = 0.5 * unit_interval(draw(plan, numbers, Purpose.SHUFFLE, ranks))
        keys = np.where(exists, pattern["region"] + keys * pattern["shuffles"], np.inf)
        places = np.argsort(keys, axis=1, kind="stable")
    nth = places - taken(np.cumsum(own.sizes, axis=1) - own.sizes, pattern["opening"])
    length = own.values[pattern["first_length"] + nth % pattern["lengths"]]
    mass = own.values[pattern["first_mass"] + nth % pattern["masses"]]

    order = np.argsort(np.where(exists, own.y, np.inf), axis=1, kind="stable")
    x, v = taken(own.y, order) + shifts_of(length), taken(own.drawn_v, order)
    if own.drift is not None:
        drift = taken(own.drift, order)
        v = np.where(mass == 1, v, drift + (v - drift) / np.sqrt(mass))

    order = np.broadcast_to(ranks, x.shape)
    if plan.sampling.rotates:  # the rods that pass the seam of a uniform ring become the first
        x = x + rotations(plan, rods.first, rods.stop)[:, None]
        has_passed = (x >= plan.space.start + plan.space.length) & exists
        x -= plan.space.length * has_passed
        order = (ranks - has_passed.sum(axis=1)[:, None]) % np.maximum(rods.counts, 1)[:, None]
    for name, values in (("x", x), ("v", v), ("length", length), ("mass", mass)):
        rods.or_default(name, 0)[:] = taken(values, order)
