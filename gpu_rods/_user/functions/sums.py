"""Run users' functions on the rods that a backend supplies, and sum what they return.

NumPy's sums depend on the length of a row, padding included. So a realization is padded to a
width that it alone decides: the largest count so far in its block of realizations. Random numbers
depend on the whole batch, so a function that asks for them is called again on the whole block.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any, NoReturn

import numpy as np

from gpu_rods._base.arrays import Floats, Integers, Words
from gpu_rods._base.errors import InputError, Lines
from gpu_rods._base.sums.floats import WIDTHS, FloatSums
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.backends.base import Backend, FunctionBlock, states_in
from gpu_rods._engine.loop import source_of
from gpu_rods._engine.plan.frozen import function_blocks
from gpu_rods._model.gas.counts import varies_in_count
from gpu_rods._observables.probes.states import StateRecords

from .calling import FunctionError, Functions, call, in_parts_that_fit
from .form import Form
from .observable import section_name
from .options import options_of
from .rods import Call, Reader
from .streams import generator_for
from .surroundings import has_several_threads


def tally_with(backend: Backend, span: Span, functions: Functions | None) -> Tally:
    host = FunctionSums(backend, functions) if functions else None
    tally = backend.tally(span.start, span.stop, host)
    if rare := backend.plan.rare:
        if tally.layout.words == backend.plan.layout.words:  # a batch's words may be too few
            tally, narrow = Tally.empty(tally.layout), tally
            tally.add(narrow)
        rare.add_to(tally, backend, span, functions)
    return tally


def tallies_of(backend: Backend, span: Span, functions: Functions | None) -> Iterator[Tally]:
    """The span's tally. If users' code fails: that of the realizations before, then the error."""
    try:
        yield tally_with(backend, span, functions)
    except FunctionError as error:
        with suppress(FunctionError):
            if span.start < error.realization <= span.stop:
                yield tally_with(backend, span._replace(stop=error.realization), functions)
        raise


class _WantsRandomNumbers(BaseException):
    """It passes through the user's own handlers."""


def _refuse_rng() -> NoReturn:
    raise _WantsRandomNumbers


def _fetched(returned: Any, xp: Any) -> Any:
    if isinstance(returned, Mapping):
        return {key: _fetched(value, xp) for key, value in returned.items()}
    return returned.get() if isinstance(returned, xp.ndarray) else returned


class FunctionSums:
    def __init__(self, backend: Backend, functions: Functions) -> None:
        self._plan = plan = backend.plan
        self._machine, self._for_plan, self._functions = (
            backend.machine,
            backend.for_plan,
            functions,
        )
        self._forms: dict[str, Form] = plan.requests.host_forms
        self._times, self._block = plan.requests.setup.times, function_blocks(plan)
        self._on_device = [k for k, function in functions.items() if options_of(function).on_device]
        self.has_device_work = bool(self._on_device)
        self.has_host_work = len(self._on_device) < len(functions)
        self._random: set[tuple[str, int | None]] = set()
        self._at_once: dict[str, int] = {}  # the realizations that a function has room for
        self._sums = self._fresh_sums()

    def blocks(self, start: int, stop: int) -> Iterator[FunctionBlock]:
        for first, end in self._block.around(start, stop):
            widest = 1
            if first < start:
                with self._machine.current():
                    counts = source_of(self._machine).counts(self._machine, first, start)
                widest = int(counts.max(initial=1))
            yield FunctionBlock(max(first, start), min(end, stop), widest)

    def add(
        self, first: int, states: StateRecords, min_width: int, leaves_device_work: bool = False
    ) -> None:
        names = [k for k in self._functions if not (leaves_device_work and k in self._on_device)]
        self._add_all(
            names, first, states, np.maximum(np.maximum.accumulate(states.count), min_width)
        )

    def add_on_device(self, first: int, states: StateRecords) -> None:
        """In as few calls as fit the device, with a width that does not depend on the batch."""
        width = self._plan.capacity if varies_in_count(self._plan.requests.setup) else states.width
        widths = np.full(len(states.count), max(width, 1))
        self._add_all(self._on_device, first, states, widths)

    def _add_all(
        self, names: list[str], first: int, states: StateRecords, widths: Integers
    ) -> None:
        values = self._values(names, first, states, widths, is_kicked=True)
        if states.unkicked:
            try:
                without = self._values(names, first, states.unkicked, widths, is_kicked=False)
            except FunctionError as error:
                error.args = (Lines(f"without the kicks, {error}"),)
                raise
            for name, found in values.items():
                self._add(section_name(name, less_unkicked=True), found - without[name])
        for name, found in values.items():
            self._add(section_name(name), found)

    def move_into(self, sums: Words) -> None:
        for section, found in self._sums.items():
            self._plan.layout.entries(sums, section)[...] = np.hstack(found.words())
        self._sums = self._fresh_sums()

    def _add(self, section: str, values: Floats) -> None:
        if not np.isfinite(values).all():
            raise InputError(f"the {section} is beyond float64; scale the function's values down")
        self._sums[section].add(values.reshape(len(values), -1))

    def _values(
        self, names: list[str], first: int, states: StateRecords, widths: Integers, is_kicked: bool
    ) -> dict[str, Floats]:
        layout, read = self._plan.layout, Reader(states, first)
        blocks = list(self._block.around(first, first + len(widths), self._end))
        whole_block = cache(partial(self._whole_block, read, is_kicked))
        values = {k: np.empty((len(widths), *layout[section_name(k)].shape)) for k in names}
        cuts = [*np.flatnonzero(np.diff(widths, prepend=0)).tolist(), len(widths)]
        slices = list(map(slice, cuts, cuts[1:]))
        for k in (*range(len(self._times)), None):
            for name in (n for n in names if self._forms[n].is_trajectory == (k is None)):
                out = values[name] if k is None else values[name][:, k]
                try:
                    for members in () if (name, k) in self._random else slices:
                        moment, width = read.moment(self._times, k), int(widths[members.start])
                        self._fill(out, name, Call(read, *moment, members, width, _refuse_rng))
                except _WantsRandomNumbers:
                    self._random.add((name, k))
                for start, stop in blocks if (name, k) in self._random else ():
                    own = out[max(start - first, 0) : stop - first]
                    found = self._with_rng(name, k, whole_block(start, stop), start, stop)
                    own[...] = found[max(first - start, 0) :][: len(own)]
        return values

    def _fill(self, out: Floats, name: str, batch: Call) -> None:
        def fill(members: slice) -> None:
            out[members] = self._call(name, batch._replace(members=members))

        assert isinstance(batch.members, slice)
        in_parts_that_fit(
            f"the function {name!r}", fill, batch.members, self._at_once, batch.read.xp
        )

    def _with_rng(self, name: str, k: int | None, read: Reader, start: int, stop: int) -> Floats:
        time, members = (
            self._times[-1 if k is None else k],
            slice(start - read.first, stop - read.first),
        )
        generator = generator_for(self._functions[name], None if read.xp is np else self._machine)
        open_rng = partial(generator, self._plan.seed, start, f"function {name}", time)
        width = max(int(read.count[members].max()), 1)
        try:
            return self._call(
                name, Call(read, *read.moment(self._times, k), members, width, open_rng)
            )
        except FunctionError as error:
            error.realization = start
            raise

    def _call(self, name: str, batch: Call) -> Floats:
        def convert(returned: Any, size: int) -> Floats:
            if batch.read.xp is not np:
                returned = _fetched(returned, batch.read.xp)
            self._forms[name].require_finite(values := self._forms[name].joined(returned, size))
            return values.copy() if has_several_threads() else values

        return call(f"the function {name!r}", self._functions[name], batch, convert)

    def _whole_block(self, read: Reader, is_kicked: bool, start: int, stop: int) -> Reader:
        if read.first <= start and stop <= read.first + len(read.count):
            return read
        records = self._spare_backend.records_alone(start, stop)
        states = states_in(
            self._plan, records if read.xp is np else self._machine.put(records), 1, read.xp
        )
        return Reader(states if is_kicked or not states.unkicked else states.unkicked, start)

    @property
    def _end(self) -> int | None:
        return self._plan.supply.end if self._plan.supply else None

    @cached_property
    def _spare_backend(self) -> Backend:
        """For realizations that must not reach the sums. Code on a GPU may round otherwise."""
        supply = self._plan.supply
        return (
            self._for_plan(self._plan)
            if supply and supply.has_code_on_device
            else host_backend(self._plan)
        )

    def _fresh_sums(self) -> dict[str, FloatSums]:
        sections = self._plan.requests.host_sections
        return {s.name: FloatSums(s.size) for s in sections if s.widths == WIDTHS}
