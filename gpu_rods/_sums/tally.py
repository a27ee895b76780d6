"""Integer sums over realizations. Threads, batches, resuming and shards are all their addition."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array, Words
from . import wide
from .spans import Span, join, size_of

_ADVICE = {
    "fields": "use fewer times, or wider cells",
    "phase": "use fewer times, or wider cells or velocity_cells",
    "transfer": "use fewer times or transfer.positions",
    "resolved": "use fewer times or transfer.positions, or wider velocity_cells",
    "histogram": "use fewer transfer.positions, or fewer and shorter times",
    "tracer": "use fewer times or tracers.velocities",
    "site_products": "use fewer times, or fewer correlations.cells, charges or origins",
    "mode_products": "use fewer times or correlations.modes, or wider velocity_cells",
}
# One batch's sums, the tally, a checkpoint of it, and the estimates on their way out.
_BYTES_PER_WORD = 64


@dataclass(frozen=True)
class Section:
    """An array whose every entry holds several sums side by side, `widths` words each."""

    name: str
    shape: tuple[int, ...]
    widths: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def words(self) -> int:
        return self.size * sum(self.widths)


class Layout:
    """Sections laid end to end in one flat array of words."""

    def __init__(self, *sections: Section) -> None:
        self._sections = {section.name: section for section in sections}
        self.words = sum(section.words for section in sections)

    def __iter__(self) -> Iterator[Section]:
        return iter(self._sections.values())

    def __getitem__(self, name: str) -> Section:
        return self._sections[name]

    def offset(self, name: str) -> int:
        return sum(section.words for section in list(self)[: list(self._sections).index(name)])

    def sums(self, words: Array, name: str) -> list[Array]:
        """Views of one section's sums, each shaped (*shape, width)."""
        section, start = self[name], self.offset(name)
        block = words[start : start + section.words].reshape(*section.shape, sum(section.widths))
        return np.split(block, np.cumsum(section.widths)[:-1], axis=-1)

    def opens_sum(self) -> Array:
        """True for the lowest word of every sum."""
        marks = np.zeros(self.words, bool)
        for section in self:
            for view in self.sums(marks, section.name):
                view[..., 0] = True
        return marks

    def widened(self) -> "Layout":
        """One more word for each sum: room for 2^64 of the kernels' batches."""
        return Layout(*(replace(s, widths=tuple(w + 1 for w in s.widths)) for s in self))

    def footprint(self) -> dict[str, float]:
        """The memory that a run needs for each section, keyed by the way to need less."""
        return {_ADVICE[section.name]: section.words * _BYTES_PER_WORD for section in self}


@dataclass
class Tally:
    layout: Layout
    words: Words
    spans: list[Span]

    @classmethod
    def empty(cls, batch_layout: Layout) -> "Tally":
        """A tally wide enough for any number of batches."""
        layout = batch_layout.widened()
        return cls(layout, np.zeros(layout.words, np.uint64), [])

    @property
    def realizations(self) -> int:
        return size_of(self.spans)

    def sums(self, name: str) -> list[Words]:
        return self.layout.sums(self.words, name)

    def add(self, other: "Tally") -> None:
        self.spans = join([*self.spans, *other.spans])
        for section in self.layout:
            if section.size:
                for mine, theirs in zip(
                    self.sums(section.name), other.sums(section.name), strict=True
                ):
                    wide.add_into(mine, theirs)
