"""One figure with a row of panels for each thing that a run measured."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from xarray import Dataset

from gpu_rods._base.errors import InputError, log, suggestion
from gpu_rods._model.input.setup import kick_functions
from gpu_rods._observables.base import Panel

from .predictions import Predictions
from .results import observables_in
from .spacetime import spacetime
from .style import figure

_WIDTH = 10.0


def plot(
    run: Dataset,
    predictions: Predictions,
    paths: Sequence[Path],
    kinds: Sequence[str],
    logarithmic: str | None = None,
) -> Figure:
    if not run.attrs["realizations"]:
        raise InputError("the run has no checkpoint yet; wait for one, or continue with --resume")
    config = predictions.config
    panels = [
        panel for observable in observables_in(run, config) for panel in observable.panels(config)
    ]
    lacks_input = bool(config.initial or kick_functions(config))
    if config.times[-1] > 0 and not lacks_input:
        panels.append(Panel("spacetime", 4.5, spacetime, by_default=False))
    elif lacks_input and "spacetime" in kinds:
        raise InputError(
            "--kind: a result does not hold `initial` or `kicks`, so it has no spacetime; "
            "draw the rods that gpu_rods.sample gives"
        )
    possible = [panel.kind for panel in panels]
    for kind in kinds:
        if kind not in possible:
            raise InputError(f"--kind: this run has no {kind!r}; {suggestion(kind, possible)}")
    chosen = [panel for kind in kinds for panel in panels if panel.kind == kind]
    chosen = chosen or [panel for panel in panels if panel.by_default]
    heights = [panel.height for panel in chosen]
    with figure(paths, _WIDTH, sum(heights), logarithmic) as drawn:
        rows = drawn.subfigures(len(chosen), squeeze=False, height_ratios=heights)[:, 0]
        for panel, row in zip(chosen, rows, strict=True):
            panel.draw(row, run, predictions)
    for name in predictions.skipped:
        log.info(
            "%s was skipped, since it would take more than a few seconds; --slow asks for it", name
        )
    return drawn
