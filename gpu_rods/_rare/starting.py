"""Choose the way to sample, run its pilot, and add its replicas to each batch's tally."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from gpu_rods._base.arrays import Floats, Integers
from gpu_rods._base.errors import InputError, log, suggestion
from gpu_rods._base.sums import wide
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends.base import Backend
from gpu_rods._engine.plan import Plan
from gpu_rods._model.gas.exact_math import LOG_2
from gpu_rods._model.gas.velocity_mixture import Shape
from gpu_rods._observables.rare_events.section import BUILT_IN
from gpu_rods._observables.rare_events.sums import (
    BIASES,
    CELLS,
    FIELDS,
    PILOT,
    REALIZATIONS_EACH,
    Limit,
    RowSums,
    Scales,
    field_units,
    replicas_in,
)
from gpu_rods._user.functions import Functions, UserFunction
from gpu_rods._user.functions.streams import generator

from .arithmetic import Generators
from .chain.pilot import ladder_for
from .measuring import Instruments, Meter
from .outlook import NeedsMoreRods, Outlook
from .replicas import Replicas, Samples
from .sources import WideSource, wide_sources
from .tilt.pilot import has_exact_tilt, strata_for

_RODS_SIDE_BY_SIDE, _MAX_GROUP = 2**15, 4096
# Scales are rounded to so many bits, so that a function's rounding does not change them.
_SCALE_BITS = 8
CHAIN_CAUTION = (
    "rare_events: this run takes the chain, which can miss a route to a large Q, such as a rare "
    "beam, the end of a cut-off law or a distant region. Its values are then wrong by many error "
    "bars; check them against plain realizations, or an exact law"
)


class Method(Protocol):
    @property
    def outlook(self) -> Outlook: ...

    @property
    def rods_at_once(self) -> int:
        """Of one replica."""

    def samples(
        self, plan: Plan, meter: Meter, first: int, generators: Generators
    ) -> Iterator[Samples]:
        """Of the replicas from the number `first` on."""


@dataclass(frozen=True)
class RareSampler:
    method: Method
    tools: Instruments

    @property
    def block(self) -> int:
        replicas = min(max(_RODS_SIDE_BY_SIDE // self.method.rods_at_once, 1), 16)
        return REALIZATIONS_EACH << replicas.bit_length() - 1

    def add_to(
        self, tally: Tally, backend: Backend, span: Span, functions: Functions | None
    ) -> None:
        plan, wanted, replicas = backend.plan, self.tools.wanted, replicas_in(span)
        if not replicas:
            return
        meter, scales = Meter(self.tools, backend, functions), Scales.of(plan.pilots[PILOT])
        sums = {name: RowSums(plan.layout[name].shape) for name in (BIASES, CELLS, FIELDS)}
        units, size = field_units(plan.requests.bounds.speed), plan.layout[FIELDS].shape[1] - 1
        step = min(max(2 * backend.given_at_once // self.method.rods_at_once, 1), _MAX_GROUP)
        for own in (replicas[k : k + step] for k in range(0, len(replicas), step)):
            generators = [generator(plan.seed, number, "rare events", 0) for number in own]
            group = Replicas(wanted, scales, self.method.outlook.log_generating, generators)
            for samples in self.method.samples(plan, meter, own.start, generators):
                group.add(samples)
            group.finish(meter, units, sums, size)
        for name, found in sums.items():
            for total, words in zip(tally.sums(name), found.words(), strict=True):
                wide.add_into(total, words)


def check_function(wanted: Any, functions: Iterable[UserFunction]) -> None:
    """That `of` names something, and that a function gives one fixed number."""
    known = {function.name: function for function in functions}
    opening = f"rare_events.of: the function {wanted.of!r}"
    if not wanted.function:
        if wanted.of in known:
            raise InputError(f"{opening} has the name of a built-in Q; rename it")
    elif wanted.of not in known:
        raise InputError(
            f"rare_events.of: {wanted.of!r} is not built in, nor among the run's functions; give "
            f"it as observables= or --observe, or {suggestion(wanted.of, [*BUILT_IN, *known])}"
        )
    elif math.prod(known[wanted.of].form.shape) != 1:
        raise InputError(f"{opening} returns several numbers; let it return one real number")
    elif not known[wanted.of].trial:
        raise InputError(f"{opening} is not fixed by the rods; let it depend on them alone")


def with_rare_events(plan: Plan, backend: Backend, functions: Functions | None) -> Plan:
    """A stored run keeps its scales. Any pilot gives the right means with them."""
    widening = 1.0
    while True:
        if not (sources := wide_sources(plan, widening)):
            raise InputError("rare_events: the gas has no rods; raise a density")
        tools = Instruments(plan, sources)
        try:
            method: Method = (
                strata_for(plan, sources, backend.check_cancelled)
                if has_exact_tilt(plan, sources)
                else ladder_for(plan, sources, Meter(tools, backend, functions))
            )
            break
        except NeedsMoreRods:
            widening *= 1.5
    log.info("rare events: %s", method)
    if not has_exact_tilt(plan, sources):
        log.warning("%s", CHAIN_CAUTION)
    pilot = _scales(plan, sources, method.outlook).as_pilot()
    return replace(plan, pilots={PILOT: pilot, **plan.pilots}, rare=RareSampler(method, tools))


def _scales(plan: Plan, sources: list[WideSource], outlook: Outlook) -> Scales:
    def exponents(logs: Floats) -> Integers:
        return _SCALE_BITS * np.rint(np.clip(logs, -1e9, 1e9) / (LOG_2 * _SCALE_BITS)).astype(int)

    config: Any = plan.requests.setup
    limits = np.where(_diverges(config, sources), Limit.DIVERGES, outlook.bias_limits)
    size = math.frexp(outlook.largest_value)[1] // _SCALE_BITS * _SCALE_BITS
    logs = outlook.log_generating, outlook.log_cell_weights
    return Scales(exponents(logs[0]), exponents(logs[1]), size, limits, outlook.side_limits)


def _diverges(config: Any, sources: list[WideSource]) -> Any:
    """A rod of speed v carries the energy v²/2 once on a line, and v t / L times on a ring."""
    wanted = config.rare_events
    biases = np.array(wanted.biases)
    found = np.zeros(len(biases), bool)
    for source in (own.source for own in sources) if wanted.charge == "energy" else ():
        parts = source.drawn
        uncut = parts[(parts["shape"] == Shape.NORMAL) & np.isinf(parts["given_cutoff"])]
        if not len(uncut):
            continue
        if config.boundary == "ring":
            return biases != 0
        is_hot = np.abs(biases) * uncut["scale"].max() ** 2 >= 1 - 1e-12
        has_left, has_right = (
            source.start < wanted.position,
            source.start + source.length > wanted.position,
        )
        found |= is_hot & np.where(biases > 0, has_left, has_right)
    return found
