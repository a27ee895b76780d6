"""Run users' functions on the rods that a backend supplies, and sum what they return.

NumPy's sums depend on the length of a row, padding included. So a realization is padded to a
width that it alone decides: the largest count so far in its block of realizations.
"""

import runpy
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from .._backends.base import Backend
from .._backends.pilot import host_backend
from .._backends.reference.sampling import counts_of
from .._base.arrays import Floats, Integers, Words
from .._base.errors import InputError, Lines, suggestion
from .._base.paths import user_path
from .._observables import Config
from .._observables.config import gas_alone
from .._observables.own import Own, check_names, section_name
from .._observables.own.calling import Function, FunctionError, call, users_traceback
from .._observables.own.fingerprint import fingerprint
from .._observables.own.rods import Reader
from .._plan import Plan, make_plan
from .._probes.states import States
from .._store.location import TALLY
from .._sums.floats import FloatSums
from .._sums.spans import Span
from .._sums.tally import Tally
from .sampling import StatesAlone

Functions = Mapping[str, Function]

# A block fits the cache. Its size decides the padding, so it is part of the store's format.
_BLOCK_ROD_SNAPSHOTS, _MOST_IN_A_BLOCK = 2**19, 1024
_KINDS_OF_FIGURE = ("profiles", "collapse", "spacetime")


def examine(config: Config, functions: Functions | None, realization: int) -> tuple[Own, ...]:
    """Try each function on one realization, before any output is touched."""
    if not functions:
        return ()
    if not isinstance(functions, Mapping):
        raise InputError(
            'observables: give a dict of names and functions, such as {"gap": widest_gap}'
        )
    check_names(config, functions, [TALLY, *_KINDS_OF_FIGURE])
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"observables: {name} is a {type(function).__name__}; give a function")
    prints = {name: fingerprint(function) for name, function in functions.items()}
    time = config.times[0]
    plan = make_plan(gas_alone(config, [time]), [StatesAlone()])
    read = Reader(host_backend(plan).states(realization, realization + 1, least_width=1))
    where: dict[str, Any] = {"row": read.states.first_row, "time": time, "members": slice(0, 1)}
    where |= {"width": read.states.width, "first": realization, "shape": None}
    return tuple(
        Own(name, call(name, functions[name], read, **where).shape[1:], prints[name])
        for name in sorted(functions)
    )


def tallies_of(backend: Backend, span: Span, functions: Functions | None) -> Iterator[Tally]:
    """The span's tally. If a function fails: that of the realizations before, then the error."""
    host = FunctionSums(backend.plan, functions) if functions else None
    try:
        yield backend.tally(span.start, span.stop, host)
    except FunctionError as error:
        with suppress(FunctionError):
            if error.realization > span.start:
                yield backend.tally(span.start, error.realization, host)
        raise


def block_size(plan: Plan) -> int:
    work = (plan.capacity + 1) * (plan.rows + plan.stops - plan.times)
    return min(1 << max(_BLOCK_ROD_SNAPSHOTS // work, 1).bit_length() - 1, _MOST_IN_A_BLOCK)


class FunctionSums:
    def __init__(self, plan: Plan, functions: Functions) -> None:
        self._plan, self._functions = plan, functions
        self._shapes = {name: plan.layout[section_name(name)].shape for name in functions}
        self._sums = self._fresh_sums()

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        size = block_size(self._plan)
        opening = start - start % size
        earlier = counts_of(self._plan, np.arange(opening, start, dtype=np.uint64)).sum(axis=1)
        for first, end in pairwise([start, *range(opening + size, stop, size), stop]):
            yield first, end, int(earlier.max(initial=1)) if first == start else 1

    def add(self, first: int, states: States, least_width: int) -> None:
        widths = np.maximum(np.maximum.accumulate(states.count), least_width)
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
        self, first: int, states: States, widths: Integers, cuts: list[int]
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


def load_functions(references: Sequence[str]) -> dict[str, Function]:
    """Run each FILE.py of FILE.py:FUNCTION once, as Python would, but not as __main__."""
    functions: dict[str, Function] = {}
    files: dict[str, dict[str, Any]] = {}
    for reference in references:
        name_of_file, _, name = reference.rpartition(":")
        if not (name_of_file and name):
            raise InputError(f"--observe: cannot read {reference!r}; give FILE.py:FUNCTION")
        if name_of_file not in files:
            files[name_of_file] = _run_file(name_of_file)
        names = files[name_of_file]
        if name not in names:
            known = [key for key, value in names.items() if callable(value) and key[0] != "_"]
            hint = suggestion(name, known) if known else "define it there"
            raise InputError(f"--observe: {name_of_file} has no function {name!r}; {hint}")
        if name in functions:
            raise InputError(f"--observe: two functions are named {name!r}; rename one")
        functions[name] = names[name]
    return functions


def _run_file(name: str) -> dict[str, Any]:
    path = user_path(name, "--observe")
    if not path.is_file():
        raise InputError(f"--observe: there is no file {path}; check the path")
    sys.path.append(str(path.resolve().parent))  # for the modules beside it
    try:
        return runpy.run_path(str(path), run_name="observed")
    except (Exception, SystemExit) as error:
        lines = [line for line in users_traceback(error) if "runpy" not in line]
        raise InputError(Lines.of(f"--observe: {path} does not run; mend it:", *lines)) from error
