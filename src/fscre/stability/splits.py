"""Training and test rows: one split for all proteins, which each narrows to the samples that have it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.seeds import name_keys, shuffled
from fscre.core.settings import MIN_TEST, MIN_TRAIN, FitSettings, StabilitySettings

# What proteins share must not have seen a test row. Where missing values bring a protein's first test row forward,
# it falls back on a shorter run of rows. The steps are coarse, so that those runs are shared too.
_FALLBACK_STEP = 0.85
# Few groups allow few different splits, so the search for new ones must end somewhere.
_DRAWS_PER_SPLIT = 50


class Rows(NamedTuple):
    """One protein's rows in a split.

    What it shares with other proteins, such as the cleaning, is learned from the first `n_shared` rows of the split's
    ordering with the number `ordering`.
    """

    train: np.ndarray
    test: np.ndarray
    n_shared: int
    ordering: int = 0


@dataclass(frozen=True)
class Split(ABC):
    """A division of the samples, from which each protein takes those that have it."""

    order: np.ndarray  # of the samples, at random
    max_train: int
    max_test: int

    @abstractmethod
    def rows(self, measured: np.ndarray) -> Rows:
        """Return the rows of a protein that is measured in the marked samples."""

    def ordered(self, number: int) -> np.ndarray:
        """Return an order in which any protein that uses it has its test rows after its training and shared rows."""
        return self.order

    @property
    def test_order(self) -> np.ndarray:
        """The order that every protein's test rows keep."""
        return self.order

    @property
    def least_test(self) -> int:
        """The fewest test rows that a protein needs."""
        return 1

    def why_too_few(self, rows: Rows, n_measured: int) -> str:
        """Say why these rows are too few, or return an empty text if they will do."""
        if len(rows.train) >= MIN_TRAIN and len(rows.test) >= self.least_test:
            return ""
        left = f"{len(rows.train)} to train on"
        needed = f"at least {MIN_TRAIN}"
        if self.least_test:
            left += f" and {len(rows.test)} to test on"
            needed += f" and {self.least_test}"
        return f"too few samples: {n_measured} have this protein, which leaves {left}; {needed} are needed"


@dataclass(frozen=True)
class RandomSplit(Split):
    """A split in which each protein cuts the order at `train_size` of its own samples."""

    train_size: float

    def rows(self, measured: np.ndarray) -> Rows:
        positions = np.flatnonzero(measured[self.order])
        samples = self.order[positions]
        n_train = n_training(self.train_size, len(samples))
        train, test = samples[:n_train], samples[n_train:]

        n_shared = min(n_training(self.train_size, len(self.order)), self.max_train)
        if len(test):
            first_test_position = positions[n_train]
            while n_shared > first_test_position:
                n_shared = int(_FALLBACK_STEP * n_shared)
        return Rows(train[: self.max_train], test[: self.max_test], n_shared)

    @property
    def least_test(self) -> int:
        return MIN_TEST


@dataclass(frozen=True)
class GroupSplit(Split):
    """A split in which whole groups train, by their `rank`, up to the boundary nearest each protein's `train_size`."""

    train_size: float
    rank: np.ndarray  # of each sample's group

    def rows(self, measured: np.ndarray) -> Rows:
        n_groups = _n_training_groups(np.bincount(self.rank, weights=measured), self.train_size)
        n_shared_groups = _n_training_groups(np.bincount(self.rank), self.train_size)
        while n_shared_groups > n_groups:
            n_shared_groups = max(int(_FALLBACK_STEP * n_shared_groups), 1)
        n_shared = min(int(np.sum(self.rank < n_shared_groups)), self.max_train)

        in_training_group = self.rank < n_groups
        train = _marked(self.ordered(n_shared_groups), measured & in_training_group)
        test = _marked(self.order, measured & ~in_training_group)
        return Rows(train[: self.max_train], test[: self.max_test], n_shared, n_shared_groups)

    def ordered(self, number: int) -> np.ndarray:
        """Return the samples of the first `number` groups mixed, and then the other groups in turn."""
        turn = self.rank[self.order].clip(min=number - 1)
        return self.order[np.argsort(turn, kind="stable")]


@dataclass(frozen=True)
class GivenSplit(Split):
    """A split with fixed sides: all of `order` may train."""

    test: np.ndarray

    def rows(self, measured: np.ndarray) -> Rows:
        train = _marked(self.order, measured)
        test = _marked(self.test, measured)
        n_shared = min(len(self.order), self.max_train)
        return Rows(train[: self.max_train], test[: self.max_test], n_shared)

    @property
    def test_order(self) -> np.ndarray:
        return self.test

    @property
    def least_test(self) -> int:
        return min(len(self.test), 1)  # the final fit has none


def _marked(order: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    """Return the marked samples, in the given order."""
    return order[is_marked[order]]


def n_training(train_size: float, n_samples: int) -> int:
    """Return the number of training samples. `train_size` is a share if below 1, and otherwise that number."""
    if train_size >= 1:
        return int(train_size)
    unrounded = train_size * n_samples
    # 70% of 13 is 9.1: rounding down would refuse a cohort that has just enough for both sides.
    falls_just_short = MIN_TRAIN - 1 < unrounded < MIN_TRAIN
    if falls_just_short and n_samples >= MIN_TRAIN + MIN_TEST:
        return MIN_TRAIN
    return round(unrounded)


def _n_training_groups(sizes: np.ndarray, train_size: float) -> int:
    """Return how many of the first groups come nearest to `train_size`, leaving at least one on each side."""
    reached = np.cumsum(sizes)
    wanted = n_training(train_size, int(reached[-1]))
    return int(np.abs(reached[:-1] - wanted).argmin() + 1)


def final_split(samples: pd.Index, fit: FitSettings) -> Split:
    """Return the split of the final fit, in which all samples train."""
    order = shuffled(name_keys(samples), fit.seed, "final")
    max_train = fit.max_train or len(samples)
    if fit.chosen_method.has_background:
        # A stored background holds its samples, so the same ones must serve every protein.
        order = order[:max_train]
    return GivenSplit(order, max_train, max_test=0, test=order[:0])


def draw_splits(
    samples: pd.Index, groups: np.ndarray | None, splitter: Any, fit: FitSettings, settings: StabilitySettings
) -> list[Split]:
    """Return a study's splits: those of the user's `splitter`, or else random ones that keep any `groups` whole."""
    drawer = _SplitDrawer(samples, fit, settings)
    if splitter is not None:
        return drawer.given(_from_splitter(splitter, len(samples), groups))
    _check_sizes(settings.train_size, len(samples))
    return drawer.at_random() if groups is None else drawer.by_group(groups)


class _SplitDrawer:
    """Draws splits from the seed and the samples' names, so that the order of the samples plays no part."""

    def __init__(self, samples: pd.Index, fit: FitSettings, settings: StabilitySettings) -> None:
        self.keys = name_keys(samples)
        self.seed = fit.seed
        self.settings = settings
        self.n_splits = settings.splits_for(len(samples))
        self.max_train = fit.max_train or len(samples)
        self.max_test = settings.max_test

    def order(self, number: int) -> np.ndarray:
        return shuffled(self.keys, self.seed, "split", number).astype(np.int32)

    def given(self, pairs: list[tuple[np.ndarray, np.ndarray]]) -> list[Split]:
        """Shuffle each side of the user's splits, so that a cap on its size takes a random subset."""
        splits: list[Split] = []
        for number, (train, test) in enumerate(pairs):
            order = self.order(number)
            shuffled_train = order[np.isin(order, train)]
            shuffled_test = order[np.isin(order, test)]
            splits.append(GivenSplit(shuffled_train, self.max_train, self.max_test, shuffled_test))
        return splits

    def at_random(self) -> list[Split]:
        train_size = self.settings.train_size
        orders = [self.order(number) for number in range(self.n_splits)]
        if self.settings.balanced:
            _hold_out_everyone(orders, n_training(train_size, len(self.keys)))
        return [RandomSplit(order, self.max_train, self.max_test, train_size) for order in orders]

    def by_group(self, groups: np.ndarray) -> list[Split]:
        """Draw splits of whole groups, no two of which train on the same groups."""
        names, group_of = np.unique(groups, return_inverse=True)
        if len(names) < 2:
            raise InputError(
                "All its samples have the same value of groupby (--groupby), so none can be held out. Leave that out."
            )
        group_keys = name_keys(names)
        sizes = np.bincount(group_of)
        train_size = self.settings.train_size

        splits: list[Split] = []
        seen = set()
        for number in range(_DRAWS_PER_SPLIT * self.n_splits):
            group_order = shuffled(group_keys, self.seed, "groups", number)
            n_groups = _n_training_groups(sizes[group_order], train_size)
            training_groups = np.sort(group_order[:n_groups]).tobytes()
            if training_groups in seen:
                continue
            seen.add(training_groups)
            rank = np.argsort(group_order).astype(np.int32)[group_of]
            splits.append(GroupSplit(self.order(number), self.max_train, self.max_test, train_size, rank))
            if len(splits) == self.n_splits:
                return splits

        warn(
            f"The {len(names):,} groups give only {len(splits):,} different splits at this train_size, so those are "
            f"used once each instead of {self.n_splits:,}. Accuracy in a new group is then known only roughly."
        )
        return splits


def _hold_out_everyone(orders: list[np.ndarray], n_train: int) -> None:
    """Let the samples that no split holds out change places with those that are held out most, in place.

    That is the least change that leaves none out. It needs room: the test rows must add up to twice the cohort.
    """
    n_samples = len(orders[0])
    test_rows = np.concatenate([order[n_train:] for order in orders])
    if len(test_rows) < 2 * n_samples:
        return

    times_held_out = np.bincount(test_rows, minlength=n_samples)
    for number, order in enumerate(orders):
        # Both are positions in this order.
        never = np.flatnonzero(times_held_out[order] == 0)
        often = n_train + np.argsort(-times_held_out[order[n_train:]], kind="stable")

        fair_share = math.ceil(len(never) / (len(orders) - number))
        n_spare = np.count_nonzero(times_held_out[order[often]] > 1)
        n_swaps = min(fair_share, int(n_spare))
        never, often = never[:n_swaps], often[:n_swaps]

        times_held_out[order[never]] += 1
        times_held_out[order[often]] -= 1
        order[never], order[often] = order[often], order[never]


def _check_sizes(train_size: float, n_samples: int) -> None:
    """Refuse a `train_size` that leaves too few samples on either side."""
    n_train = n_training(train_size, n_samples)
    if n_train < MIN_TRAIN or n_samples - n_train < MIN_TEST:
        fix = "Change train_size (--train-size)."
        if n_samples < MIN_TRAIN + MIN_TEST:
            fix = (
                "More samples are needed. To compare the groups of an experiment, three in each are enough: use "
                "`fscre contrast`, or fscre.tl.contrast in Python."
            )
        raise InputError(
            f"With {n_samples} matched samples, train_size={train_size:g} leaves {min(n_train, n_samples)} to train on "
            f"and {max(n_samples - n_train, 0)} to test on, but at least {MIN_TRAIN} and {MIN_TEST} are needed. {fix}"
        )


def _from_splitter(splitter: Any, n_samples: int, groups: np.ndarray | None) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the (train, test) positions that a scikit-learn splitter or a list of pairs gives, once checked."""
    rows = np.arange(n_samples)
    can_split = hasattr(splitter, "split")
    try:
        if isinstance(splitter, str) or not (can_split or isinstance(splitter, Iterable)):
            raise TypeError(f"it is {splitter!r}")
        pairs = splitter.split(rows[:, None], None, groups) if can_split else splitter
        given = [(rows[np.asarray(train)], rows[np.asarray(test)]) for train, test in pairs]
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"splits must be a scikit-learn splitter that needs no y, or (train, test) pairs of positions among the "
            f"{n_samples} matched samples: {error}. A group splitter also needs groupby."
        ) from error

    if not given or any(len(test) == 0 for _, test in given):
        raise InputError("splits must give at least one split, each with a test sample.")
    for train, test in given:
        if np.isin(test, train).any():
            raise InputError("splits puts a sample in both the training and the test rows of one split.")
        if groups is not None and np.isin(groups[test], groups[train]).any():
            raise InputError(
                "splits lets a group of groupby straddle a split. Use a group splitter, such as GroupKFold."
            )
    return given
