"""A user's own function. It is an observable of one run, and not of the config."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gpu_rods._base.sums.floats import statistics_of
from gpu_rods._base.variables import Variable, Variables, coordinates
from gpu_rods._model.input import Setup
from gpu_rods._observables.base import Observable, Panel
from gpu_rods._observables.labels import grid_coordinates, long_name
from gpu_rods._observables.probes import Requests, Sums
from gpu_rods._observables.response.observable import Response

from .form import PARTS, Form, Output
from .trial import Trial

ENDINGS = ("", "_sem", "_variance", "_response", "_response_sem")


@dataclass(frozen=True)
class UserFunction(Observable):
    """All that a store knows of a function: never any code. Samplers and kicks have one too."""

    name: str
    form: Form
    fingerprint: Mapping[str, str]
    trial: Trial | None = None
    over_time: Trial | None = None  # of a kick: at all its times, or as many as are affordable
    on_device: bool = field(default=False, compare=False)  # no store keeps this

    def variable(self, output: Output) -> str:
        return self.name if output.key is None else f"{self.name}_{output.key}"

    def dims(self, output: Output) -> tuple[str, ...]:
        own = output.dims or [f"{self.variable(output)}_axis_{k}" for k in range(len(output.shape))]
        return (*["time"] * (not self.form.is_trajectory), *own, *["part"] * output.is_complex)

    @property
    def long_names(self) -> Mapping[str, str]:  # type: ignore[override]
        names = {dim: dim for dim in self.form.coords if not long_name(dim)}
        for name in map(self.variable, self.form.outputs):
            names[name] = f"mean of the function {name}"
            names[f"{name}_variance"] = f"variance of the function {name}"
            names[f"{name}_response"] = f"response of the function {name}"
        return names

    def request(self, config: Setup, requests: Requests) -> None:
        requests.states()
        requests.host_forms[self.name] = self.form
        if self.on_device:
            requests.forms_on_device.add(self.name)
        advice = f"use fewer times, or let {self.name} return fewer numbers"
        shape = (*[len(config.times)] * (not self.form.is_trajectory), *self.form.shape)
        for less_unkicked in (False, True)[: 1 + requests.wants_unkicked]:
            requests.host_sums(section_name(self.name, less_unkicked), shape, advice)

    def estimate(self, config: Setup, sums: Sums) -> Variables:
        variables = coordinates(**self.form.coords) | grid_coordinates(config)
        if any(output.is_complex for output in self.form.outputs):
            variables |= coordinates(part=PARTS)
        for less_unkicked in (False, True)[: 1 + sums.requests.wants_unkicked]:
            totals, squares = sums.words(section_name(self.name, less_unkicked))
            found = statistics_of(totals, squares, sums.count)
            endings = ENDINGS[3:] if less_unkicked else ENDINGS[:3]
            for ending, values in zip(endings, found, strict=False):
                for output, own in self.form.apart(values):
                    variables[self.variable(output) + ending] = Variable(self.dims(output), own)
        return variables

    def panels(self, config: Setup) -> list[Panel]:
        from .figure import drawer

        return [
            Panel(self.name, 2.8, drawer(self.variable(output) + ending))
            for output in self.form.outputs
            for ending in ("", "_response")[: 1 + has_response(config)]
        ]


def has_response(config: Setup) -> bool:
    return Response().is_on(config)


def section_name(function: str, less_unkicked: bool = False) -> str:
    return f"{'response' if less_unkicked else 'function'} {function}"


def described(functions: Iterable[UserFunction], with_trials: bool = False) -> dict[str, Any]:
    return {
        one.name: {"shape": list(one.form.shape), "fingerprint": dict(one.fingerprint)}
        | ({} if one.form == Form.plain(one.form.shape) else {"form": one.form.to_dict()})
        | ({"trial": one.trial.to_dict()} if with_trials and one.trial else {})
        | ({"over_time": one.over_time.to_dict()} if with_trials and one.over_time else {})
        for one in functions
    }


def from_description(description: Mapping[str, Any] | None) -> tuple[UserFunction, ...]:
    """In the order of their names, as their sums are."""
    return tuple(
        UserFunction(
            name,
            Form.from_dict(known["form"]) if "form" in known else Form.plain(tuple(known["shape"])),
            known["fingerprint"],
            Trial.from_dict(known["trial"]) if "trial" in known else None,
            Trial.from_dict(known["over_time"]) if "over_time" in known else None,
        )
        for name, known in sorted((description or {}).items())
    )
