"""Integer sums over realizations. Threads, batches, resuming and shards are all their addition."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Array, Words
from ..native import tally_adder
from . import wide
from .spans import Span, join, size_of, without

# One batch's sums, the tally, a checkpoint of it, and the estimates on their way out.
_BYTES_PER_WORD = 64
_BYTES_IF_HELD_ONCE = 22  # the tally and the estimates alone
_WORDS_AT_ONCE = 2**16  # they stay in the cache through the steps of an addition


@dataclass(frozen=True)
class Section:
    """An array whose every entry holds several sums side by side, `widths` words each."""

    name: str
    shape: tuple[int, ...]
    widths: tuple[int, ...]
    advice: str = ""  # how to make it smaller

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
        *offsets, self.words = accumulate((section.words for section in sections), initial=0)
        self._offsets = dict(zip(self._sections, offsets, strict=True))

    def __iter__(self) -> Iterator[Section]:
        return iter(self._sections.values())

    def __getitem__(self, name: str) -> Section:
        return self._sections[name]

    def offset(self, name: str) -> int:
        return self._offsets[name]

    def entries(self, words: Array, name: str) -> Array:
        section, start = self[name], self.offset(name)
        return words[start : start + section.words].reshape(section.size, sum(section.widths))

    def sums(self, words: Array, name: str) -> list[Array]:
        """Views of one section's sums, each shaped (*shape, width)."""
        section = self[name]
        block = self.entries(words, name).reshape(*section.shape, sum(section.widths))
        return np.split(block, np.cumsum(section.widths)[:-1], axis=-1)

    def widened(self) -> "Layout":
        """One more word for each sum: room for 2^64 of the kernels' batches."""
        return Layout(*(replace(s, widths=tuple(w + 1 for w in s.widths)) for s in self))

    def footprint(self, held_once: Collection[str] = ()) -> dict[str, float]:
        """The memory that a run needs for each section, keyed by the way to need less."""
        needs: dict[str, float] = {}
        for section in self:
            each = _BYTES_IF_HELD_ONCE if section.name in held_once else _BYTES_PER_WORD
            needs[section.advice] = needs.get(section.advice, 0) + section.words * each
        return needs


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
        other.add_to(self)

    def add_to(self, total: "Tally") -> None:
        total.add_sections(self, ())

    def add_sections(self, other: "Tally", left_out: Collection[str]) -> None:
        self.spans = join([*self.spans, *other.spans])
        self._add_words(other, subtract=False, left_out=left_out)

    def without(self, part: "Tally") -> "Tally":
        rest = Tally(self.layout, self.words.copy(), without(self.spans, part.spans))
        rest._add_words(part, subtract=True)
        return rest

    def _add_words(self, other: "Tally", subtract: bool, left_out: Collection[str] = ()) -> None:
        for section in (section for section in self.layout if section.name not in left_out):
            mine, theirs = (
                tally.layout.entries(tally.words, section.name) for tally in (self, other)
            )
            if (add := tally_adder()) and not subtract and len(mine) == len(theirs):
                widths = np.array(
                    [one.layout[section.name].widths for one in (self, other)], np.int64
                )
                sizes = (widths[0].ctypes.data, widths[1].ctypes.data, widths.shape[1])
                add(mine.ctypes.data, theirs.ctypes.data, len(mine), *sizes)
                continue
            step = max(1, _WORDS_AT_ONCE // mine.shape[1])
            places = [np.cumsum([0, *tally.layout[section.name].widths]) for tally in (self, other)]
            for rows in (slice(first, first + step) for first in range(0, section.size, step)):
                for own, their in zip(*map(pairwise, places), strict=True):
                    wide.add_into(mine[rows, slice(*own)], theirs[rows, slice(*their)], subtract)
