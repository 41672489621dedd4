"""Which splits are scored. Selection frequencies need every split, but accuracy needs fewer, and baselines fewer still.

A mean over random splits varies with the seed mostly because some samples are held out more often than others. So the
scored splits are those that hold the samples out most evenly, and weights even out the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fscre.core.settings import StabilitySettings
from fscre.stability.splits import Split

# Small test sets need more splits, so that the average sample is still held out this often.
_LEAST_TIMES_HELD_OUT = 5


class Scoring(Enum):
    """What is fitted and scored in a split, beyond selecting the genes."""

    NOTHING = auto()
    METHOD = auto()  # and those baselines that cost next to nothing
    EVERYTHING = auto()


class Role(NamedTuple):
    """What one split does for a study."""

    scoring: Scoring
    n_scored_before: int = 0


@dataclass(frozen=True)
class ScoringPlan:
    """A study's splits, which are numbered from 1. The first `n_with_baselines` of the `scored` have all baselines."""

    splits: list[Split]
    scored: list[int]
    n_with_baselines: int

    @classmethod
    def in_full(cls, splits: list[Split]) -> ScoringPlan:
        return cls(splits, list(range(1, len(splits) + 1)), len(splits))

    @property
    def with_baselines(self) -> list[int]:
        return self.scored[: self.n_with_baselines]

    def role(self, number: int) -> Role:
        if number not in self.scored:
            return Role(Scoring.NOTHING)
        scoring = Scoring.EVERYTHING if number in self.with_baselines else Scoring.METHOD
        return Role(scoring, self.scored.index(number))

    def running_order(self) -> list[int]:
        """Mix cheap and costly splits evenly, so that the first few show the pace of all."""
        unscored = [number for number in range(1, len(self.splits) + 1) if number not in self.scored]
        turns = {}
        for numbers in (self.with_baselines, self.scored[self.n_with_baselines :], unscored):
            for place, number in enumerate(numbers):
                turns[number] = (place + 0.5) / len(numbers)
        return sorted(turns, key=turns.__getitem__)

    def sample_weights(self, measured: np.ndarray) -> np.ndarray:
        """Return what each sample of a protein counts in a split that holds it out, so that all count alike in the end.

        Where every split is scored, the scores are the plain ones.
        """
        if len(self.scored) == len(self.splits):
            return np.ones(len(measured), dtype=np.float32)
        times_held_out = np.zeros(len(measured), dtype=np.float32)
        for number in self.scored:
            times_held_out[self.splits[number - 1].rows(measured).test] += 1
        return 1 / times_held_out.clip(min=1)


def plan_scoring(splits: list[Split], n_samples: int, settings: StabilitySettings, *, are_given: bool) -> ScoringPlan:
    """Choose the splits to score, from their rows alone. Splits that the user gave or counted are scored in full."""
    n_scored, n_with_baselines = settings.scored_of(len(splits), n_samples)
    if are_given or n_with_baselines == len(splits):
        return ScoringPlan.in_full(splits)

    everyone = np.ones(n_samples, dtype=bool)
    test_rows = {number: split.rows(everyone).test for number, split in enumerate(splits, start=1)}
    return ScoringPlan(splits, _most_even(test_rows, n_samples, n_scored), n_with_baselines)


def _most_even(test_rows: dict[int, np.ndarray], n_samples: int, n_wanted: int) -> list[int]:
    """Take in turn the split whose test samples have been held out least, and then any that a sample still needs."""
    left = dict(test_rows)
    times_held_out = np.zeros(n_samples, dtype=int)
    chosen: list[int] = []

    def take(number: int) -> None:
        times_held_out[left.pop(number)] += 1
        chosen.append(number)

    while left and (len(chosen) < n_wanted or times_held_out.mean() < _LEAST_TIMES_HELD_OUT):
        take(min(left, key=lambda number: times_held_out[left[number]].mean()))
    for number, rows in list(left.items()):
        if not times_held_out[rows].all():
            take(number)
    return chosen
