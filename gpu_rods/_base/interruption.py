"""Give up the trials and pilots that come before a run, wherever they were started."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, Protocol
from weakref import WeakSet

TICK = 0.1  # seconds between two looks at a stop


class Cancelled(Exception):
    """The work was given up halfway, and nothing of it counts."""


class Cancellable(Protocol):
    def cancel(self) -> None: ...


class _Watch:
    def __init__(self, is_due: Callable[[], object]) -> None:
        self.is_due, self.lock = is_due, threading.Lock()
        self.enlisted: WeakSet[Cancellable] = WeakSet()

    def run(self, has_ended: threading.Event) -> None:
        while not has_ended.wait(TICK):
            with self.lock:
                for work in self.enlisted if self.is_due() else ():
                    work.cancel()


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def cancelling_when(is_due: Callable[[], object]) -> Iterator[None]:
    """Whatever is enlisted inside is cancelled once `is_due()`."""
    watch, has_ended = _Watch(is_due), threading.Event()
    token = _watch.set(watch)
    threading.Thread(target=watch.run, args=(has_ended,), daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        _watch.reset(token)


def enlist(work: Cancellable) -> None:
    if watch := _watch.get():
        with watch.lock:
            watch.enlisted.add(work)


def check_due() -> None:
    """For loops that call users' code, which nothing else can cancel."""
    if (watch := _watch.get()) and watch.is_due():
        raise Cancelled


def daemon(
    target: Callable[..., object], *arguments: Any, name: str | None = None
) -> threading.Thread:
    """Start a thread that keeps this one's context, as plain threads do not."""
    thread = threading.Thread(
        target=copy_context().run, args=(target, *arguments), name=name, daemon=True
    )
    thread.start()
    return thread
