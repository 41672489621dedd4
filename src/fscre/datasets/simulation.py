"""The simulation study of the paper."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.libraries import quiet_libraries
from fscre.core.errors import InputError
from fscre.published.options import require_choice, require_count

SCENARIOS = (
    "clean",
    "casewise",
    "cellwise_marginal",
    "cellwise_correlation",
    "mixture_marginal",
    "mixture_correlation",
)

# The paper's design. Active genes come in blocks.
_BLOCK_SIZE = 25
_CORRELATION_WITHIN = 0.8
_CORRELATION_BETWEEN = 0.2
_LARGEST_COEFFICIENT = 5
_SIGN_PROBABILITIES = (0.7, 0.3)  # of a negative and of a positive coefficient

# The paper's contamination.
_MIXTURE_ROW_SHARE = 0.1
_MIXTURE_VALUE_SHARE = 0.05
_MARGINAL_MEAN = 10
_CORRELATION_STEP = 3  # in sd along the direction of least variance, for each root of the number of values
_CASEWISE_VARIANCE = 0.1
_CASEWISE_STEP = 2
_CASEWISE_COEFFICIENT_FACTOR = 100


class _Truth(NamedTuple):
    """The linear model that clean rows follow."""

    covariance: np.ndarray  # of the active genes; the others are independent, with variance 1
    coefficients: np.ndarray  # of all genes
    noise_variance: float


def simulate(
    scenario: str = "clean",
    *,
    n_train: int = 50,
    n_test: int = 5000,
    n_genes: int = 500,
    n_active: int = 50,
    snr: float = 1.0,
    contamination: float = 0.1,
    rng: int | np.random.Generator | None = 0,
) -> MuData:
    """Correlated genes and one protein, with contaminated training rows and clean test rows.

    The first `n_active` genes carry the signal, in blocks of 25 that correlate 0.8 within and 0.2 between.

    Parameters
    ----------
    scenario
        `"clean"`; `"casewise"`, whole rows as the paper's text describes them (noise of variance 0.1 plus a step of 2
        along the direction of least variance, and a protein from hundredfold coefficients); `"cellwise_marginal"`,
        values from N(10, 1); `"cellwise_correlation"`, values that defy their correlations; or `"mixture_marginal"` and
        `"mixture_correlation"`, which have 10% of rows casewise and 5% of the other rows' values.
    n_train, n_test, n_genes, n_active
        The sizes.
    snr
        The variance of the signal over that of the noise.
    contamination
        The share of rows or values, in the casewise and cellwise scenarios.
    rng
        The seed.

    Returns
    -------
    A MuData with `"rna"` and `"prot"` (the protein is `"y"`). `obs["train"]` marks the training rows, which come first.
    The RNA has `var["coefficient"]` and `layers["contaminated"]`, and `uns["noise_variance"]` is the least mean squared
    error that any model can have.

    Examples
    --------
    >>> import fscre
    >>> fscre.datasets.simulate("cellwise_marginal", n_test=100)["rna"].shape
    (150, 500)
    """
    require_choice("scenario", scenario, SCENARIOS)
    require_count("n_train", n_train, 1)
    require_count("n_test", n_test, 0)
    require_count("n_active", n_active, 1)
    require_count("n_genes", n_genes, n_active)
    if not (snr > 0 and 0 <= contamination <= 1):
        raise InputError("snr must be positive, and contamination between 0 and 1.")

    generator = np.random.default_rng(rng)
    truth = _draw_truth(n_genes=n_genes, n_active=n_active, snr=snr, rng=generator)
    X, y = _draw_rows(truth, n_train + n_test, generator)

    # Contamination changes the training rows in place.
    row_share, value_share = _contaminated_shares(scenario, contamination)
    is_contaminated = np.zeros(X.shape, dtype=bool)
    is_contaminated[:n_train] = generator.random((n_train, n_genes)) < value_share
    if scenario.endswith("_marginal"):
        X[is_contaminated] = generator.normal(_MARGINAL_MEAN, 1, is_contaminated.sum())
    elif scenario.endswith("_correlation"):
        _defy_correlations(X[:n_train], is_contaminated[:n_train], truth, generator)

    rows = generator.choice(n_train, round(row_share * n_train), replace=False)
    X[rows], y[rows] = _draw_outlying_rows(truth, len(rows), generator)
    is_contaminated[rows] = True

    return _as_mudata(X, y, truth, is_contaminated, n_train=n_train)


def _draw_truth(*, n_genes: int, n_active: int, snr: float, rng: np.random.Generator) -> _Truth:
    block = np.arange(n_active) // _BLOCK_SIZE
    in_same_block = block[:, None] == block
    covariance = np.where(in_same_block, _CORRELATION_WITHIN, _CORRELATION_BETWEEN)
    covariance += (1 - _CORRELATION_WITHIN) * np.eye(n_active)

    sizes = rng.uniform(0, _LARGEST_COEFFICIENT, n_active)
    signs = rng.choice([-1, 1], n_active, p=_SIGN_PROBABILITIES)
    active = sizes * signs
    signal_variance = active @ covariance @ active

    coefficients = np.zeros(n_genes)
    coefficients[:n_active] = active
    return _Truth(covariance, coefficients, noise_variance=float(signal_variance / snr))


def _draw_rows(truth: _Truth, n_rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the genes and the protein of clean rows."""
    n_active = len(truth.covariance)
    X = rng.normal(size=(n_rows, len(truth.coefficients)))
    X[:, :n_active] = X[:, :n_active] @ np.linalg.cholesky(truth.covariance).T
    noise = np.sqrt(truth.noise_variance) * rng.normal(size=n_rows)
    return X, X @ truth.coefficients + noise


def _contaminated_shares(scenario: str, contamination: float) -> tuple[float, float]:
    """Return the share of whole rows and the share of single values that a scenario contaminates."""
    if scenario == "casewise":
        return contamination, 0
    if scenario.startswith("cellwise"):
        return 0, contamination
    if scenario.startswith("mixture"):
        return _MIXTURE_ROW_SHARE, _MIXTURE_VALUE_SHARE
    return 0, 0


def _defy_correlations(X: np.ndarray, is_contaminated: np.ndarray, truth: _Truth, rng: np.random.Generator) -> None:
    """Move each row's contaminated values in the direction in which those genes vary least together."""
    for row in range(len(X)):
        genes = np.flatnonzero(is_contaminated[row])
        if len(genes):
            variance, direction = _least_varying(truth.covariance, genes, rng)
            X[row, genes] = _CORRELATION_STEP * np.sqrt(len(genes) * variance) * direction


def _draw_outlying_rows(truth: _Truth, n_rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the genes and the protein of casewise outliers."""
    n_genes = len(truth.coefficients)
    _, direction = _least_varying(truth.covariance, np.arange(n_genes), rng)
    noise = np.sqrt(_CASEWISE_VARIANCE) * rng.normal(size=(n_rows, n_genes))
    X = noise + _CASEWISE_STEP * direction
    return X, X @ (_CASEWISE_COEFFICIENT_FACTOR * truth.coefficients)


def _least_varying(covariance: np.ndarray, genes: np.ndarray, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """Return the least eigenvalue of the covariance of `genes` (the active ones first), and a unit eigenvector.

    That eigenvalue is usually repeated, so the vector is drawn at random from its eigenspace and not left to LAPACK.
    """
    active = genes[genes < len(covariance)]
    n_active = len(active)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance[np.ix_(active, active)])
    # The inactive genes are independent, so each adds an eigenvalue of 1.
    least = eigenvalues.min(initial=1.0)

    direction = rng.normal(size=len(genes))
    basis = eigenvectors[:, np.isclose(eigenvalues, least)]
    direction[:n_active] = basis @ (basis.T @ direction[:n_active])
    if not np.isclose(least, 1):
        direction[n_active:] *= 0
    return float(least), direction / np.linalg.norm(direction)


def _as_mudata(X: np.ndarray, y: np.ndarray, truth: _Truth, is_contaminated: np.ndarray, *, n_train: int) -> MuData:
    n_rows, n_genes = X.shape
    samples = pd.Index([f"sample{row}" for row in range(n_rows)], dtype=object)
    genes = pd.Index([f"gene{gene}" for gene in range(n_genes)], dtype=object)
    rna = AnnData(
        X,
        obs=pd.DataFrame(index=samples),
        var=pd.DataFrame({"coefficient": truth.coefficients}, index=genes),
        layers={"contaminated": is_contaminated},
    )
    with quiet_libraries():
        protein = AnnData(y[:, None], obs=pd.DataFrame(index=samples.copy()), var=pd.DataFrame(index=["y"]))
        mdata = MuData({"rna": rna, "prot": protein})
    mdata.obs["train"] = np.arange(n_rows) < n_train
    mdata.uns["noise_variance"] = truth.noise_variance
    return mdata
