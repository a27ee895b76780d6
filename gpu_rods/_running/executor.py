"""Batches run in a thread of their own, so the main one stays free for signals and writing."""

import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator

from gpu_rods._base.interruption import TICK, daemon
from gpu_rods._base.sums.tally import Tally

from .batches import Batches


class Executor(ABC):
    """A subclass sets itself up, works and tears itself down in that thread alone."""

    name: str
    description: str
    batch_seconds: float
    patience: float | None = None  # how long closing waits for the thread

    def __init__(self) -> None:
        self.closing = threading.Event()
        self._orders: queue.Queue[Batches | None] = queue.Queue()
        # One tally waits while the next is made. None says that a stage has ended.
        self._news: queue.Queue[Tally | BaseException | None] = queue.Queue(1)
        self._thread: threading.Thread | None = None

    @abstractmethod
    def set_up(self) -> None: ...

    @abstractmethod
    def work(self, batches: Batches) -> Iterator[Tally]:
        """Return soon after `closing` is set."""

    @abstractmethod
    def tear_down(self) -> None: ...

    def start(self) -> Iterator[Tally | None]:
        """Yield None every TICK until the executor is ready, or raise what kept it from that."""
        self._thread = daemon(self._serve, name="gpu-rods")
        return self._stage()

    def tallies(self, batches: Batches) -> Iterator[Tally | None]:
        """Yield each batch's tally, and None every TICK in between."""
        self._orders.put(batches)
        return self._stage()

    def interrupt(self) -> None:
        """Give up the batches that are under way."""
        self.closing.set()
        self._orders.put(None)

    def close(self) -> None:
        self.interrupt()
        if self._thread:
            self._thread.join(self.patience)

    def _stage(self) -> Iterator[Tally | None]:
        while True:
            try:
                news = self._news.get(timeout=TICK)
            except queue.Empty:
                yield None
                continue
            if isinstance(news, BaseException):
                raise news
            if news is None:
                return
            yield news

    def _serve(self) -> None:
        try:
            self.set_up()
            self._tell(None)
            while batches := self._orders.get():
                for tally in self.work(batches):
                    self._tell(tally)
                self._tell(None)
        except BaseException as error:
            self._tell(error)
        finally:
            self.tear_down()

    def _tell(self, news: Tally | BaseException | None) -> None:
        while not self.closing.is_set():
            try:
                return self._news.put(news, timeout=TICK)
            except queue.Full:
                continue
