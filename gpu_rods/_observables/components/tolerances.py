"""Judge each component as if it were a gas of its own."""

from collections.abc import Iterator
from dataclasses import replace

from xarray import Dataset

from gpu_rods._base.variables import FIELDS

from ..comparison.densities import judge_by_euler
from ..comparison.findings import Finding
from ..comparison.theories import Theories


def findings(run: Dataset, theories: Theories) -> Iterator[Finding]:
    if (predicted := theories.get("euler")) is None:
        return
    for k, name in enumerate(run.component.values):
        for found in judge_by_euler(_alone(run, k), _alone(predicted, k), theories.scales, FIELDS):
            yield replace(found, variable=f"component_{found.variable} '{name}'")


def _alone(whole: Dataset, k: int) -> Dataset:
    names = [str(name) for name in whole.data_vars if str(name).startswith("component_")]
    return whole[names].isel(component=k).rename({n: n.removeprefix("component_") for n in names})
