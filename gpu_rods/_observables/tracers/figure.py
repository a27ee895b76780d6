"""The drift and spread of each tracer, and their finer statistics."""

from itertools import product
from typing import Any, NamedTuple

from matplotlib.figure import SubFigure
from xarray import Dataset

from ..comparison.theories import Theories
from ..drawing import MAX_CURVES, colours, curve, legend_above, spread, zero_line


class _Shown(NamedTuple):
    where: dict[str, Any]
    colour: Any
    label: str

    def as_factor(self, ending: str) -> dict[str, Any]:
        return {dim + ending: value for dim, value in self.where.items()}


def _some_tracers(run: Dataset) -> list[_Shown]:
    dims = [str(dim) for dim in run.tracer_mean.dims[1:]]
    every = list(product(*(run[dim].values.tolist() for dim in dims)))
    chosen = [every[int(k)] for k in spread(range(len(every)), MAX_CURVES)]
    return [
        _Shown(
            dict(zip(dims, one, strict=True)),
            colour,
            f"$v = {one[-1]:g}$" + f" from ${one[0]:g}$" * (len(one) - 1),
        )
        for one, colour in zip(chosen, colours(len(chosen)), strict=True)
    ]


def tracers(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    row = panel.subplots(1, 2)
    for axes, name in zip(row, ("mean", "variance"), strict=True):
        for where, colour, label in _some_tracers(run):
            curve(axes, run, theories, f"tracer_{name}", colour, label, **where)
        axes.set(xlabel="$t$", ylabel=f"{name} of the displacement")
    legend_above(panel, row[0])


def statistics(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    """In the colours of the row above."""
    shown, last = _some_tracers(run), float(run.time[-1])
    # For each axes: the variable, its labels, and each tracer's place in it.
    views: list[tuple[str, dict[str, str], list[dict[str, Any]]]] = []
    if "tracer_histogram" in run:
        labels = {"xlabel": "displacement", "ylabel": "probability", "title": f"$t = {last:g}$"}
        views.append(("tracer_histogram", labels, [one.where | {"time": last} for one in shown]))
    for order in (3, 4) if "tracer_cumulant" in run else ():
        labels = {"xlabel": "$t$", "ylabel": rf"$\kappa_{order}$ of the displacement"}
        views.append(("tracer_cumulant", labels, [one.where | {"order": order} for one in shown]))
    if "tracer_covariance" in run:
        origin = float(run.tracer_origin[0])
        title = f"with {shown[0].label} at $t = {origin:g}$"
        second = shown[0].as_factor("_2") | {"tracer_origin": origin}
        labels = {"xlabel": "$t$", "ylabel": "covariance", "title": title}
        places = [one.as_factor("_1") | second for one in shown]
        views.append(("tracer_covariance_unequal", labels, places))
    row = panel.subplots(1, len(views), squeeze=False)[0]
    for axes, (name, labels, places) in zip(row, views, strict=True):
        for one, where in zip(shown, places, strict=True):
            curve(axes, run, theories, name, one.colour, "", **where)
        axes.set(**labels)
        zero_line(axes)
