"""A budget for a theory's work.

Work is counted, in nominal seconds, and never timed. So what is skipped is the same on a busy
machine as on an idle one.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .errors import NotApplicable, log

_SECONDS_BETWEEN_NOTICES = 10


class TooSlow(NotApplicable):
    """The theory applies, but needs more work than the caller allows."""


@dataclass
class _Budget:
    seconds: float
    spent: float = 0.0


_budgets: ContextVar[tuple[_Budget, ...]] = ContextVar("budgets", default=())


@contextmanager
def within(seconds: float) -> Iterator[None]:
    token = _budgets.set((*_budgets.get(), _Budget(seconds)))
    try:
        yield
    finally:
        _budgets.reset(token)


def seconds_left() -> float:
    return min((budget.seconds - budget.spent for budget in _budgets.get()), default=math.inf)


def require(seconds: float) -> None:
    if seconds > seconds_left():
        raise TooSlow("it would take more than a few seconds")


def spend(seconds: float) -> None:
    require(seconds)
    for depth, budget in enumerate(_budgets.get()):
        before = budget.spent // _SECONDS_BETWEEN_NOTICES
        budget.spent += seconds
        if depth == 0 and budget.spent // _SECONDS_BETWEEN_NOTICES > before:
            log.info("still computing")
