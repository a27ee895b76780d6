"""The pace of checkpoints, on a clock that the test turns."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_rods._running import saving


def pauses_after(durations, size=10**4):
    clock, starts, ends = SimpleNamespace(now=0.0), [], []

    def checkpoint():
        starts.append(clock.now)
        clock.now += durations[len(ends) % len(durations)]
        ends.append(clock.now)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(saving, "time", SimpleNamespace(monotonic=lambda: clock.now))
        saver = saving.Saver(SimpleNamespace(checkpoint=checkpoint, tally_bytes=size), None)
        while len(starts) <= len(durations):
            saver.has_news = True
            clock.now += 1
            saver.save_if_due()
    return [start - end for start, end in zip(starts[1:], ends, strict=False)]


@given(st.lists(st.just(0.05) | st.floats(2, 600), min_size=1, max_size=6))
def test_a_slow_upload_does_not_hold_up_the_next(durations):
    pauses = pauses_after(durations)
    assert max(pauses) < 105
    if durations[0] == 0.05:
        assert max(pauses) <= saving.DEFAULT_SECONDS + 1


def test_a_large_output_is_saved_less_often():
    assert min(pauses_after([3, 3, 3], size=10**9)) >= 300
