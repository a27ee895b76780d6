"""What every backend offers: a range of realizations in, a Tally out."""

from abc import ABC, abstractmethod

from .._base.arrays import Words
from .._plan import Plan
from .._sums.spans import Span
from .._sums.tally import Tally


class Cancelled(Exception):
    """The batch was given up halfway, and nothing of it counts."""


class Unavailable(Exception):
    """This backend cannot run here. The message says what is missing, and the cure."""


class UnusableGpu(Unavailable):
    """There is a GPU, so its user will want to know that it is idle."""


class Backend(ABC):
    name: str
    description: str
    width: int = 1  # realizations that run side by side

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.cancelled = False

    def tally(self, start: int, stop: int) -> Tally:
        """Simulate the realizations from `start` up to, but not including, `stop`."""
        plan = self.plan
        seed = plan.seed_high << 32 | plan.seed_low
        if stop - start <= plan.batch_limit:
            return Tally(plan.layout, self.sums(start, stop), [Span(seed, start, stop)])
        total = Tally.empty(plan.layout)
        for first in range(start, stop, plan.batch_limit):
            total.add(self.tally(first, min(first + plan.batch_limit, stop)))
        return total

    def cancel(self) -> None:
        """From another thread: make `tally` raise Cancelled soon."""
        self.cancelled = True

    def check_cancelled(self) -> None:
        if self.cancelled:
            raise Cancelled

    @abstractmethod
    def sums(self, start: int, stop: int) -> Words:
        """Return the sums of at most `plan.batch_limit` realizations, in `plan.layout`."""
