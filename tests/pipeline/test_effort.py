"""How many workers a run takes by default, and what it says of its duration."""

from types import SimpleNamespace

import pytest

from fscre.core import progress
from fscre.core.settings import StabilitySettings
from fscre.pipeline import effort
from fscre.pipeline.effort import Effort


@pytest.mark.parametrize(("seconds", "gigabytes", "n_jobs"), [(5, 64, 1), (3600, 64, 8), (3600, 2, 2), (3600, 0.1, 1)])
def test_a_long_run_takes_the_cores_that_memory_can_serve(monkeypatch, seconds, gigabytes, n_jobs):
    monkeypatch.setattr(effort, "allowed_cores", lambda: 8)
    monkeypatch.setattr(effort, "free_memory", lambda: gigabytes * 1e9)
    assert effort.jobs_for(Effort(first_study=seconds, whole_run=seconds, n_values=3_000_000)) == n_jobs


def test_every_group_counts(make_cohort):
    mdata = make_cohort(n_samples=120)
    mdata.obs["arm"] = ["a", "b", "c"] * 40
    by_arm = effort.effort_of(mdata, 100, StabilitySettings(), "arm")
    assert 3 < by_arm.whole_run / by_arm.first_study < 3.5


@pytest.mark.parametrize(("seconds_per_split", "told"), [(0.4, []), (6, ["10 minutes."]), (90, ["2.5 hours."])])
def test_the_duration_comes_from_the_pace_of_the_splits(monkeypatch, seconds_per_split, told):
    clock = SimpleNamespace(now=0)
    notes = []
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(effort.logger, "info", notes.append)

    with effort.telling_duration(Effort(first_study=1, whole_run=2, n_values=0), n_workers=1):
        for _group in range(2):
            with progress.progress_of("Splits", 50, "splits", show=True) as advance:
                clock.now += 55  # compiling
                for _ in range(50):
                    clock.now += seconds_per_split
                    advance(1)
    assert [note.partition("roughly ")[2] for note in notes if "roughly" in note] == told
