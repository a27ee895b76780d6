"""Judge a function by what it does, on trial realizations that no seed or shard changes.

A store keeps these values, so which realizations and times they come from is part of its format.
"""

import base64
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpu_rods._base.arrays import Array, Floats, Integers
from gpu_rods._base.interruption import check_due
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.plan import FIRST_TRIAL, Supply, make_plan
from gpu_rods._engine.plan.frozen import collisions_of
from gpu_rods._engine.steps.random_numbers import DeviceGenerator
from gpu_rods._model.gas.counts import rod_counts, varies_in_count
from gpu_rods._model.gas.kicks import Kicks
from gpu_rods._observables.config import Config, gas_alone, without_users_kicks
from gpu_rods._observables.probes.states import Members
from gpu_rods._observables.states import StatesAlone

from . import sharing
from .calling import Function
from .form import Form
from .rods import Call, Reader, Rods
from .streams import generator_for

_MAX_REALIZATIONS, _MAX_TIMES, _MAX_VALUES = 32, 16, 2048
_ROD_SNAPSHOTS, _ROD_KICKS = 2**18, 2**26
# Another processor may round a result by this share of its size, and its input by 2^-44.
_ROUNDING, _ROUNDING_OF_FLOAT32 = 1e-9, 1e-5
_SHAKE, _SHAKE_TO_ROUNDING = 2.0**-30, 2.0**-14


@dataclass(frozen=True, eq=False)
class Trial:
    """Shaped (time, realization, column), and NaN where the function failed.

    The entries of a long result are added, with fixed weights, into a few columns.
    """

    values: Floats
    tolerances: Floats

    def to_dict(self) -> dict[str, Any]:
        data = zlib.compress(np.stack([self.values, self.tolerances]).astype("<f8").tobytes())
        return {"shape": list(self.values.shape), "data": base64.b64encode(data).decode()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        data = np.frombuffer(zlib.decompress(base64.b64decode(stored["data"])), "<f8")
        return cls(*data.reshape(2, *stored["shape"]))


class TrialGas:
    """The gas without users' kicks, which may blow up another processor's rounding."""

    def __init__(self, config: Config, supply: Supply | None, is_trajectory: bool = False) -> None:
        config, supply = without_users_kicks(config), supply and supply.unkicked
        counts, kicks = rod_counts(config), Kicks.of(config)
        most = config.initial.max_rods if config.initial else counts.max_count
        rods, self.is_ever_padded = 1 + most, varies_in_count(config)
        # Collisions one by one count as kicks of a rod.
        rate = collisions_of(config, counts.mean) / (config.times[-1] or 1)
        costs = kicks.through(np.array(config.times)) * rods + rate * np.array(config.times)
        cheap = int((costs <= _ROD_KICKS).sum())
        count = min(max(cheap, 1), _MAX_TIMES, max(4 * _ROD_SNAPSHOTS // rods, 2))
        chosen = np.arange(count) * max(cheap - 1, 0) // max(count - 1, 1)
        self._times = config.times if is_trajectory else tuple(config.times[k] for k in chosen)
        # What `values` may be asked for. A trajectory has all the times at once.
        self.moments: list[int | None] = [None] if is_trajectory else list(range(count))
        by_kicks = _ROD_KICKS // (
            rods * (1 + int(kicks.through(self._times[-1]))) + int(8 * rate * self._times[-1])
        )
        self.size = min(
            max(_ROD_SNAPSHOTS // (rods * len(self._times)), 2), max(by_kicks, 1), _MAX_REALIZATIONS
        )
        self._at_once = max(_ROD_SNAPSHOTS // (2 * rods), 1)
        alone = gas_alone(config, self._times).model_copy(update={"seed": 0})
        backend = host_backend(make_plan(alone, [StatesAlone()], supply=supply))
        states = backend.states(FIRST_TRIAL, FIRST_TRIAL + self.size, min_width=1)
        self.width, self._read = states.width, Reader(states, FIRST_TRIAL)
        self._generators: list[Any] = []

    @property
    def draws(self) -> list[str]:
        """It is the same after two calls of `values` if they used the same random numbers."""
        return [
            str(rng.shapes if isinstance(rng, DeviceGenerator) else rng.bit_generator.state)
            for rng in self._generators
        ]

    def trial_of(self, function: Function, form: Form) -> Trial:
        columns = max(_MAX_VALUES // (self.size * len(self.moments)), 1)
        pairs = (self.values_and_tolerances(function, form, k) for k in self.moments)
        found = [(joined(values, columns), joined(slack, columns)) for values, slack in pairs]
        return Trial(*np.array(found).swapaxes(0, 1))

    def over_time(self, function: Function, form: Form, times: Floats) -> Trial:
        """What it makes of the same two realizations at each of the times."""
        members = np.arange(min(self.size, 2))
        values = np.array(
            [self.values(function, form, 0, members=members, at=time) for time in times.tolist()]
        )
        slack = self.values_and_tolerances(function, form, 0)[1][members]
        slack = slack + _ROUNDING_OF_FLOAT32 * np.abs(values).max(axis=2, keepdims=True)
        return Trial(values, np.nan_to_num(slack))

    def shares_numbers(self, function: Function, form: Form, k: int | None) -> bool:
        """Copies of one realization differ only by their random numbers."""
        moment, copies = self._read.moment(self._times, k), np.zeros(sharing.ROWS, np.int64)

        def values_with(rng: np.random.Generator) -> Floats | None:
            check_due()
            batch = Call(self._read, *moment, copies, self.width, lambda: rng)
            found = _quietly(function, form, batch, len(copies))
            return None if found is None else joined(found.reshape(len(copies), -1), 8)

        return self.width <= sharing.MAX_WIDTH and sharing.shares_numbers(values_with, function)

    def values_and_tolerances(
        self, function: Function, form: Form, k: int | None
    ) -> tuple[Floats, Floats]:
        """A result that cancels to nearly nothing is mostly rounding, which shaking reveals."""
        shaken = self.values(function, form, k, is_shaken=True)
        values = self.values(function, form, k)
        with np.errstate(all="ignore"):
            sizes, moves = (np.nan_to_num(np.abs(a), posinf=0) for a in (values, shaken - values))
            is_single = (values.astype(np.float32) == values) & (values % 2.0**-8 != 0)
            share = _ROUNDING_OF_FLOAT32 if is_single.mean() > 0.5 else _ROUNDING
            slack = share * sizes + _SHAKE_TO_ROUNDING * moves
            return values, slack + np.median(slack, axis=0)

    def values(
        self,
        function: Function,
        form: Form,
        k: int | None,
        *,
        members: Integers | None = None,
        more_padding: int = 0,
        is_shaken: bool = False,
        at: float | None = None,
    ) -> Floats:
        """At the k-th time, shaped (realization, entry). `at` gives those rods another time."""
        check_due()
        read = _ShakenReader(self._read) if is_shaken else self._read
        row, time = self._read.moment(self._times, k)
        width, self._generators = self.width + more_padding, []
        time = time if at is None else at

        def open_rng() -> np.random.Generator:
            key = self._times[-1 if k is None else k]
            first = FIRST_TRIAL + len(self._generators)
            self._generators.append(generator_for(function)(0, first, "trial", key))
            return self._generators[-1]

        def of(some: Integers) -> Floats:
            found = _quietly(
                function, form, Call(read, row, time, some, width, open_rng), len(some)
            )
            if found is not None:
                return np.where(np.isfinite(found), found, np.nan).reshape(len(some), -1)
            if len(some) > 1:
                return np.vstack([of(one) for one in some[:, None]])
            return np.full((1, int(np.prod(form.shape))), np.nan)

        members = np.arange(self.size) if members is None else members
        firsts = range(0, len(members), self._at_once)
        return np.vstack([of(members[first : first + self._at_once]) for first in firsts])


class _ShakenReader(Reader):
    """Each reading has its own pattern, or at t = 0 `rods.v - rods.initial.v` would not move."""

    def __init__(self, plain: Reader) -> None:
        super().__init__(plain.states, plain.first)
        self._readings = 0

    def __call__(self, name: str, row: int, members: Members, width: int) -> Array:
        if name not in ("x", "v"):
            return super().__call__(name, row, members, width)
        found = getattr(self.states, name)(row)
        self._readings += 1
        pattern = 2 * scattered(found.size, self._readings).reshape(found.shape) - 1
        return (found * (1 + _SHAKE * pattern))[members, :width]


def _quietly(function: Function, form: Form, batch: Call, size: int) -> Floats | None:
    """These realizations are not the user's, so their failures and warnings are no news."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return form.joined(function(Rods(batch)), size)
    except (Exception, SystemExit):
        return None


def scattered(size: int, stream: int) -> Floats:
    """Numbers in [0, 1) that no version of NumPy changes."""
    index = np.arange(size, dtype=np.uint64) + np.uint64(stream << 40)
    mixed = index * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(11)) / 2.0**53


def joined(values: Floats, columns: int) -> Floats:
    """Unequal weights show it when a count has only moved from one entry to another."""
    entries = values.shape[1]
    if entries <= columns:
        return values
    weighted = values * ((1 + scattered(entries, 0)) / (2 * entries))
    return np.add.reduceat(weighted, np.arange(columns) * entries // columns, axis=1)
