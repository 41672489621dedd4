"""The strongest simple rivals. Each is given the own transcript, as our method is.

A rival takes training RNA, training proteins, test RNA and each protein's own transcripts, and returns predictions.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV, RidgeCV
from sklearn.neighbors import NearestNeighbors

Own = list[np.ndarray]


def ridge(train: Any, proteins: np.ndarray, test: Any, own: Own) -> np.ndarray:
    """On all standardised genes, for what the own transcript leaves, with the penalty of least leave-one-out error."""
    z, new = _standardized(train, test)
    # Its principal components give the same fit, at a fraction of the cost.
    lengths, axes = np.linalg.eigh(z @ z.T)
    kept = lengths > 1e-9 * lengths[-1]
    scores, new_scores = axes[:, kept] * np.sqrt(lengths[kept]), new @ z.T @ axes[:, kept] / np.sqrt(lengths[kept])

    def fit(rows: np.ndarray, y: np.ndarray) -> np.ndarray:
        return RidgeCV(np.logspace(0, 7, 22)).fit(scores[rows], y).predict(new_scores)

    return _beyond_own(train, proteins, test, own, fit)


def elastic_net(train: Any, proteins: np.ndarray, test: Any, own: Own) -> np.ndarray:
    """On the 500 genes most correlated with what the own transcript leaves."""
    z, new = _standardized(train, test)

    def fit(rows: np.ndarray, y: np.ndarray) -> np.ndarray:
        strength = np.abs((y - y.mean()) @ z[rows]) / len(y)
        best, penalties = np.argsort(-strength)[:500], max(strength.max(), 1e-9) / 0.75 * np.logspace(0, -2, 15)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            net = ElasticNetCV(l1_ratio=0.75, alphas=penalties, cv=5, tol=1e-2, precompute=False)
            return net.fit(z[rows][:, best], y).predict(new[:, best])

    return _beyond_own(train, proteins, test, own, fit)


def dream(train: Any, proteins: np.ndarray, test: Any, own: Own) -> np.ndarray:
    """The recipe that won the NCI-CPTAC DREAM challenge: ¼ own transcript, ¾ a forest of 100 trees of depth 3."""
    z, new = _standardized(train, test)
    variable, columns = np.argsort(-np.nanvar(_dense(train), axis=0))[:5000], []
    for y, genes in zip(proteins.T, own, strict=True):
        rows, used = ~np.isnan(y), np.union1d(variable, genes)
        forest = RandomForestRegressor(100, max_depth=3, max_features=1 / 3, random_state=0)
        predicted = forest.fit(z[rows][:, used], y[rows]).predict(new[:, used])
        transcript = y[rows].mean() + y[rows].std() * new[:, genes].mean(axis=1) if len(genes) else predicted
        columns.append(0.75 * predicted + 0.25 * transcript)
    return np.column_stack(columns)


def sclinear(train: Any, proteins: np.ndarray, test: Any, own: Own) -> np.ndarray:
    """scLinear's recipe: least squares on 300 components, standardised within each cell; fewer where cells are few."""
    svd = TruncatedSVD(min(300, train.shape[0] // 5, train.shape[1] - 1), random_state=0).fit(train)
    scores = [svd.transform(values) for values in (train, test)]
    scores = [(it - it.mean(axis=1, keepdims=True)) / it.std(axis=1, keepdims=True).clip(1e-9) for it in scores]
    return _with_own(train, proteins, test, own, lambda _: scores)


def neighbours(train: Any, proteins: np.ndarray, test: Any, own: Own) -> np.ndarray:
    """The mean of the 30 nearest cells on 20 components (a tenth of the cells, if fewer), then the own transcript."""
    pca = PCA(20, svd_solver="arpack", random_state=0).fit(train)
    index = NearestNeighbors(n_neighbors=min(30, train.shape[0] // 10)).fit(pca.transform(train))
    nearest = [index.kneighbors(query, return_distance=False) for query in (None, pca.transform(test))]
    return _with_own(train, proteins, test, own, lambda y: [np.nanmean(y[it], axis=1)[:, None] for it in nearest])


def ridge_on_components(train: Any, proteins: np.ndarray, test: Any, own: Own, genes: np.ndarray) -> np.ndarray:
    """Ridge regression on 30 principal components of the marked `genes`, beside the own transcripts."""
    pca = PCA(30, random_state=0).fit(_dense(train[:, genes]))
    scores, new_scores = (pca.transform(_dense(values[:, genes])) for values in (train, test))
    columns = []
    for y, transcripts in zip(proteins.T, own, strict=True):
        design, new = _own_design(train, test, transcripts)
        fitted = RidgeCV(np.logspace(-1, 4, 11)).fit(np.hstack([design, scores]), y)
        columns.append(fitted.predict(np.hstack([new, new_scores])))
    return np.column_stack(columns)


def nearest_cells(values: Any, count: int) -> np.ndarray:
    """Return each cell's nearest on 20 components, itself among them."""
    scores = PCA(20, svd_solver="arpack", random_state=0).fit_transform(values)
    return NearestNeighbors(n_neighbors=count).fit(scores).kneighbors(scores, return_distance=False)


def _dense(values: Any) -> np.ndarray:
    return np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=np.float64)


def _standardized(train: Any, test: Any) -> list[np.ndarray]:
    train, test = _dense(train), _dense(test)
    mean, sd = np.nanmean(train, axis=0), np.nanstd(train, axis=0)
    return [np.nan_to_num((values - mean) / np.where(sd > 0.01, sd, np.inf)).clip(-5, 5) for values in (train, test)]


def _own_design(train: Any, test: Any, genes: np.ndarray) -> list[np.ndarray]:
    columns = [_dense(values[:, genes]) for values in (train, test)]
    mean = np.nanmean(columns[0], axis=0)
    return [np.column_stack([np.ones(len(it)), np.nan_to_num(it - mean)]) for it in columns]


def _beyond_own(train: Any, proteins: np.ndarray, test: Any, own: Own, fit: Callable[..., np.ndarray]) -> np.ndarray:
    columns = []
    for y, genes in zip(proteins.T, own, strict=True):
        rows, (design, new) = ~np.isnan(y), _own_design(train, test, genes)
        coef = np.linalg.lstsq(design[rows], y[rows], rcond=None)[0]
        columns.append(new @ coef + fit(rows, y[rows] - design[rows] @ coef))
    return np.column_stack(columns)


def _with_own(train: Any, proteins: np.ndarray, test: Any, own: Own, features: Callable[..., Any]) -> np.ndarray:
    columns = []
    for y, genes in zip(proteins.T, own, strict=True):
        design, new = map(np.hstack, zip(_own_design(train, test, genes), features(y), strict=True))
        rows = ~np.isnan(y)
        columns.append(new @ np.linalg.lstsq(design[rows].T @ design[rows], y[rows] @ design[rows], rcond=1e-12)[0])
    return np.column_stack(columns)


def own_positions(mdata: Any, summary: Any) -> Own:
    """The own transcripts that a study found for each of its proteins."""
    return [mdata["rna"].var_names.get_indexer(it.split(";") if it else []) for it in summary["own_transcript"]]


def pearson(predicted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Of each column, as fscre scores it: 0 for a constant prediction, and NaN for a constant protein."""
    scores = []
    for a, b in zip(predicted.T, observed.T, strict=True):
        a, b = a[~np.isnan(b)], b[~np.isnan(b)]
        scores.append(np.nan if np.ptp(b) == 0 else np.corrcoef(a, b)[0, 1] if a.std() > 1e-12 else 0.0)
    return np.array(scores)
