"""The time that is said to be left, by a made-up clock."""

from types import SimpleNamespace

import pytest

from fscre.core import progress


@pytest.mark.parametrize(
    ("durations", "last_line"),
    [
        ([55], "Splits: 1 of 50 splits after 55 s"),  # only compiling has been seen
        ([55] + [2] * 15, "Splits: 16 of 50 splits after 85 s, about 68 s to go"),
        ([0] * 10 + [2] * 15, "Splits: 25 of 50 splits after 30 s, about 50 s to go"),  # resumed
    ],
)
def test_compiling_and_checkpoints_do_not_set_the_pace(monkeypatch, durations, last_line):
    clock = SimpleNamespace(now=0)
    lines = []
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(progress.logger, "info", lines.append)
    with progress.progress_of("Splits", 50, "splits", show=True) as advance:
        for seconds in durations:
            clock.now += seconds
            advance(1)
    assert lines[-1] == last_line
