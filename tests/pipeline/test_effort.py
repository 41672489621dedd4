"""How many workers a run takes by default, and what it says of its duration."""

import pytest

from fscre.core.settings import StabilitySettings
from fscre.pipeline import effort


@pytest.mark.parametrize(("seconds", "gigabytes", "n_jobs"), [(5, 64, 1), (3600, 64, 8), (3600, 2, 2), (3600, 0.1, 1)])
def test_a_long_run_takes_the_cores_that_memory_can_serve(monkeypatch, seconds, gigabytes, n_jobs):
    monkeypatch.setattr(effort, "allowed_cores", lambda: 8)
    monkeypatch.setattr(effort, "free_memory", lambda: gigabytes * 1e9)
    assert effort.jobs_for(seconds, 3_000_000) == n_jobs


def test_only_a_long_run_says_how_long(monkeypatch):
    monkeypatch.setattr(effort.logger, "info", (notes := []).append)
    for n_proteins in (16, 11_000):
        effort.tell_duration(effort.seconds_for(95, 95 * 2000, n_proteins, StabilitySettings()), 1)
    assert len(notes) == 1
    assert notes[0].endswith("minutes.")
