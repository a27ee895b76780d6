"""Sets of realizations, kept as sorted half-open ranges for each seed."""

from collections.abc import Iterable
from typing import NamedTuple


class Span(NamedTuple):
    seed: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def __str__(self) -> str:
        return f"{self.start:,} to {self.stop - 1:,} of seed {self.seed}"


class OverlapError(ValueError):
    """Adding these would count a realization twice."""


def join(spans: Iterable[Span]) -> list[Span]:
    """Sort the spans and fuse those that touch."""
    joined: list[Span] = []
    for span in sorted(span for span in spans if span.size > 0):
        if joined and joined[-1].seed == span.seed and span.start <= joined[-1].stop:
            if span.start < joined[-1].stop:
                raise OverlapError(Span(span.seed, span.start, min(span.stop, joined[-1].stop)))
            joined[-1] = joined[-1]._replace(stop=span.stop)
        else:
            joined.append(span)
    return joined


def without(wanted: Iterable[Span], done: Iterable[Span]) -> list[Span]:
    """The parts of `wanted` that are not in `done`."""
    done = sorted(done)
    rest = []
    for seed, start, stop in wanted:
        for span in done:
            if span.seed == seed and span.start < stop and span.stop > start:
                rest.append(Span(seed, start, span.start))
                start = span.stop
        rest.append(Span(seed, start, stop))
    return [span for span in rest if span.size > 0]


def size_of(spans: Iterable[Span]) -> int:
    return sum(span.size for span in spans)
