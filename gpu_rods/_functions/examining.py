"""Try users' functions before any output is touched."""

from collections.abc import Mapping
from typing import Any

from .._backends.pilot import host_backend
from .._base.errors import InputError, log
from .._config import Config, gas_alone
from .._observables.states import StatesAlone
from .._plan import Supply, make_plan
from .calling import Function, Functions, call
from .fingerprint import fingerprint
from .misuse import is_repeatable, misuse_of
from .observable import UserFunction, check_names
from .rods import Reader
from .trial import TrialGas


def examine(
    config: Config, functions: Functions | None, realization: int, supply: Supply | None = None
) -> tuple[UserFunction, ...]:
    """`realization` is the run's first, on which each function has to work."""
    if not functions:
        return ()
    if not isinstance(functions, Mapping):
        raise InputError(
            'observables: give a dict of names and functions, such as {"gap": widest_gap}'
        )
    check_names(config, functions)
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"observables: {name} is a {type(function).__name__}; give a function")
    # A call may fill a cache that the fingerprint would see.
    prints = {name: fingerprint(function) for name, function in functions.items()}
    shapes, gas = _shapes(config, functions, realization, supply), TrialGas(config, supply)
    return tuple(
        _tried(gas, name, functions[name], shapes[name], prints[name]) for name in sorted(functions)
    )


def _shapes(
    config: Config, functions: Functions, realization: int, supply: Supply | None
) -> dict[str, tuple[int, ...]]:
    time = config.times[0]
    plan = make_plan(gas_alone(config, [time]), [StatesAlone()], supply=supply)
    read = Reader(host_backend(plan).states(realization, realization + 1, min_width=1))
    where: dict[str, Any] = {"row": read.states.first_row, "time": time, "members": slice(0, 1)}
    where |= {"width": read.states.width, "first": realization, "shape": None}
    return {
        name: call(name, functions[name], read, **where).shape[1:] for name in sorted(functions)
    }


def _tried(
    gas: TrialGas, name: str, function: Function, shape: tuple[int, ...], hashes: dict[str, str]
) -> UserFunction:
    if not is_repeatable(gas, function, shape):
        log.warning(
            "the function %r gives other values each time for the same rods, so the seed does not "
            "fix this run, and only its code can tell whether it has changed",
            name,
        )
        return UserFunction(name, shape, hashes)
    if misuse := misuse_of(gas, function, shape):
        log.warning("the function %r %s", name, misuse)
    return UserFunction(name, shape, hashes, gas.trial_of(function, shape))
