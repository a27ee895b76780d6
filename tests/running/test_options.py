import pytest

from gpu_rods._base.sums.spans import Span, join
from gpu_rods._running.batches import Batches
from gpu_rods._running.options import parse_duration

from ..configs import plan_of, wall


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        (0.5, 0.5),
        ("250ms", 0.25),
        ("1h30m", 5400),
        ("1.5 h", 5400),
        ("1-00:00:30", 86430),
    ],
)
def test_durations(text, seconds):
    assert parse_duration("max_time", text) == seconds


def test_batches_cover_what_is_left_exactly_once():
    todo = [Span(3, 5, 10**6), Span(3, 2 * 10**6, 2 * 10**6 + 3)]
    batches, taken = Batches(plan_of(wall()), todo, 0.25), []
    batches.put_back(batches.take(7))
    while batches.remaining:
        taken.append(batches.take(7))
        batches.note(taken[-1].size, taken[-1].size * 1e-6)
    assert join(taken) == todo and 4 < len(taken) < 12
