"""What runs in a helper process. It serves one run."""

import os
import pickle
import signal
import threading
import time
from typing import Any

from .._backends.base import Backend
from .._base.errors import log
from .._functions import Functions, tally_with
from .._functions.effects import Watch
from .._plan import Supply
from .._sums.spans import Span
from .._sums.tally import Tally

_LOOK_SECONDS = 0.5
_kit: list[tuple[Backend, Functions | None, Watch]] = []


def users_code(functions: Functions | None, supply: Supply | None) -> list[Any]:
    return [*(functions or {}).values(), *(supply.functions if supply else ())]


def settle(parent: int) -> None:
    """Signals are the parent's business, and a helper ends when its parent does."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"):
        signal.signal(getattr(signal, name), signal.SIG_IGN)

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()
    log.disabled = True


def prepare(pickled_job: bytes, pickled_supply: bytes) -> None:
    if not _kit:
        supply = pickle.loads(pickled_supply)
        backend, functions = pickle.loads(pickled_job).open(supply)
        _kit.append((backend, functions, Watch(users_code(functions, supply))))


def tally_of(pickled_job: bytes, pickled_supply: bytes, span: Span, is_watched: bool) -> Tally:
    prepare(pickled_job, pickled_supply)
    backend, functions, watch = _kit[0]
    backend.supply = pickle.loads(pickled_supply)
    tally = tally_with(backend, span, functions)
    if is_watched and (doubt := watch.doubt()):
        raise RuntimeError(doubt)
    return tally
