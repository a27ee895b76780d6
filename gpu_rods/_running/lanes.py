"""Several backends of this machine at once. Each takes batches in a thread of its own."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gpu_rods._base.interruption import TICK, daemon
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally

from .batches import Batches


class Lane(NamedTuple):
    tally: Callable[[Span], Tally]
    width: int  # realizations that it runs side by side
    # After a failure: whether the other lanes may go on without this one.
    drop: Callable[[BaseException], bool] = lambda _: False
    is_ready: Callable[[], bool] = lambda: True


class Lanes:
    """A batch that fails is put back, so nothing is lost or counted twice."""

    def __init__(self, batches: Batches, closing: threading.Event) -> None:
        self._batches, self._closing = batches, closing
        self._lock = threading.Lock()
        self.halted, self._is_paused = threading.Event(), False

    def run(
        self, own: Sequence[Lane], others: Sequence[Lane] = (), until: Callable[[], bool] = bool
    ) -> Iterator[Tally]:
        """Until the work is done or halted, or `until()`. A stop does not wait for the `others`."""
        lanes, self._is_paused = [*own, *others], False
        news: queue.Queue[Tally | None] = queue.Queue(len(lanes))
        threads = [daemon(self._drive, lane, len(lanes), news) for lane in lanes]
        running = len(lanes)
        while running and not self._closing.is_set():
            try:
                tally = news.get(timeout=TICK)
            except queue.Empty:
                continue
            if tally is None:
                running -= 1
            else:
                yield tally
                self._is_paused = self._is_paused or until()
        for thread in threads[: len(own)]:
            thread.join()

    def _drive(self, lane: Lane, count: int, news: queue.Queue[Tally | None]) -> None:
        try:
            while span := self._next(lane, count):
                started = time.perf_counter()
                try:
                    tally = lane.tally(span)
                except BaseException as error:
                    with self._lock:
                        self._batches.put_back(span)
                        if not lane.drop(error):
                            self.halted.set()
                    return
                self._batches.note(span.size, time.perf_counter() - started)
                self._tell(news, tally)
        finally:
            self._tell(news, None)

    def _next(self, lane: Lane, count: int) -> Span | None:
        while self._batches.remaining and not (self.halted.is_set() or self._closing.is_set()):
            if self._is_paused:
                break
            if lane.is_ready():
                with self._lock:
                    # Smaller batches at the end let all lanes finish together.
                    left = self._batches.remaining
                    return self._batches.take(lane.width, left // count + 1) if left else None
        return None

    def _tell(self, news: queue.Queue[Tally | None], tally: Tally | None) -> None:
        while not self._closing.is_set():
            try:
                return news.put(tally, timeout=TICK)
            except queue.Full:
                continue
