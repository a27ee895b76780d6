"""Run users' functions on the rods that a backend supplies, and sum what they return.

NumPy's sums depend on the length of a row, padding included. So a realization is padded to a
width that it alone decides: the largest count so far in its block of realizations.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from .._backends.base import Backend
from .._backends.reference.sampling import counts_of
from .._base.arrays import Floats, Integers, Words
from .._base.errors import InputError, Lines
from .._plan import Plan
from .._probes.states import StateRecords
from .._sums.floats import FloatSums
from .._sums.spans import Span
from .._sums.tally import Tally
from .calling import FunctionError, Functions, call
from .observable import section_name
from .rods import Reader

# A block fits the cache. Its size decides the padding, so it is part of the store's format.
_BLOCK_ROD_SNAPSHOTS, _MAX_IN_A_BLOCK = 2**19, 1024


def tallies_of(backend: Backend, span: Span, functions: Functions | None) -> Iterator[Tally]:
    """The span's tally. If a function fails: that of the realizations before, then the error."""
    host = FunctionSums(backend, functions) if functions else None
    try:
        yield backend.tally(span.start, span.stop, host)
    except FunctionError as error:
        with suppress(FunctionError):
            if error.realization > span.start:
                yield backend.tally(span.start, error.realization, host)
        raise


def block_size(plan: Plan) -> int:
    work = (plan.capacity + 1) * (plan.rows + plan.ranking_passes - plan.times)
    return min(1 << max(_BLOCK_ROD_SNAPSHOTS // work, 1).bit_length() - 1, _MAX_IN_A_BLOCK)


class FunctionSums:
    def __init__(self, backend: Backend, functions: Functions) -> None:
        self._plan = plan = backend.plan
        self._supply, self._functions = backend.supply, functions
        self._shapes = {name: plan.layout[section_name(name)].shape for name in functions}
        self._sums = self._fresh_sums()

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        size = block_size(self._plan)
        opening = start - start % size
        if self._supply:
            earlier = self._supply.counts(self._plan, opening, start)
        else:
            earlier = counts_of(self._plan, np.arange(opening, start, dtype=np.uint64)).sum(axis=1)
        for first, end in pairwise([start, *range(opening + size, stop, size), stop]):
            yield first, end, int(earlier.max(initial=1)) if first == start else 1

    def add(self, first: int, states: StateRecords, min_width: int) -> None:
        widths = np.maximum(np.maximum.accumulate(states.count), min_width)
        cuts = [*np.flatnonzero(np.diff(widths, prepend=0)).tolist(), len(widths)]
        values = self._values(first, states, widths, cuts)
        if states.unkicked:
            try:
                without = self._values(first, states.unkicked, widths, cuts)
            except FunctionError as error:
                error.args = (Lines(f"without the kicks, {error}"),)
                raise
            for name, found in values.items():
                self._add(section_name(name, less_unkicked=True), found - without[name])
        for name, found in values.items():
            self._add(section_name(name), found)

    def _add(self, section: str, values: Floats) -> None:
        if not np.isfinite(values).all():
            raise InputError(f"the {section} is beyond float64; scale the function's values down")
        self._sums[section].add(values.reshape(len(values), -1))

    def _values(
        self, first: int, states: StateRecords, widths: Integers, cuts: list[int]
    ) -> dict[str, Floats]:
        values = {name: np.empty((len(widths), *shape)) for name, shape in self._shapes.items()}
        read = Reader(states)
        for k, time in enumerate(self._plan.requests.setup.times):
            for members in (slice(*ends) for ends in pairwise(cuts)):
                for name, function in self._functions.items():
                    values[name][members, k] = call(
                        name,
                        function,
                        read,
                        row=states.first_row + k,
                        time=time,
                        members=members,
                        width=int(widths[members.start]),
                        first=first,
                        shape=self._shapes[name][1:],
                    )
        return values

    def move_into(self, sums: Words) -> None:
        for section, found in self._sums.items():
            self._plan.layout.entries(sums, section)[...] = np.hstack(found.words())
        self._sums = self._fresh_sums()

    def _fresh_sums(self) -> dict[str, FloatSums]:
        return {s.name: FloatSums(s.size) for s in self._plan.requests.host_sections}
