"""What runs in a helper process. It serves one run."""

import os
import pickle
import signal
import threading
import time
import warnings
from typing import Any

from gpu_rods._base.errors import log
from gpu_rods._base.sums.spans import Span
from gpu_rods._base.sums.tally import Tally
from gpu_rods._engine.backends.base import Backend
from gpu_rods._user.functions import Functions, tally_with
from gpu_rods._user.functions.effects import Watch, users_code

from .inheritance import Inheritance, portable_warnings
from .worker_task import OWN_GENERATOR, Job

_LOOK_SECONDS = 0.5
_kit: list[tuple[Job, Backend, Functions | None, Watch]] = []


class Unfit(Exception):
    """The code has to stay in the user's process. The message says why."""


def settle(parent: int, inheritance: Inheritance) -> None:
    """Signals are the parent's business, and a helper ends when its parent does."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"):
        signal.signal(getattr(signal, name), signal.SIG_IGN)

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()
    log.disabled = True
    inheritance.take_over()


def prepare(pickled_job: bytes, pickled_supply: bytes) -> None:
    if not _kit:
        job, supply = pickle.loads(pickled_job), pickle.loads(pickled_supply)
        with job.surroundings():
            backend, functions = job.open(supply)
        _kit.append((job, backend, functions, Watch(users_code(functions, supply))))


def tally_of(
    pickled_job: bytes, pickled_supply: bytes, span: Span, is_watched: bool
) -> tuple[Tally, list[tuple[Any, ...]]]:
    """Also the warnings, for the user's process to give."""
    prepare(pickled_job, pickled_supply)
    job, backend, functions, watch = _kit[0]
    backend.take_supply(pickle.loads(pickled_supply))
    with job.surroundings(), warnings.catch_warnings(record=True) as caught:
        tally = tally_with(backend, span, functions)
    if watch.has_drawn():
        raise Unfit(OWN_GENERATOR)
    if is_watched and (doubt := watch.doubt()):
        raise Unfit(doubt)
    return tally, portable_warnings(caught)
