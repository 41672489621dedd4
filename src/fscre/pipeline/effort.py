"""How many workers a run is worth and can afford, and how long it will take."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mudata import MuData

from fscre.container.grouping import LEAST_STUDIED
from fscre.core.input_options import RNA_MOD
from fscre.core.logs import logger
from fscre.core.progress import first_pace_reported_to
from fscre.core.settings import StabilitySettings
from fscre.pipeline.resources import allowed_cores, free_memory
from fscre.stability.splits import n_training

AUTOMATIC = "auto"  # as a number of jobs

# Rough seconds on one core, for complete proteins without layers. They choose the number of workers, and weigh the
# parts of a run against each other. The duration that is told comes from the work itself.
_SECONDS_PER_FIT = 1.5e-3
_SECONDS_PER_FIT_AND_SAMPLE = 2.5e-5
_SECONDS_PER_SPLIT_AND_VALUE = 4e-7
_MOST_SCREENED = 8000  # samples; a further one costs about a quarter as much
_SPLITS_FOR_LATER_STEPS = 7  # stable genes, gene sets, gene tests and the final fit cost about this many splits
# The shares of a split's cost that go to scoring the method, and the slower baselines. The rest selects the genes.
_SHARE_OF_SCORING = 0.25
_SHARE_OF_BASELINES = 0.3

# A worker takes seconds to start, so it must have work for longer than that.
_LEAST_SECONDS_PER_WORKER = 10
_WORKER_BYTES = 600e6
_WORKER_BYTES_PER_VALUE = 60
_MOST_VALUES_PER_WORKER = 5e7  # a larger matrix is shared among threads

_SECONDS_WORTH_TELLING = 60
_MOST_SECONDS_TOLD_IN_MINUTES = 5400


class Effort(NamedTuple):
    """The rough cost of a run, in seconds on one core, and the number of its RNA's stored values."""

    first_study: float  # the splits of the cohort, or of its first group
    whole_run: float
    n_values: int


def effort_of(mdata: MuData, n_proteins: int, settings: StabilitySettings, by: str | None) -> Effort:
    """Estimate the cost of a run from the size of its data."""
    n_values = mdata[RNA_MOD].X.size
    values_per_sample = n_values / mdata.n_obs

    def seconds_per_split(n_samples: int) -> float:
        n_train = n_training(settings.train_size, n_samples)
        n_counted = min(n_train, _MOST_SCREENED + (n_train - _MOST_SCREENED) / 4)
        n_fits = n_proteins * (1 + settings.n_permutations / 2)
        fitting = n_fits * (_SECONDS_PER_FIT + _SECONDS_PER_FIT_AND_SAMPLE * n_counted)
        preparing = _SECONDS_PER_SPLIT_AND_VALUE * values_per_sample * n_train
        return fitting + preparing

    studies = [_in_whole_splits(settings, size) * seconds_per_split(size) for size in _sizes_of_studies(mdata, by)]
    later_steps = _SPLITS_FOR_LATER_STEPS * seconds_per_split(mdata.n_obs)
    return Effort(first_study=studies[0], whole_run=sum(studies) + later_steps, n_values=n_values)


def _in_whole_splits(settings: StabilitySettings, n_samples: int) -> float:
    """Return how many fully scored splits cost as much as a study."""
    n_splits = settings.splits_for(n_samples)
    n_scored, n_with_baselines = settings.scored_of(n_splits, n_samples)
    return n_splits - _SHARE_OF_SCORING * (n_splits - n_scored) - _SHARE_OF_BASELINES * (n_splits - n_with_baselines)


def _sizes_of_studies(mdata: MuData, by: str | None) -> list[int]:
    """Return the number of samples in each group that is studied, in the order of the run."""
    if by is None or by not in mdata.obs:
        return [mdata.n_obs]
    sizes = mdata.obs[by].astype("category").value_counts(sort=False)
    return sizes[sizes >= LEAST_STUDIED].tolist() or [mdata.n_obs]


def jobs_for(effort: Effort) -> int:
    """Return as many workers as there is work for, within the allowed cores and the free memory."""
    worthwhile = effort.whole_run / _LEAST_SECONDS_PER_WORKER
    bytes_per_worker = _WORKER_BYTES + _WORKER_BYTES_PER_VALUE * min(effort.n_values, _MOST_VALUES_PER_WORKER)
    affordable = free_memory() / bytes_per_worker
    return max(int(min(allowed_cores(), worthwhile, affordable)), 1)


@contextmanager
def telling_duration(effort: Effort, n_workers: int) -> Iterator[None]:
    """Say how long a long run will take, as soon as its first splits have shown their pace."""

    def tell(seconds_of_first_study: float) -> None:
        seconds = seconds_of_first_study * effort.whole_run / effort.first_study
        if seconds >= _SECONDS_WORTH_TELLING:
            logger.info(f"With {n_workers} of {allowed_cores()} cores, this will take roughly {_in_words(seconds)}.")

    with first_pace_reported_to(tell, n_workers):
        yield


def _in_words(seconds: float) -> str:
    if seconds > _MOST_SECONDS_TOLD_IN_MINUTES:
        return f"{seconds / 3600:.1f} hours"
    return f"{max(seconds / 60, 2):.0f} minutes"
