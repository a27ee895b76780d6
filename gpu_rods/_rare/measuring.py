"""Send walkers through a backend's door, for their Q and their fields."""

import math
from typing import Any, NamedTuple, NoReturn
from weakref import WeakKeyDictionary

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.errors import InputError
from gpu_rods._base.variables import CHARGES
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.backends.base import Backend, require_same_bits, states_in
from gpu_rods._engine.backends.cuda.self_check import comparable
from gpu_rods._engine.plan import FIRST_TRIAL, GivenPoints, Plan, make_plan
from gpu_rods._model.gas.velocity_mixture import velocity_range
from gpu_rods._model.input import Setup
from gpu_rods._model.input.initial import InitialSummary
from gpu_rods._model.input.setup import extent
from gpu_rods._observables import Observable
from gpu_rods._observables.config import Config, gas_alone
from gpu_rods._observables.probes import Requests
from gpu_rods._observables.probes.values import Values
from gpu_rods._user.functions import FunctionError, Functions
from gpu_rods._user.functions.calling import call
from gpu_rods._user.functions.form import Form
from gpu_rods._user.functions.rods import Call, Reader, Rods

from .sources import WideSource, velocity_ends

_CHECKED_WALKERS = 64
_checked: WeakKeyDictionary[Backend, set[int]] = WeakKeyDictionary()  # plans, for each GPU


class Points(NamedTuple):
    rods: Integers
    y: Floats  # (walker, rod), and anything after the count
    v: Floats

    @classmethod
    def packed(cls, is_rod: Array, y: Floats, v: Floats) -> "Points":
        """From arrays with gaps."""
        count = is_rod.sum(axis=1)
        if is_rod.all():
            return cls(count, y, v)
        found, is_first = np.zeros((2, *y.shape)), np.arange(y.shape[1]) < count[:, None]
        found[0][is_first], found[1][is_first] = y[is_rod], v[is_rod]
        return cls(count, *found)

    def of(self, walkers: Any) -> "Points":
        return Points(*(part[walkers] for part in self))


class _Probe(Observable):
    """Asks for the fields, or for Q, and remembers where the record has them."""

    def __init__(self, wanted: Any = None) -> None:
        self._wanted, self.shift = wanted, 0.0
        self.values: Values

    def request(self, config: Setup, requests: Requests) -> None:
        wanted = self._wanted
        if wanted is None:
            self.values = requests.charges_in_cells(by_component=False)[0]
        elif wanted.of == "transfer":
            self.values = requests.charges_passed([wanted.position])[
                0, CHARGES.index(wanted.charge)
            ]
        elif wanted.of == "tagged":
            self.values = requests.tagged_rods([wanted.rank])[0, 0].per(1 / requests.reaches[-1])
        elif wanted.of == "tracer":
            self.values = requests.tracer_displacements(wanted.position, [wanted.velocity])[0]
            self.shift = wanted.velocity * config.times[-1] * (config.boundary != "box")
        else:
            return requests.states()
        if self.values.since_start:  # only a reduction makes the record keep its row at t = 0
            requests.powers("Q", self.values.reshape(1), 2, "")


class Instruments:
    """The two plans. Their scales hold every speed and count that a walker can reach."""

    def __init__(self, plan: Plan, sources: list[WideSource]) -> None:
        config: Any = plan.requests.setup
        self.wanted, self.form = config.rare_events, None
        if self.wanted.function:
            self.form = plan.requests.host_forms[self.wanted.function]
        self.times = config.times if self.form and self.form.is_trajectory else config.times[-1:]
        config = _as_given(config, sources)
        one_cell = config.cells.model_copy(update={"stop": config.cells.start + config.cells.width})
        alone = gas_alone(config, self.times).model_copy(update={"cells": one_cell})
        self.value, self.fields = _Probe(self.wanted), _Probe()
        self.value_plan = make_plan(alone, [self.value])
        self.field_plan = make_plan(gas_alone(config, config.times), [self.fields])


class Meter:
    def __init__(self, tools: Instruments, backend: Backend, functions: Functions | None) -> None:
        self._tools, self._functions, self._outer = tools, functions or {}, backend
        self._for_values = backend.for_plan(tools.value_plan)
        self._for_fields: Backend | None = None
        self._buffer = np.zeros(0, np.int64)
        self._checked = _checked.setdefault(backend, set())

    def values(self, points: Points, first: int = 0) -> Floats:
        """`first` numbers the walkers, which decides how their charges are rounded."""
        tools, plan = self._tools, self._tools.value_plan
        records = self._records(self._for_values, points, first)
        if tools.form:
            return self._call(tools.form, records)
        rows, values = plan.rows_of(records), tools.value.values
        counts = rows[:, -1, values.slots] - rows[:, 0, values.slots] * values.since_start
        return counts * values.unit + tools.value.shift

    def rounding(self, value: float) -> float:
        """Values of Q that differ by less may be one and the same."""
        tools = self._tools
        if tools.form or tools.value.values.step == 1:
            return 1e-12 * abs(value)
        return 4 * math.sqrt(tools.value_plan.capacity) * float(tools.value.values.unit)

    def fields(self, points: Points) -> Floats:
        """The charges in the cells, shaped (walker, time, cell, charge)."""
        plan, values = self._tools.field_plan, self._tools.fields.values
        self._for_fields = self._for_fields or self._outer.for_plan(plan)
        rows = plan.rows_of(self._records(self._for_fields, points, 0))
        return rows[:, plan.probes.first_row :, values.slots] * values.unit

    def _records(self, backend: Backend, points: Points, first: int) -> Integers:
        plan, walkers = backend.plan, len(points.rods)
        if len(self._buffer) < (size := walkers * plan.probes.record_size):
            self._buffer = np.zeros(size, np.int64)
        records = self._buffer[:size].reshape(walkers, -1)
        y, v = (np.ascontiguousarray(part) for part in points[1:])
        given = GivenPoints(first, points.rods.astype(np.int32)[:, None], y, v)
        for start in range(first, given.stop, plan.batch_limit):
            self._outer.check_cancelled()
            own = given.rows(start, min(start + plan.batch_limit, given.stop))
            try:
                backend.simulate(start, own.stop, records[start - first : own.stop - first], own)
            finally:
                backend.collect()
        if backend.machine.is_a_gpu and id(plan) not in self._checked:
            _check(backend, given, records)
            self._checked.add(id(plan))
        return records

    def _call(self, form: Form, records: Integers) -> Floats:
        """Every walker is padded to one width, so that NumPy's sums do not depend on the batch."""
        plan, name = self._tools.value_plan, self._tools.wanted.function
        read = Reader(states_in(plan, records, 1), FIRST_TRIAL)
        moment = read.moment(self._tools.times, None if form.is_trajectory else 0)

        def convert(returned: Any, size: int) -> Floats:
            form.require_finite(values := form.joined(returned, size))
            return values.reshape(size).copy()

        def function(rods: Rods) -> Any:
            returned = self._functions[name](rods)
            if "realization" in vars(rods):
                raise _NotOfTheRods("rods.realization, which a walker does not have")
            return returned

        batch = Call(read, *moment, slice(0, len(records)), plan.capacity, _refuse_rng)
        try:
            return call(f"the function {name!r}", function, batch, convert)
        except _NotOfTheRods as use:
            raise InputError(
                f"rare_events.of: the function {name!r} uses {use}; let it depend on the rods alone"
            ) from None
        except FunctionError as error:
            text = error.args[0].replace("a trial realization", "a rare state")
            raise InputError(type(error.args[0])(text)) from error


def _check(gpu: Backend, given: GivenPoints, records: Integers) -> None:
    """These plans may take kernels that the run's own self-check did not."""
    judge = host_backend(gpu.plan)
    expected = np.zeros_like(records[: min(_CHECKED_WALKERS, gpu.plan.batch_limit)])
    stop = given.first + len(expected)
    judge.simulate(given.first, stop, expected, given.rows(given.first, stop))
    found = records[: len(expected)]
    require_same_bits(gpu, judge, *(comparable(gpu.plan, own) for own in (found, expected)))


class _NotOfTheRods(BaseException):
    """It passes through the user's own handlers."""


def _refuse_rng() -> NoReturn:
    raise _NotOfTheRods("rods.rng, whose numbers cannot be steered towards a rare event")


def _as_given(config: Config, sources: list[WideSource]) -> Config:
    """The same space and kicks, for states that are given."""
    (start, stop), rods = extent(config), sum(source.capacity for source in sources)
    if config.boundary != "line" and config.rod_length:
        rods = min(rods, math.ceil((stop - start) / config.rod_length * (1 - 1e-14)) - 1)
    mixture = np.concatenate([source.source.drawn for source in sources])
    low, width = velocity_ends(mixture)
    speeds = np.abs(velocity_range(mixture, 1)).max(axis=0)
    typical = math.fsum(mixture["weight"] * speeds) / len(sources)
    summary = InitialSummary(
        fingerprint="",
        min_rods=0,
        max_rods=rods,
        rows=1,
        mean_rods=math.fsum(source.source.rods for source in sources),
        start=start,
        stop=stop,
        top_speed=np.abs([low, low + width]).max(),
        typical_speed=typical,
        velocity_spread=typical,
    )
    ends = None if config.boundary == "line" else (start, stop)
    keys = {"region": (), "extent": ends, "ensemble": "grand-canonical", "initial": summary}
    return config.model_copy(update=keys | {"seed": 0, "velocity_cells": None, "max_speed": None})
