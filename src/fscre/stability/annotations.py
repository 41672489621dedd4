"""Annotations of the samples that a study was not told of, and that explain most of what it predicts.

RNA tells the sex, the batch or the tissue of a sample, and so predicts any protein that differs between them.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import fdtrc

from fscre.core.cohort import Cohort
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.core.settings import CHANCE_LEVEL, MIN_TRAIN
from fscre.lmm.covariate_columns import columns_of, encode
from fscre.lmm.covariates import Adjustment
from fscre.stability.study import Stability
from fscre.stability.verdicts import unspecific_proteins

# An annotation is named if it explains more than this share of what is predicted.
_MOST = 0.5
# Numbers are cut into this many levels of equal size, whose means hold nine tenths of a straight line's variance.
_N_BINS = 5
_MOST_NAMED = 3  # annotations in the warning
# What `tl.predict` writes to `.obs` is made from the RNA, and is no annotation.
_OWN_PREFIX = "fscre_"


class _Annotations(NamedTuple):
    names: list[str]
    indicators: sparse.csr_matrix  # the levels of all annotations × samples
    of_level: np.ndarray  # the annotation that each level belongs to


def annotation_columns(study: Stability, cohort: Cohort, named: Collection[str | None]) -> pd.DataFrame:
    """Return for each protein the `annotation` that explains most of what is predicted, if any, and that share.

    The share is of the covariance of the observed and the held-out values, beyond the covariates. It counts only if
    the protein differs between the annotation's levels by more than chance. Those that were `named` are left out.
    """
    summary = study.summary
    names = np.full(len(summary), "", dtype=object)
    shares = np.full(len(summary), np.nan)

    annotations = _annotations(cohort.obs, {*named, *cohort.covariates})
    if annotations is not None:
        covariates = encode(cohort.covariates, columns_of(cohort.covariates), len(cohort.obs))
        for row in np.flatnonzero(summary["above_chance"] & ~unspecific_proteins(summary)):
            scored = np.flatnonzero(~np.isnan(study.held_out[row]))
            if len(scored) < MIN_TRAIN:
                continue
            pair = np.array([study.observed[row, scored], study.held_out[row, scored]], dtype=np.float64)
            if cohort.covariates.size:
                pair = np.array([Adjustment(covariates.rows(scored), values).residuals(values) for values in pair])
            explained = _explained_shares(annotations, scored, pair)
            if explained.max() > _MOST:
                names[row] = annotations.names[explained.argmax()]
                shares[row] = explained.max()

    categories = pd.Index(sorted(set(names)), dtype=object)
    return pd.DataFrame({"annotation": pd.Categorical(names, categories), "annotation_share": shares})


def warn_of_annotations(summary: pd.DataFrame) -> None:
    """Name the annotations that explain most of what is predicted of some proteins."""
    explained = summary.dropna(subset="annotation_share").sort_values("annotation_share", ascending=False)
    if explained.empty:
        return
    n_explained = explained["annotation"].astype(object).value_counts()
    first = str(n_explained.index[0])
    verb = "is" if len(explained) == 1 else "are"
    warn(
        f"Of {count(int(summary['above_chance'].sum()), 'predicted protein')}, {len(explained):,} {verb} predicted "
        f"mostly through {some(n_explained.index, _MOST_NAMED)}, which the study does not adjust for: "
        f"{some(explained['protein'], 3)}. See `annotation` in the summary. Their verdicts and genes may only tell "
        f"such samples apart. To learn what RNA tells beyond that, pass --covariate {first} (covariates={first!r})."
    )


def _annotations(obs: pd.DataFrame, named: set[str | None]) -> _Annotations | None:
    """Gather the columns that divide the samples into levels. Of those that divide them alike, the first counts."""
    seen = {_levels(obs[name]).tobytes() for name in named if name in obs}
    levels_by_name = {}
    for name, column in obs.items():
        levels = _levels(column)
        is_usable = 2 <= levels.max() + 1 <= len(obs) / 2 and not str(name).startswith(_OWN_PREFIX)
        if is_usable and levels.tobytes() not in seen:
            seen.add(levels.tobytes())
            levels_by_name[str(name)] = levels
    if not levels_by_name:
        return None

    samples = np.arange(len(obs))
    blocks = [sparse.csr_matrix((np.ones(len(obs)), (levels, samples))) for levels in levels_by_name.values()]
    of_level = np.repeat(np.arange(len(blocks)), [block.shape[0] for block in blocks])
    return _Annotations(list(levels_by_name), sparse.vstack(blocks, format="csr"), of_level)


def _levels(column: pd.Series) -> np.ndarray:
    """Number each sample's level in the order of appearance. Missing values form a level of their own."""
    if not pd.api.types.is_numeric_dtype(column):
        return pd.factorize(column.astype(str), use_na_sentinel=False)[0]

    numbers = column.astype(float)
    is_whole = (numbers.dropna() % 1 == 0).all()
    # A few whole numbers may be codes, as of batches.
    n_kept = 2 * _N_BINS if is_whole else _N_BINS
    if numbers.nunique() > n_kept:
        numbers = np.ceil(_N_BINS * numbers.rank(pct=True))
    return pd.factorize(numbers, use_na_sentinel=False)[0]


def _explained_shares(annotations: _Annotations, scored: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """Return the share of the pair's covariance that each annotation explains, or 0 where that may be chance."""
    observed, predicted = pair - pair.mean(axis=1, keepdims=True)
    covariation = observed @ predicted
    if covariation <= 0:
        return np.zeros(len(annotations.names))

    of_samples = np.zeros((annotations.indicators.shape[1], 3))
    of_samples[scored] = np.column_stack([np.ones(len(scored)), observed, predicted])
    sizes, observed_sums, predicted_sums = (annotations.indicators @ of_samples).T

    def between_levels(products: np.ndarray) -> np.ndarray:
        return np.bincount(annotations.of_level, products / sizes.clip(min=1))

    n_levels = np.bincount(annotations.of_level, sizes > 0)
    df_between = (n_levels - 1).clip(min=1)
    df_within = (len(scored) - n_levels).clip(min=1)

    # Each level's mean takes a degree of freedom, and so would explain something by chance alone.
    covariance_within = (covariation - between_levels(observed_sums * predicted_sums)) / df_within
    shares = 1 - covariance_within / (covariation / (len(scored) - 1))

    squares_between = between_levels(np.square(observed_sums))
    squares_within = (observed @ observed - squares_between).clip(min=1e-300)
    pvalues = fdtrc(df_between, df_within, (squares_between / df_between) / (squares_within / df_within))
    return np.where(pvalues <= CHANCE_LEVEL / len(shares), shares.clip(max=1), 0)
