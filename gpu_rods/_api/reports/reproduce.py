"""The four figures of the paper's appendix, and two that go beyond it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr
from xarray import Dataset

from gpu_rods import theory
from gpu_rods._observables.comparison.theories import LABELS
from gpu_rods._observables.config import Config
from gpu_rods._observables.drawing import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SYMBOLS,
    THEORY,
    colours,
    points,
    zero_line,
)

from .files import require_ours, require_writable
from .style import figure, is_our_figure

Run = Callable[[Config], Dataset]

_WIDTH = 7.0
_APPENDIX: list[tuple[str, str, str, list[float]]] = [
    ("figure-1-density-case-1", "doyon-spohn-1", "density", [0, 0.5, 1, 2, 3, 4]),
    ("figure-2-current-case-1", "doyon-spohn-1", "momentum", [1, 2, 3, 4]),
    ("figure-3-density-case-2", "doyon-spohn-2", "density", [0.5, 1, 2, 3]),
    ("figure-4-density-case-3", "doyon-spohn-3", "density", [0, 1, 2, 3]),
]
_STYLES: dict[str, dict[str, Any]] = {
    "euler": {"color": RED},
    "navier_stokes": {"color": GREEN, "linestyle": (0, (4, 2))},
    "exact_mean": {"color": "black", "linewidth": 0.8},
}
# Two velocities on the left, and only the slower on the right: the faster one has a single front.
_FRONT = {
    "rod_length": 0.01,
    "realizations": 20_000,
    "seed": 1,
    "times": [0, 0.25, 0.5, 1, 1.5, 2, 3, 4],
    "ensemble": "poisson",
    "cells": {"start": -9, "stop": 8, "width": 0.02},
    "region": [
        {
            "start": -20,
            "stop": 0,
            "density": 50,
            "velocity": {"kind": "discrete", "values": [-1, 1]},
        },
        {
            "start": 0,
            "stop": 16,
            "density": 30,
            "velocity": {"kind": "discrete", "values": [-1, 1], "weights": [5, 1]},
        },
    ],
    "velocity_cells": {"start": -2, "stop": 2, "width": 2},
    "tracers": {"velocities": [1]},
}


def reproduce(run: Run, folder: Path, suffixes: Sequence[str]) -> Iterator[Path]:
    """Yield each file as it is written."""

    def paths(name: str) -> list[Path]:
        return [folder / f"{name}{suffix}" for suffix in suffixes]

    further = {"figure-5-beyond-euler": _beyond_euler, "figure-6-broadening": _broadening}
    for name in [*(entry[0] for entry in _APPENDIX), *further]:
        for path in paths(name):
            require_writable(path)
            require_ours(path, is_our_figure)
    for name, preset, field, times in _APPENDIX:
        config = Config.load(preset)
        _appendix(paths(name), run(config), config, field, times)
        yield from paths(name)
    for name, draw in further.items():
        draw(paths(name), run)
        yield from paths(name)


def _title(axes: Axes, k: int, text: str) -> None:
    axes.set_title(f"({ascii_lowercase[k]}) {text}", loc="left")


def _appendix(
    paths: list[Path], run: Dataset, config: Config, field: str, times: Sequence[float]
) -> None:
    """The paper's solution is for endless halves, so it misses the gas that leaves the ends."""
    wall, finite = theory.DomainWall.from_config(config), theory.euler(config)
    with figure(paths, _WIDTH, 0.3 + 1.1 * len(times)) as drawn:
        grid = drawn.subplots(len(times) // 2, 2, sharex=True, sharey=True)
        for k, (axes, time) in enumerate(zip(grid.flat, times, strict=True)):
            axes.plot(run.x, run[field].sel(time=time), color=BLUE, lw=0.8, label="simulation")
            if time > 0:
                solution = getattr(wall, field)(run.x.values / time)
                axes.plot(run.x, solution, color=RED, label="Euler, infinite wall")
            label = "Euler, finite gas with its ends"
            axes.plot(run.x, finite[field].sel(time=time), label=label, **THEORY)
            _title(axes, k, f"$t = {time:g}$")
            axes.set(xlabel="$x$", ylabel=SYMBOLS[field])
            axes.margins(x=0)
            axes.label_outer()
        drawn.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _beyond_euler(paths: list[Path], run: Run) -> None:
    config = Config.load("doyon-spohn-3", realizations=10_000_000, times=[1, 3])
    window = {"x": slice(-8, 8)}
    found = run(config).sel(window)
    theories = {name: getattr(theory, name)(config).sel(window) for name in _STYLES}
    with figure(paths, _WIDTH, 4.6) as drawn:
        grid = drawn.subplots(2, 2, sharex=True, sharey="row", height_ratios=[1.6, 1])
        for k, ((top, bottom), time) in enumerate(zip(grid.T, config.times, strict=True)):
            now, euler = found.sel(time=time), theories["euler"].density.sel(time=time)
            for axes, base in ((top, 0), (bottom, euler)):
                dots: dict[str, Any] = {"color": BLUE, "ms": 2.2, "alpha": 0.7, "mew": 0}
                axes.plot(now.x, now.density - base, "o", label="$10^7$ realizations", **dots)
                for name, predicted in theories.items():
                    curve = predicted.density.sel(time=time) - base
                    axes.plot(now.x, curve, label=LABELS[name], **_STYLES[name])
            _title(top, k, f"$t = {time:g}$")
            bottom.set(xlabel="$x$", xlim=(-8, 8))
        grid[0, 0].set_ylabel(r"$\rho$")
        grid[1, 0].set_ylabel(r"$\rho - \rho_\mathrm{Euler}$")
        drawn.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def _broadening(paths: list[Path], run: Run) -> None:
    config = Config.load(_FRONT)
    found, wall, solved = (
        run(config),
        theory.DomainWall.from_config(config),
        theory.navier_stokes(config),
    )
    shown, fine = [0.5, 1, 2, 4], np.linspace(0, config.times[-1], 200)
    behind, ahead = (wall.phase_density(wall.g(1) + side * 0.01, 1) for side in (-1, 1))
    with figure(paths, _WIDTH, 5.2) as drawn:
        (fronts, scaled), (widths, entropy) = drawn.subplots(2, 2)
        for time, colour in zip(shown, colours(len(shown)), strict=True):
            x = found.x.values - wall.contact_position(1, time)
            f, predicted = (2 * ds.phase_density.sel(time=time, v=1) for ds in (found, solved))
            near = np.abs(x) < 0.8
            fronts.plot(x[near], f[near], "o", color=colour, ms=2, label=f"$t = {time:g}$")
            fronts.plot(
                x[near],
                predicted[near],
                label="Navier–Stokes" if time == shown[-1] else "",
                **THEORY,
            )
            scaled.plot(x[near] / wall.contact_width(1, time), f[near], "o", color=colour, ms=2)
        s = np.linspace(-4, 4, 200)
        scaled.plot(s, behind + (ahead - behind) * ndtr(s), label="error function", **THEORY)
        fronts.set(xlabel="$x - g(v)\\,t$", ylabel="density of $v = 1$", xlim=(-0.8, 0.8))
        scaled.set(
            xlabel=r"$(x - g(v)\,t)\,/\,\sigma(t)$", ylabel="density of $v = 1$", xlim=(-4, 4)
        )

        width = np.sqrt(found.tracer_variance[1:, 0])
        error = found.tracer_variance_sem[1:, 0] / (2 * width)
        points(widths, width.time, width, error, BLUE, "tracer released at the wall")
        widths.plot(
            fine, wall.contact_width(1, fine), label=r"$\sigma(t) \propto \sqrt{t}$", **THEORY
        )
        widths.set(xlabel="$t$", ylabel=r"width $\sigma$", xlim=(0, None), ylim=(0, None))
        _entropy_produced(entropy, config, solved)

        titles = ("contact discontinuity", "its scaling form", "its width", "entropy produced")
        for k, (axes, title) in enumerate(zip(drawn.axes, titles, strict=True)):
            _title(axes, k, title)
            axes.legend()


def _entropy_produced(axes: Axes, config: Config, solved: Dataset) -> None:
    """The window's entropy, less what flowed in through its ends, beside the local production."""
    width, times = config.cells.width, solved.time.values
    inflow = float(solved.entropy_flow[0, 0] - solved.entropy_flow[0, -1])
    total = solved.entropy.sum("x").values * width
    axes.plot(
        times,
        total - total[0] - inflow * times,
        "o",
        color=ORANGE,
        label=r"$\Delta S$, less the inflow",
    )
    # If ΔS grows as √t, it is 2t times its rate.
    rate = solved.entropy_production.sum("x").values * width
    fine = np.linspace(0, times[-1], 200)
    root_law = 2 * rate[-1] * np.sqrt(fine * times[-1])
    axes.plot(fine, root_law, label=r"$\sqrt{t}$ law from the final production", **THEORY)
    zero_line(axes)
    axes.set(xlabel="$t$", ylabel=r"$\Delta S$ (Navier–Stokes)", xlim=(0, None), ylim=(0, None))
