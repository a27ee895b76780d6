"""The drift, spread and memory of the tagged rods."""

from matplotlib.figure import SubFigure
from xarray import Dataset

from ..comparison.theories import Theories
from ..drawing import MAX_CURVES, colours, curve, legend_above, spread, zero_line
from .observable import QUANTITIES

_LABELS = (
    r"$\langle \Delta x \rangle$",
    r"$\langle \Delta x^2 \rangle$",
    r"$\langle v(t)\,v(0) \rangle$",
)


def tagged(panel: SubFigure, run: Dataset, theories: Theories) -> None:
    row = panel.subplots(1, 3)
    ranks = [run.tagged.values[int(k)] for k in spread(range(run.sizes["tagged"]), MAX_CURVES)]
    for axes, name, symbol in zip(row, QUANTITIES, _LABELS, strict=True):
        for rank, colour in zip(ranks, colours(len(ranks)), strict=True):
            label = "all rods" if rank == "all" else f"rank ${rank}$"
            curve(axes, run, theories, name, colour, label, tagged=rank)
        axes.set(xlabel="$t$", ylabel=symbol)
        zero_line(axes)
    legend_above(panel, row[1])
