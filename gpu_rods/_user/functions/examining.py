"""Try users' functions before any output is touched."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from gpu_rods._base.errors import InputError, log
from gpu_rods._engine.backends import host_backend
from gpu_rods._engine.plan import Supply, make_plan
from gpu_rods._observables.config import Config, gas_alone
from gpu_rods._observables.states import StatesAlone

from .calling import Function, Functions, call
from .fingerprint import fingerprint
from .form import Form
from .misuse import is_repeatable, misuse_of
from .names import check_names, check_variables
from .observable import UserFunction
from .options import options_of, plain
from .rods import Call, Reader
from .streams import generator_for
from .trial import Trial, TrialGas


def examine(
    config: Config, functions: Functions | None, realization: int, supply: Supply | None = None
) -> tuple[UserFunction, ...]:
    """`realization` is the run's first, on which each function has to work."""
    if not functions:
        return ()
    require_functions("observables", functions)
    check_names(functions)
    # A call may fill a cache that the fingerprint would see.
    prints = {name: fingerprint(plain(function)) for name, function in functions.items()}
    forms = _forms(config, functions, realization, supply)
    check_variables(config, [UserFunction(name, form, {}) for name, form in forms.items()])
    gas_for = cache(partial(TrialGas, config, supply))
    trials = {
        name: tried(gas_for(form.is_trajectory), f"the function {name!r}", functions[name], form)
        for name, form in forms.items()
    }
    return tuple(
        UserFunction(
            name, form, prints[name], trials[name], None, options_of(functions[name]).on_device
        )
        for name, form in forms.items()
    )


def require_functions(keyword: str, functions: Any) -> None:
    if not isinstance(functions, Mapping):
        raise InputError(f'{keyword}: give a dict of names and functions, such as {{"f": f}}')
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"{keyword}: {name} is a {type(function).__name__}; give a function")


def tried(gas: TrialGas, who: str, function: Function, form: Form) -> Trial | None:
    """Warn of what is wrong with it. None if its values tell nothing."""
    if not is_repeatable(gas, function, form):
        log.warning(
            "%s gives other values each time for the same rods, so the seed does not fix this "
            "run, and only its code can tell whether it has changed. If it seeds a generator of "
            "its own, each shard, resume and Dask worker repeats the same numbers, and the error "
            "bars are too small; take random numbers from rods.rng",
            who,
        )
        return None
    if misuse := misuse_of(gas, function, form):
        log.warning("%s %s", who, misuse)
    return gas.trial_of(function, form)


def _forms(
    config: Config, functions: Functions, realization: int, supply: Supply | None
) -> dict[str, Form]:
    has_trajectory = any(options_of(function).trajectory for function in functions.values())
    times = config.times if has_trajectory else config.times[:1]
    plan = make_plan(gas_alone(config, times), [StatesAlone()], supply=supply)
    read = Reader(host_backend(plan).states(realization, realization + 1, 1), realization)

    def form_of(name: str) -> Form:
        options = options_of(functions[name])

        def convert(returned: Any, size: int) -> Form:
            form = Form.of(returned, size, options)
            form.require_finite(form.joined(returned, size))
            return form

        moment = read.moment(times, None if options.trajectory else 0)
        open_rng = partial(generator_for(functions[name]), config.seed, realization, "trial", 0)
        batch = Call(read, *moment, slice(0, 1), read.states.width, open_rng)
        return call(f"the function {name!r}", functions[name], batch, convert)

    return {name: form_of(name) for name in sorted(functions)}
