"""Cut the remaining realizations into batches that each take about the same time."""

from collections import deque

from gpu_rods._base.sums.spans import Span, size_of
from gpu_rods._engine.plan import Plan, Supply
from gpu_rods._engine.plan.cost import work_on_a_core
from gpu_rods._engine.plan.frozen import Blocks, function_blocks

_FIRST_ROD_SNAPSHOTS = 200_000
_MAX_GROWTH = 16
# A batch must outlast the handling of its tally by far.
SECONDS_PER_WORD = 2e-7


def supply_for(plan: Plan, span: Span) -> Supply | None:
    """What another process needs. A function's padding and random numbers depend on its block."""
    blocks = function_blocks(plan) if plan.requests.host_forms else Blocks(1)
    return plan.supply and plan.supply.part(*blocks.cover(span.start, span.stop))


class Batches:
    def __init__(self, plan: Plan, todo: list[Span], seconds: float) -> None:
        self._todo = deque(todo)
        self._seconds = seconds + SECONDS_PER_WORD * plan.layout.words
        first_work = _FIRST_ROD_SNAPSHOTS + 2 * plan.layout.words
        self._size = first_work / (work_on_a_core(plan) + plan.layout.words / 100)
        self._blocks = [function_blocks(plan)] if plan.probes.state_slot else []
        self._blocks += plan.supply.blocks if plan.supply else []
        self.remaining, self.seconds_left, self._notes = size_of(todo), 0.0, 0
        if plan.rare:  # its replicas far outweigh the plain realizations, and any start-up
            self._blocks, self._size, self._notes = [Blocks(plan.rare.block)], plan.rare.block, 1

    def take(self, multiple: int = 1, at_most: int | None = None) -> Span:
        """`multiple` keeps all of a backend's threads busy to the end of the batch."""
        size = int(min(self._size, at_most or self._size))
        span = self._todo.popleft()
        stop = span.start + max(size // multiple, 1) * multiple
        stop = max((blocks.of(stop - 1)[1] for blocks in self._blocks), default=stop)
        batch = span._replace(stop=min(span.stop, stop))
        if batch.stop < span.stop:
            self._todo.appendleft(span._replace(start=batch.stop))
        self.remaining -= batch.size
        return batch

    def put_back(self, span: Span) -> None:
        self._todo = deque(sorted([span, *self._todo]))
        self.remaining += span.size

    def note(self, size: int, seconds: float) -> None:
        self._notes += 1
        # The first batch also gets its memory, and compiles what the user's code has to.
        self.seconds_left = self.remaining * seconds / size if self._notes > 1 else 0.0
        self._size = size * min(self._seconds / max(seconds, 1e-6), _MAX_GROWTH)
