"""The look that all figures share."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .files import replacing
from .finishing import finish

FORMATS = (".png", ".pdf", ".svg")
_SIGNATURE = "drawn by gpu-rods with Matplotlib"
_SETTINGS: Any = {
    "font.size": 9,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.titlesize": 10,
    "axes.labelsize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
}


class _ShownFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


@contextmanager
def figure(
    paths: Sequence[Path], width: float, height: float, logarithmic: str | None = None
) -> Iterator[Figure]:
    """Draw without pyplot, so that no display is needed and no global state changes."""
    with matplotlib.rc_context(_SETTINGS):
        drawn = _ShownFigure(figsize=(width, height), layout="constrained")
        yield drawn
        finish(drawn, logarithmic)
        for path in paths:
            with replacing(path) as partial:
                signed = {"Creator": _SIGNATURE}
                drawn.savefig(partial, format=path.suffix[1:].lower(), dpi=170, metadata=signed)


def is_our_figure(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(max(path.stat().st_size - 2**20, 0))  # a PDF has its metadata near the end
        return _SIGNATURE.encode() in start + file.read()
