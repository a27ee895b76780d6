"""One figure with a row of panels for each thing that a run measured."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import SubFigure
from xarray import Dataset

from .._base.errors import InputError, suggestion
from .._config import Config
from .._config.schema import is_uniform_ring
from . import field_panels, record_panels
from .predictions import Predictions
from .style import figure

_WIDTH = 10.0
# How to draw each kind, its height in inches, and the variable that it shows.
KINDS: dict[str, tuple[Callable[[SubFigure, Dataset, Predictions], None], float, str]] = {
    "profiles": (field_panels.profiles, 3.9, "density"),
    "collapse": (field_panels.collapse, 2.9, "density"),
    "phase": (field_panels.phase, 2.6, "phase_density"),
    "transfer": (record_panels.transfer, 4.8, "transfer_cumulant"),
    "tracers": (record_panels.tracers, 3.0, "tracer_mean"),
    "correlations": (record_panels.correlations, 3.1, "correlation"),
    "modes": (record_panels.modes, 3.1, "mode_correlation"),
}


def plot(run: Dataset, predictions: Predictions, path: Path, kinds: Sequence[str]) -> None:
    if not run.attrs["realizations"]:
        raise InputError("the run has no checkpoint yet; wait for one, or continue with --resume")
    config = predictions.config
    possible = [kind for kind, (_, _, variable) in KINDS.items() if variable in run]
    if config.times[-1] == 0:
        possible.remove("collapse")
    for kind in kinds:
        if kind not in possible:
            raise InputError(f"--kind: this run has no {kind!r}; {suggestion(kind, possible)}")
    kinds = kinds or [kind for kind in possible if _is_telling(kind, config)]
    heights = [KINDS[kind][1] for kind in kinds]
    with figure([path], _WIDTH, sum(heights)) as drawn:
        panels = drawn.subfigures(len(kinds), squeeze=False, height_ratios=heights)[:, 0]
        for kind, panel in zip(kinds, panels, strict=True):
            KINDS[kind][0](panel, run, predictions)


def _is_telling(kind: str, config: Config) -> bool:
    regions = config.region
    if kind == "collapse":
        return len(regions) == 2 and regions[0].stop == regions[1].start
    return kind != "phase" or not is_uniform_ring(config)
