"""Training and test rows: one split for all proteins, which each narrows to the samples that have it."""

from __future__ import annotations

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
_DRAWS_PER_SPLIT = 50


class Rows(NamedTuple):
    """One protein's rows in a split. It shares what the first `n_shared` rows of the split's `lineup` teach."""

    train: np.ndarray
    test: np.ndarray
    n_shared: int
    lineup: int = 0


@dataclass(frozen=True)
class Split(ABC):
    order: np.ndarray  # of the samples, at random
    max_train: int
    max_test: int

    @abstractmethod
    def rows(self, measured: np.ndarray) -> Rows: ...

    def lineup(self, number: int) -> np.ndarray:
        """An order in which the test rows of any protein that uses it come after its training and shared rows."""
        return self.order

    @property
    def test_order(self) -> np.ndarray:
        return self.order

    @property
    def least_test(self) -> int:
        return 1

    def shortage(self, rows: Rows, n_measured: int) -> str:
        """Why these rows will not do, or nothing."""
        least_test = self.least_test
        if len(rows.train) >= MIN_TRAIN and len(rows.test) >= least_test:
            return ""
        needed = f"at least {MIN_TRAIN}" if not least_test else f"at least {MIN_TRAIN} and {least_test}"
        left = f"{len(rows.train)} to train on" + (f" and {len(rows.test)} to test on" if least_test else "")
        return f"too few samples: {n_measured} have this protein, which leaves {left}; {needed} are needed"


@dataclass(frozen=True)
class RandomSplit(Split):
    """Each protein cuts the order at its own `train_size`."""

    train_size: float

    def rows(self, measured: np.ndarray) -> Rows:
        places = np.flatnonzero(measured[self.order])
        candidates, cut = self.order[places], n_training(self.train_size, len(places))
        n_shared = min(n_training(self.train_size, len(self.order)), self.max_train)
        while cut < len(places) and n_shared > places[cut]:
            n_shared = int(_FALLBACK_STEP * n_shared)
        return Rows(candidates[: min(cut, self.max_train)], candidates[cut : cut + self.max_test], n_shared)

    @property
    def least_test(self) -> int:
        return MIN_TEST


@dataclass(frozen=True)
class GroupSplit(Split):
    """Whole groups train, in the order of their `rank`, up to the boundary nearest each protein's `train_size`."""

    train_size: float
    rank: np.ndarray  # of each sample's group

    def rows(self, measured: np.ndarray) -> Rows:
        n_groups, n_shared_groups = self.n_training_groups(measured), self.n_training_groups(None)
        while n_shared_groups > n_groups:
            n_shared_groups = max(int(_FALLBACK_STEP * n_shared_groups), 1)
        lineup, trains = self.lineup(n_shared_groups), self.rank < n_groups
        train, test = lineup[(measured & trains)[lineup]], self.order[(measured & ~trains)[self.order]]
        n_shared = min(int(np.sum(self.rank < n_shared_groups)), self.max_train)
        return Rows(train[: self.max_train], test[: self.max_test], n_shared, n_shared_groups)

    def lineup(self, number: int) -> np.ndarray:
        """The first `number` groups mixed, and then the others in turn."""
        return self.order[np.argsort(self.rank[self.order].clip(number - 1), kind="stable")]

    def n_training_groups(self, measured: np.ndarray | None) -> int:
        reached = np.cumsum(np.bincount(self.rank, measured))
        return int(np.abs(reached[:-1] - n_training(self.train_size, int(reached[-1]))).argmin() + 1)


@dataclass(frozen=True)
class GivenSplit(Split):
    """All of `order` may train."""

    test: np.ndarray

    def rows(self, measured: np.ndarray) -> Rows:
        train, test = self.order[measured[self.order]], self.test[measured[self.test]]
        return Rows(train[: self.max_train], test[: self.max_test], min(len(self.order), self.max_train))

    @property
    def test_order(self) -> np.ndarray:
        return self.test

    @property
    def least_test(self) -> int:
        return min(len(self.test), 1)


def n_training(train_size: float, n_samples: int) -> int:
    if train_size >= 1:
        return int(train_size)
    share = train_size * n_samples
    # 70% of 13 is 9.1: rounding down would refuse a cohort that has just enough for both sides.
    return MIN_TRAIN if MIN_TRAIN - 1 < share < MIN_TRAIN <= n_samples - MIN_TEST else round(share)


def final_split(samples: pd.Index, fit: FitSettings) -> Split:
    """All samples train. A stored background holds its samples, so there the same ones must serve every protein."""
    order, most = shuffled(name_keys(samples), fit.seed, "final"), fit.max_train or len(samples)
    return GivenSplit(order[:most] if fit.chosen_method.has_background else order, most, 0, order[:0])


def draw_splits(
    samples: pd.Index, groups: np.ndarray | None, splitter: Any, fit: FitSettings, settings: StabilitySettings
) -> list[Split]:
    keys, limits = name_keys(samples), (fit.max_train or len(samples), settings.max_test)

    n_splits = settings.splits_for(len(samples))

    def order(number: int) -> np.ndarray:
        return shuffled(keys, fit.seed, "split", number).astype(np.int32)

    if splitter is not None:
        given = [(order(number), pair) for number, pair in enumerate(_from_splitter(splitter, len(samples), groups))]
        return [GivenSplit(it[np.isin(it, train)], *limits, it[np.isin(it, test)]) for it, (train, test) in given]
    _check_sizes(settings.train_size, len(samples))
    if groups is None:
        orders = [order(number) for number in range(n_splits)]
        orders = _balanced(orders, n_training(settings.train_size, len(samples))) if settings.balanced else orders
        return [RandomSplit(it, *limits, settings.train_size) for it in orders]

    names, group_of = np.unique(groups, return_inverse=True)
    if len(names) < 2:
        raise InputError(
            "All its samples have the same value of groupby (--groupby), so none can be held out. Leave that out."
        )
    group_keys, sizes = name_keys(names), np.bincount(group_of)
    distinct: dict[bytes, Split] = {}
    for number in range(_DRAWS_PER_SPLIT * n_splits):
        turns = shuffled(group_keys, fit.seed, "groups", number)
        misfit = np.abs(np.cumsum(sizes[turns])[:-1] - n_training(settings.train_size, len(groups)))
        if (training := np.sort(turns[: misfit.argmin() + 1]).tobytes()) not in distinct:
            rank = np.argsort(turns).astype(np.int32)[group_of]
            distinct[training] = GroupSplit(order(number), *limits, settings.train_size, rank)
        if len(distinct) == n_splits:
            break
    else:
        warn(
            f"The {len(names):,} groups give only {len(distinct):,} different splits at this train_size, so those are "
            f"used once each instead of {n_splits:,}. Accuracy in a new group is then known only roughly."
        )
    return list(distinct.values())


def _balanced(orders: list[np.ndarray], n_train: int) -> list[np.ndarray]:
    """Samples that no split holds out change places with those that are held out most.

    That is the least change that leaves none out. It needs room: the test rows must add up to twice the cohort.
    """
    tested = np.concatenate([it[n_train:] for it in orders])
    times = np.bincount(tested, minlength=len(orders[0]))
    for n_left, order in zip(range(len(orders), 0, -1), orders, strict=True) if len(tested) >= 2 * len(times) else ():
        never, often = np.flatnonzero(times[order] == 0), n_train + np.argsort(-times[order[n_train:]], kind="stable")
        n_swaps = min(-(-len(never) // n_left), np.count_nonzero(times[order[often]] > 1))
        never, often = never[:n_swaps], often[:n_swaps]
        times[order[never]] += 1
        times[order[often]] -= 1
        order[never], order[often] = order[often], order[never]
    return orders


def _check_sizes(train_size: float, n_samples: int) -> None:
    n_train = n_training(train_size, n_samples)
    if n_train < MIN_TRAIN or n_samples - n_train < MIN_TEST:
        fix = "Change train_size (--train-size)." if n_samples >= MIN_TRAIN + MIN_TEST else "More samples are needed."
        raise InputError(
            f"With {n_samples} matched samples, train_size={train_size:g} leaves {min(n_train, n_samples)} to train on "
            f"and {max(n_samples - n_train, 0)} to test on, but at least {MIN_TRAIN} and {MIN_TEST} are needed. {fix}"
        )


def _from_splitter(splitter: Any, n_samples: int, groups: np.ndarray | None) -> list[tuple[np.ndarray, np.ndarray]]:
    rows = np.arange(n_samples)
    try:
        if isinstance(splitter, str) or not (hasattr(splitter, "split") or isinstance(splitter, Iterable)):
            raise TypeError(f"it is {splitter!r}")
        pairs = splitter.split(rows[:, None], None, groups) if hasattr(splitter, "split") else splitter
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
