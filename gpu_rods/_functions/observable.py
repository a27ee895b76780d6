"""A user's own function. It is an observable of one run, and not of the config."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._base.errors import InputError, shortened
from .._base.variables import Variable, Variables
from .._input import Setup
from .._observables.base import Observable, Panel
from .._observables.labels import OF_THEORY_ALONE
from .._observables.registry import observables_of
from .._observables.response.observable import Response
from .._probes import Requests, Sums
from .._sums.floats import statistics_of
from .trial import Trial

_NAME = re.compile(r"[^\W\d_]\w{0,63}")
# The folder of a store's checkpoints, and kinds of figure.
_RESERVED = ("tally", "profiles", "collapse", "spacetime")
_ENDINGS = ("", "_sem", "_variance", "_response", "_response_sem")


@dataclass(frozen=True)
class UserFunction(Observable):
    """All that a store knows of a function: never any code."""

    name: str
    shape: tuple[int, ...]
    fingerprint: Mapping[str, str]
    trial: Trial | None = None

    @property
    def dims(self) -> tuple[str, ...]:
        return ("time", *(f"{self.name}_axis_{k}" for k in range(len(self.shape))))

    @property
    def long_names(self) -> Mapping[str, str]:  # type: ignore[override]
        return {
            self.name: f"mean of the function {self.name}",
            f"{self.name}_variance": f"variance of the function {self.name}",
            f"{self.name}_response": f"response of the function {self.name}",
        }

    def request(self, config: Setup, requests: Requests) -> None:
        requests.states()
        advice = f"use fewer times, or let {self.name} return fewer numbers"
        requests.float_sums(section_name(self.name), self.shape, advice)
        if requests.wants_unkicked:
            requests.float_sums(section_name(self.name, less_unkicked=True), self.shape, advice)

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        variables: Variables = {}
        for less_unkicked in (False, True)[: 1 + sums.requests.wants_unkicked]:
            totals, squares = sums.words(section_name(self.name, less_unkicked))
            found = statistics_of(totals, squares, sums.count)
            endings = _ENDINGS[3:] if less_unkicked else _ENDINGS[:3]
            for ending, values in zip(endings, found, strict=False):
                variables[self.name + ending] = Variable(self.dims, values)
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import drawer

        names = [self.name, *([f"{self.name}_response"] if _has_response(config) else [])]
        return [Panel(self.name, 2.8, drawer(name)) for name in names]


def _has_response(config: Setup) -> bool:
    return Response().is_on(config)


def section_name(function: str, less_unkicked: bool = False) -> str:
    return f"{'response' if less_unkicked else 'function'} {function}"


def described(functions: Iterable[UserFunction], with_trials: bool = False) -> dict[str, Any]:
    return {
        function.name: {"shape": list(function.shape), "fingerprint": dict(function.fingerprint)}
        | ({"trial": function.trial.to_dict()} if with_trials and function.trial else {})
        for function in functions
    }


def from_description(description: Mapping[str, Any] | None) -> tuple[UserFunction, ...]:
    """In the order of their names, as their sums are."""
    return tuple(
        UserFunction(
            name,
            tuple(known["shape"]),
            known["fingerprint"],
            Trial.from_dict(known["trial"]) if "trial" in known else None,
        )
        for name, known in sorted((description or {}).items())
    )


def check_names(config: Setup, names: Iterable[Any]) -> None:
    """A name becomes that of arrays and files, also where capitals do not count."""
    built_in = [*OF_THEORY_ALONE, *(k for o in observables_of(config) for k in o.long_names)]
    taken = dict.fromkeys([*_RESERVED, *built_in, *(f"{k}_sem" for k in built_in)], "gpu-rods")
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(
                f"observables: cannot use the name {shortened(repr(name))}; start it with a "
                "letter, and use up to 64 letters, digits and _"
            )
        if re.search(r"_axis_\d+$", name):
            raise InputError(f"observables: {name} is kept for a dimension; choose another name")
        for variable in (name + ending for ending in _ENDINGS[: 5 if _has_response(config) else 3]):
            if owner := taken.get(variable.casefold()):
                raise InputError(
                    f"observables: the name {name!r} clashes with the variable {variable!r} of "
                    f"{owner}; choose another name"
                )
            taken[variable.casefold()] = f"the function {name!r}"
