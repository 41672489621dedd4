"""What a gene must add to: the covariates and the broad background, as one protein's mixed model.

With that model's P, a gene x is tested against a protein y by xᵀPy, xᵀPx and yᵀPy (EMMAX; Kang et al. 2010).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fscre.findings.gene_tests.shared_variation import SharedVariation
from fscre.findings.normal_scores import DenseScores, SparseScores
from fscre.lmm.components import principal_axes
from fscre.lmm.covariates import NUMERIC, Adjustment, Covariates
from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.spectra import PLAIN_NOISE, ExactSpectra, LowRankSpectra, Noise, grid_of
from fscre.numeric.scales import reciprocal

SHARES = grid_of([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.99])
# The second kernel is the square of the first. It suits a protein that follows a few leading components, such as a
# cell type, whose best markers would otherwise pass. It costs power, so it must fit better by this deviance.
_PENALTIES = (0.0, 4.0)
_SHARED_WEIGHTS = np.array([0.3, 0.6, 0.85])  # of what the proteins share, beside the RNA, in further kernels
_N_SHARED_COMPONENTS = 30
_UNSHRUNK = 10.0  # a component's variance over the noise's
_MOST_KEPT = 48  # decompositions, and sums over genes


class Scan(NamedTuple):
    """xᵀPy and xᵀPx of every gene. xᵀPx is 0 if the fixed terms explain x."""

    xy: np.ndarray
    xx: np.ndarray


class Protein(NamedTuple):
    """`y` and any other variable have a value for every sample, which counts if `observed`."""

    y: np.ndarray
    observed: np.ndarray
    kept: dict[Any, np.ndarray]  # work that its models share
    fold: int = 0  # of the shared variation


class GeneBackground(ABC):
    """The genes and `covariates` of a cohort. `is_exact` says whether its kernels hold all that the genes share."""

    is_exact: bool

    def __init__(self, scores: Any, covariates: Covariates | None, shared: SharedVariation | None) -> None:
        self.scores, self.covariates, self.shared = scores, covariates, shared
        self._kept: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def fit(self, protein: Protein, given: Sequence[np.ndarray]) -> LinearMixedModel:
        """The likeliest model, whose last terms are the `given` variables."""
        y, observed = protein[:2]
        design, precision, noises = np.vstack([np.ones(len(y)), *given]), np.zeros(1 + len(given)), [PLAIN_NOISE]
        if self.covariates is not None:
            terms = self.covariates.with_numbers(design[1:].T)
            adjustment = Adjustment(terms.rows(observed), y[observed])
            design = np.vstack([design[0], terms.values.T])
            precision = adjustment.precision * np.append(False, terms.factor[~terms.many] != NUMERIC)
            if terms.levels is not None:  # the kernel takes over some of the noise, and so raises the levels' share
                noises = [Noise(terms.levels, (adjustment.noise.precision / it).round(7)) for it in (1, 10**0.5, 10)]
        return min((self._model(protein, design, precision, it) for it in noises), key=lambda model: model.deviance)

    @abstractmethod
    def _model(self, protein: Protein, design: np.ndarray, precision: np.ndarray, noise: Noise) -> LinearMixedModel: ...

    @abstractmethod
    def scan(self, protein: Protein, model: LinearMixedModel) -> Scan: ...

    def _once(self, key: Any, work: Callable[[], Any]) -> Any:
        """Threads may share this, so the dictionary is replaced and never changed."""
        found = self._kept.get(key)
        found = work() if found is None else found
        self._kept = dict([*(it for it in self._kept.items() if it[0] != key), (key, found)][-_MOST_KEPT:])
        return found


def _scan(xy: np.ndarray, with_duals: np.ndarray, lengths: np.ndarray) -> Scan:
    xx = lengths - np.einsum("ij,ij->j", with_duals, with_duals)
    return Scan(xy, xx * (xx > 1e-3 * lengths + 1e-6))


def _normalized(kernel: np.ndarray) -> np.ndarray:
    return kernel / max(kernel.diagonal().mean(), 1e-12)


def background_of(
    scores: DenseScores | SparseScores, covariates: Covariates | None, shared: SharedVariation | None = None
) -> GeneBackground:
    if isinstance(scores, DenseScores):
        return ExactGenes(scores, covariates, shared)
    return LowRankGenes(scores, covariates, shared)


class ExactGenes(GeneBackground):
    """Every gene has a small random effect, so that samples covary as their expression does."""

    is_exact = True

    def __init__(
        self,
        scores: DenseScores,
        covariates: Covariates | None,
        shared: SharedVariation | None = None,
        *,
        grid: np.ndarray = SHARES,
    ) -> None:
        super().__init__(scores, covariates, shared)
        similarity, self._grid = (scores.matrix @ scores.matrix.T).astype(np.float64), grid
        kernels = [similarity, similarity @ similarity] if grid[0].any() else [0 * similarity]
        self._kernels = [_normalized(it) for it in kernels]

    def _decompose(self, noise: Noise, fold: int) -> ExactSpectra:
        kernels = self._kernels
        if self.shared is not None:
            residuals = self.shared.without(fold).astype(np.float64)
            among_proteins = _normalized(residuals @ residuals.T)
            kernels = kernels + [(1 - it) * kernels[0] + it * among_proteins for it in _SHARED_WEIGHTS]
        return ExactSpectra(
            np.array(kernels), noise, self._grid, np.append(_PENALTIES, 0 * _SHARED_WEIGHTS)[: len(kernels)]
        )

    def _model(self, protein: Protein, design: np.ndarray, precision: np.ndarray, noise: Noise) -> LinearMixedModel:
        """A sample without the protein gets a term of its own. That equals leaving it out, and needs no new axes."""
        spectra = self._once((noise.key, protein.fold), lambda: self._decompose(noise, protein.fold))
        absent = np.flatnonzero(~protein.observed)[:, None] == np.arange(len(protein.y))
        priors = Priors.centred(np.append(np.zeros(len(absent)), precision))
        return LinearMixedModel(spectra, np.vstack([absent, design]), protein.y, priors)

    def scan(self, protein: Protein, model: LinearMixedModel) -> Scan:
        spectra: Any = model.spectra

        def lengths() -> np.ndarray:
            """xᵀV⁻¹x, shares × genes."""
            inverses = (spectra.excess[model.kernel] + 1 / spectra.grid[1, :, None]).astype(np.float32)
            return inverses @ self.scores.products(spectra.axes[model.kernel].T) ** 2

        products = self.scores.products(np.vstack([model.duals, model.projected]))
        by_share = self._once((spectra.noise.key, protein.fold, model.kernel), lengths)
        return _scan(products[-1], products[:-1], by_share[model.share])


class LowRankGenes(GeneBackground):
    """For many samples: a kernel of the leading components. Samples without the protein are rows of zeros.

    The components are all but unshrunk, and each costs a degree of freedom. So many samples can afford that, and what
    shrinking left of one would let the markers of a rare cell type pass.
    """

    is_exact = False

    def __init__(self, scores: SparseScores, covariates: Covariates | None, shared: SharedVariation | None) -> None:
        super().__init__(scores, covariates, shared)
        self._components = scores.components()
        variances = np.square(self._components).mean(axis=0, dtype=np.float64)
        self._variances = _UNSHRUNK * reciprocal(variances)[None]

    def _features(self, fold: int) -> tuple[np.ndarray, np.ndarray]:
        """Samples × features, and their variances in each kernel."""
        if self.shared is None:
            return self._components, self._variances
        residuals = self.shared.without(fold)
        shared = residuals @ principal_axes(residuals.dot, residuals.T.dot, residuals.shape, _N_SHARED_COMPONENTS)
        odds = np.append(0, _SHARED_WEIGHTS / (1 - _SHARED_WEIGHTS))[:, None]
        of_proteins = odds * np.ones(shared.shape[1]) / max(np.square(shared).sum() / len(shared), 1e-12)
        return np.hstack([self._components, shared]), np.hstack([self._variances.repeat(len(odds), 0), of_proteins])

    def _model(self, protein: Protein, design: np.ndarray, precision: np.ndarray, noise: Noise) -> LinearMixedModel:
        y, observed = protein[:2]

        def decompose() -> LowRankSpectra:
            features, variances = self._features(protein.fold)
            among, n_free = noise.among(observed), max(observed.sum() - np.count_nonzero(self._variances), 1)
            return LowRankSpectra(features * observed[:, None], variances, among, np.ones((2, 1)), 0.0, n_free)

        # The intercept absorbs a shift. This one restores a sparse gene's zeros, which cost nothing in a product.
        data = np.vstack([design, y])
        data[1:] -= data[1:, observed].min(axis=1, keepdims=True)
        spectra = self._once((observed.tobytes(), noise.key, protein.fold), decompose)
        return LinearMixedModel(spectra, data[:-1] * observed, data[-1] * observed, Priors.centred(precision))

    def scan(self, protein: Protein, model: LinearMixedModel) -> Scan:
        """A pass over the genes is dear, so each variable gets one however many models it is in."""
        noise, n_shared = model.spectra.noise, 1 + (0 if self.covariates is None else self.covariates.values.shape[1])
        key = "sums", protein.observed.tobytes(), noise.key, protein.fold
        plain, rotated, products = self._once(key, lambda: self._sums(model, protein, n_shared))
        for variable in (*model.design[n_shared:], model.y):
            if (name := (variable.tobytes(), noise.key)) not in protein.kept:
                protein.kept[name] = self.scores.products(noise.solve(variable[None]))
            products = np.vstack([products, protein.kept[name]])
        excess, rotated = model.spectra.excess[model.kernel, model.share], rotated[model.kernel]
        whitened = products / model.noise_share + model.rotated[model.kernel] * excess @ rotated
        with_duals = model.root @ whitened[:-1]
        lengths = plain / model.noise_share + np.einsum("i,ij,ij->j", excess, rotated, rotated)
        return _scan(whitened[-1] - model.duals @ model.y @ with_duals, with_duals, lengths)

    def _sums(self, model: LinearMixedModel, protein: Protein, n_shared: int) -> tuple[np.ndarray, ...]:
        """Of the genes X: xᵀR⁻¹x, WᵀX for each kernel, and FᵀR⁻¹X for the terms that all proteins have."""
        spectra: Any = model.spectra
        noise, plain = spectra.noise, self.scores.squares(protein.observed)
        if noise.levels is not None:
            by_level = np.concatenate([self.scores.products(it.toarray()) for it in noise.levels.T.tocsr()])
            plain = plain - np.einsum("ij,ij->j", by_level, noise.shrunk(by_level))
        features = self._features(protein.fold)[0].T * protein.observed
        rotated = spectra.from_features(self.scores.products(noise.solve(features)))
        return plain, rotated, self.scores.products(noise.solve(model.design[:n_shared]))
