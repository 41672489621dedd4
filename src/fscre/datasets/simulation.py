"""The simulation study of the paper."""

from __future__ import annotations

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
_BLOCK, _WITHIN, _BETWEEN = 25, 0.8, 0.2
_MIXTURE_ROWS, _MIXTURE_CELLS = 0.1, 0.05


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
        cells from N(10, 1); `"cellwise_correlation"`, cells that defy their correlations; or `"mixture_marginal"` and
        `"mixture_correlation"`, which have 10% of rows casewise and 5% of the other rows' cells.
    n_train, n_test, n_genes, n_active
        The sizes.
    snr
        The variance of the signal over that of the noise.
    contamination
        The share of rows or cells, in the casewise and cellwise scenarios.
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
    block = np.arange(n_active) // _BLOCK
    covariance = np.where(block[:, None] == block, _WITHIN, _BETWEEN) + (1 - _WITHIN) * np.eye(n_active)
    coef = np.zeros(n_genes)
    coef[:n_active] = generator.uniform(0, 5, n_active) * generator.choice([-1, 1], n_active, p=[0.7, 0.3])
    noise_variance = float(coef[:n_active] @ covariance @ coef[:n_active] / snr)

    X = generator.normal(size=(n_train + n_test, n_genes))
    X[:, :n_active] = X[:, :n_active] @ np.linalg.cholesky(covariance).T
    y = X @ coef + np.sqrt(noise_variance) * generator.normal(size=len(X))

    kind, _, cell_kind = scenario.partition("_")
    row_share, cell_share = {
        "clean": (0, 0),
        "casewise": (contamination, 0),
        "cellwise": (0, contamination),
        "mixture": (_MIXTURE_ROWS, _MIXTURE_CELLS),
    }[kind]
    contaminated = np.zeros(X.shape, dtype=bool)
    contaminated[:n_train] = generator.random((n_train, n_genes)) < cell_share
    if cell_kind == "marginal":
        X[contaminated] = generator.normal(10, 1, contaminated.sum())
    for row in range(n_train if cell_kind == "correlation" else 0):
        if len(cells := np.flatnonzero(contaminated[row])):
            variance, direction = _least_varying(covariance, cells, generator)
            X[row, cells] = 3 * np.sqrt(len(cells) * variance) * direction
    rows = generator.choice(n_train, round(row_share * n_train), replace=False)
    _, direction = _least_varying(covariance, np.arange(n_genes), generator)
    X[rows] = np.sqrt(0.1) * generator.normal(size=(len(rows), n_genes)) + 2 * direction
    y[rows], contaminated[rows] = X[rows] @ (100 * coef), True

    obs = pd.DataFrame(index=pd.Index([f"sample{row}" for row in range(len(X))], dtype=object))
    var = pd.DataFrame({"coefficient": coef}, index=pd.Index([f"gene{gene}" for gene in range(n_genes)], dtype=object))
    rna = AnnData(X, obs=obs, var=var, layers={"contaminated": contaminated})
    with quiet_libraries():
        mdata = MuData({"rna": rna, "prot": AnnData(y[:, None], obs=obs.copy(), var=pd.DataFrame(index=["y"]))})
    mdata.obs["train"] = np.arange(len(X)) < n_train
    mdata.uns["noise_variance"] = noise_variance
    return mdata


def _least_varying(covariance: np.ndarray, genes: np.ndarray, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """The least eigenvalue of the covariance of `genes` (the active ones first), and a unit eigenvector.

    That eigenvalue is usually repeated, so the vector is drawn at random from its eigenspace and not left to LAPACK.
    """
    active = genes[genes < len(covariance)]
    values, vectors = np.linalg.eigh(covariance[np.ix_(active, active)])
    least = min(values.min(initial=1.0), 1.0)
    direction = rng.normal(size=len(genes))
    basis = vectors[:, np.isclose(values, least)]
    direction[: len(active)] = basis @ (basis.T @ direction[: len(active)])
    direction[len(active) :] *= np.isclose(least, 1)  # the inactive genes are independent, with variance 1
    return float(least), direction / np.linalg.norm(direction)
