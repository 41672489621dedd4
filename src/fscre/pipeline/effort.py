"""About how long a run will take, and how many workers it is worth and can afford."""

from __future__ import annotations

from fscre.core.logs import logger
from fscre.core.settings import StabilitySettings
from fscre.pipeline.resources import allowed_cores, free_memory
from fscre.stability.splits import n_training

AUTOMATIC = "auto"  # as a number of jobs
# Seconds on one core of the benchmarks' machine, which are right within about a factor of two.
_PER_FIT, _PER_FIT_AND_SAMPLE, _PER_SPLIT_AND_VALUE = 1.5e-3, 2.5e-5, 4e-7
_MOST_SCREENED = 8000  # samples; a further one costs about a quarter as much
_WORTH_WORKERS, _WORTH_SAYING = 20, 60
_WORKER_BYTES, _WORKER_BYTES_PER_VALUE = 600e6, 60


def seconds_for(n_samples: int, n_values: int, n_proteins: int, settings: StabilitySettings) -> float:
    """`n_values` counts the RNA's stored values. The gene tests and the final fit cost about three more splits."""
    n_train = n_training(settings.train_size, n_samples)
    n_counted = min(n_train, _MOST_SCREENED + (n_train - _MOST_SCREENED) / 4)
    fits = n_proteins * (1 + settings.n_permutations / 2) * (_PER_FIT + _PER_FIT_AND_SAMPLE * n_counted)
    return (settings.splits_for(n_samples) + 3) * (fits + _PER_SPLIT_AND_VALUE * n_values * n_train / n_samples)


def jobs_for(seconds: float, n_values: int) -> int:
    """The cores that this process is allowed, as far as the free memory goes."""
    if seconds < _WORTH_WORKERS:
        return 1
    affordable = free_memory() / (_WORKER_BYTES + _WORKER_BYTES_PER_VALUE * min(n_values, 5e7))
    return int(max(min(allowed_cores(), affordable, seconds / _WORTH_WORKERS * 2), 1))


def tell_duration(seconds: float, n_workers: int) -> None:
    if (seconds := seconds / n_workers) >= _WORTH_SAYING:
        amount = f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{max(seconds / 60, 2):.0f} minutes"
        logger.info(f"With {n_workers} of {allowed_cores()} cores, this will take roughly {amount}.")
