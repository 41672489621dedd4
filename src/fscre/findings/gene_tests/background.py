"""What a gene must add to: the covariates and the broad background, as one protein's mixed model.

With that model's P, a gene x is tested against a protein y by xᵀPy, xᵀPx and yᵀPy (EMMAX; Kang et al. 2010).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fscre.core.memo import Memo
from fscre.findings.gene_tests.gene_scores import DenseScores, SparseScores
from fscre.findings.gene_tests.shared_variation import SharedVariation
from fscre.lmm.absent_samples import likeliest_covariance
from fscre.lmm.components import principal_axes
from fscre.lmm.covariates import NUMERIC, Adjustment, Covariates
from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.spectra import PLAIN_NOISE, ExactSpectra, LowRankSpectra, Noise, grid_of
from fscre.numeric.scales import reciprocal

# The background's shares of a protein's variance, among which the likeliest is taken.
SHARES = grid_of([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.99])
# The second kernel is the square of the first. It suits a protein that follows a few leading components, such as a
# cell type, whose best markers would otherwise pass. It costs power, so it must fit better by this deviance.
_PENALTIES = (0.0, 4.0)
# Each further kernel mixes the first with what the proteins share, which gets one of these weights.
_SHARED_WEIGHTS = np.array([0.3, 0.6, 0.85])
# Among many samples, this many components stand for what the proteins share.
_N_SHARED_COMPONENTS = 30
# With this variance, in units of the noise's, a component is all but unshrunk.
_UNSHRUNK = 10.0
# The kernel takes over some of the noise, and so raises the share of a factor's levels. These rises are tried.
_LEVEL_VARIANCE_FACTORS = (1, 10**0.5, 10)
# So many decompositions and sums over genes are kept for the next proteins, which bounds the memory.
_MOST_CACHED = 48
# With more absent samples, a search for the likeliest covariance is quicker than a fit of each.
_MOST_ABSENT_FOR_GRID = 20


class Scan(NamedTuple):
    """xᵀPy and xᵀPx of every gene. xᵀPx is 0 if the fixed terms explain x."""

    xy: np.ndarray
    xx: np.ndarray


@dataclass(frozen=True)
class Protein:
    """One protein. `y` and any other variable have a value for every sample, which counts if `observed`."""

    y: np.ndarray
    observed: np.ndarray
    fold: int = 0  # of the shared variation
    is_scanned: bool = True  # whether genes are tested against its model, or only its residuals are wanted
    products: dict[Any, np.ndarray] = field(default_factory=dict)  # with all genes, which the protein's models share


class GeneBackground(ABC):
    """The genes and `covariates` of a cohort. `is_exact` says whether its kernels hold all that the genes share."""

    is_exact: bool

    def __init__(self, scores: Any, covariates: Covariates | None, shared: SharedVariation | None) -> None:
        self.scores = scores
        self.covariates = covariates
        self.shared = shared
        self._cache: Memo[Any] = Memo(_MOST_CACHED)

    def __getstate__(self) -> dict[str, Any]:
        """A worker is not sent the cache."""
        return {**self.__dict__, "_cache": Memo(_MOST_CACHED)}

    def fit(self, protein: Protein, given: Sequence[np.ndarray]) -> LinearMixedModel:
        """Return the likeliest model, whose last terms are the `given` variables."""
        design = np.vstack([np.ones(len(protein.y)), *given])
        if self.covariates is None:
            return self._model(protein, design, np.zeros(len(design)), PLAIN_NOISE)

        terms = self.covariates.with_numbers(design[1:].T)
        adjustment = Adjustment(terms.rows(protein.observed), protein.y[protein.observed])
        design = np.vstack([design[0], terms.values.T])
        # The levels of a factor are shrunk, but the intercept and the numbers are not.
        is_level = np.append(False, terms.factor[~terms.many] != NUMERIC)
        precision = np.where(is_level, adjustment.precision, 0.0)
        if terms.levels is None:
            return self._model(protein, design, precision, PLAIN_NOISE)

        models = []
        for factor in _LEVEL_VARIANCE_FACTORS:
            # Rounded, so that proteins with the same precision share a decomposition.
            level_precision = (adjustment.noise.precision / factor).round(7)
            models.append(self._model(protein, design, precision, Noise(terms.levels, level_precision)))
        return min(models, key=lambda model: model.deviance)

    @abstractmethod
    def _model(self, protein: Protein, design: np.ndarray, precision: np.ndarray, noise: Noise) -> LinearMixedModel:
        """Fit the protein to the `design`, whose terms have priors of this `precision`."""

    @abstractmethod
    def scan(self, protein: Protein, model: LinearMixedModel) -> Scan:
        """Return the products that test every gene as one more term of the `model`."""


def background_of(
    scores: DenseScores | SparseScores, covariates: Covariates | None, shared: SharedVariation | None = None
) -> GeneBackground:
    """Return the background that suits the number of samples, as the kind of `scores` does."""
    if isinstance(scores, DenseScores):
        return ExactGenes(scores, covariates, shared)
    return LowRankGenes(scores, covariates, shared)


def project_last_term(model: LinearMixedModel) -> tuple[np.ndarray, np.ndarray]:
    """Return Px and Py for the model's last term x. P has the model's variances, but takes out only its other terms."""
    variables = np.array([model.design[-1], model.y])
    other_duals = model.duals[:-1]
    whitened = model.spectra.whiten(variables, model.kernel, model.share)
    px, py = whitened - variables @ other_duals.T @ other_duals
    return px, py


def _scan(xy: np.ndarray, with_duals: np.ndarray, lengths: np.ndarray) -> Scan:
    """With P = V⁻¹ − DᵀD, xᵀPx is the `lengths` xᵀV⁻¹x less the squares of Dx, which are `with_duals`."""
    xx = lengths - np.einsum("ij,ij->j", with_duals, with_duals)
    is_rounding_error = xx <= 1e-3 * lengths + 1e-6
    xx[is_rounding_error] = 0
    return Scan(xy, xx)


def _normalized(kernel: np.ndarray) -> np.ndarray:
    """Scale a kernel to a mean variance of 1."""
    return kernel / max(kernel.diagonal().mean(), 1e-12)


class ExactGenes(GeneBackground):
    """For few samples: every gene has a small random effect, so that samples covary as their expression does."""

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
        self._grid = grid
        similarity = (scores.matrix @ scores.matrix.T).astype(np.float64)
        has_background = grid[0].any()
        if has_background:
            self._kernels = [_normalized(similarity), _normalized(similarity @ similarity)]
        else:
            self._kernels = [np.zeros_like(similarity)]

    def _decompose(self, noise: Noise, fold: int) -> ExactSpectra:
        kernels = list(self._kernels)
        penalties = list(_PENALTIES[: len(kernels)])
        if self.shared is not None:
            residuals = self.shared.without(fold).astype(np.float64)
            among_proteins = _normalized(residuals @ residuals.T)
            for weight in _SHARED_WEIGHTS:
                kernels.append((1 - weight) * kernels[0] + weight * among_proteins)
                penalties.append(0.0)
        return ExactSpectra(np.array(kernels), noise, self._grid, np.array(penalties, dtype=np.float64))

    def _model(self, protein: Protein, design: np.ndarray, precision: np.ndarray, noise: Noise) -> LinearMixedModel:
        """A sample without the protein gets a term of its own. That equals leaving it out, and needs no new axes."""
        spectra = self._cache.get((noise.key, protein.fold), lambda: self._decompose(noise, protein.fold))
        absent = np.flatnonzero(~protein.observed)
        indicators = absent[:, None] == np.arange(len(protein.y))
        priors = Priors.centred(np.append(np.zeros(len(absent)), precision))
        design = np.vstack([indicators, design])
        if not protein.is_scanned and len(absent) > _MOST_ABSENT_FOR_GRID:
            spectra = likeliest_covariance(spectra, design, protein.y, priors.precision[0])
        return LinearMixedModel(spectra, design, protein.y, priors)

    def scan(self, protein: Protein, model: LinearMixedModel) -> Scan:
        products = self.scores.products(np.vstack([model.duals, model.projected]))
        key = (model.spectra.noise.key, protein.fold, model.kernel)
        lengths = self._cache.get(key, lambda: self._lengths(model.spectra, model.kernel))
        return _scan(xy=products[-1], with_duals=products[:-1], lengths=lengths[model.share])

    def _lengths(self, spectra: Any, kernel: int) -> np.ndarray:
        """Return xᵀV⁻¹x as shares × genes."""
        noise_shares = spectra.grid[1, :, None]
        inverse_variances = (spectra.excess[kernel] + 1 / noise_shares).astype(np.float32)
        along_axes = self.scores.products(spectra.axes[kernel].T)
        return inverse_variances @ along_axes**2


class _GeneSums(NamedTuple):
    """The sums over the genes X that all proteins with the same samples and the same noise R share."""

    squares: np.ndarray  # xᵀR⁻¹x
    rotated: np.ndarray  # WᵀX, for the axes W of each kernel
    with_common_terms: np.ndarray  # FᵀR⁻¹X, for the intercept and the covariates


class LowRankGenes(GeneBackground):
    """For many samples: a kernel of the leading components. Samples without the protein are rows of zeros.

    The components are all but unshrunk, and each costs a degree of freedom. So many samples can afford that, and what
    shrinking left of one would let the markers of a rare cell type pass.
    """

    is_exact = False

    def __init__(self, scores: SparseScores, covariates: Covariates | None, shared: SharedVariation | None) -> None:
        super().__init__(scores, covariates, shared)
        self._components = scores.components()
        mean_squares = np.square(self._components).mean(axis=0, dtype=np.float64)
        self._variances = _UNSHRUNK * reciprocal(mean_squares)[None]
        self._n_common_terms = 1 if covariates is None else 1 + covariates.values.shape[1]

    def _features(self, fold: int) -> tuple[np.ndarray, np.ndarray]:
        """Return samples × features, and the features' variances as kernels × features."""
        if self.shared is None:
            return self._components, self._variances

        residuals = self.shared.without(fold)
        axes = principal_axes(residuals.dot, residuals.T.dot, residuals.shape, _N_SHARED_COMPONENTS)
        shared = residuals @ axes
        total_variance = max(np.square(shared).sum() / len(shared), 1e-12)

        # The first kernel has the RNA's components alone.
        odds = np.append(0, _SHARED_WEIGHTS / (1 - _SHARED_WEIGHTS))
        shared_variances = odds[:, None] * np.ones(shared.shape[1]) / total_variance
        rna_variances = self._variances.repeat(len(odds), axis=0)
        return np.hstack([self._components, shared]), np.hstack([rna_variances, shared_variances])

    def _decompose(self, protein: Protein, noise: Noise) -> LowRankSpectra:
        features, variances = self._features(protein.fold)
        features = np.where(protein.observed[:, None], features, 0)
        n_free = max(protein.observed.sum() - np.count_nonzero(self._variances), 1)
        return LowRankSpectra(features, variances, noise.among(protein.observed), np.ones((2, 1)), 0.0, n_free)

    def _model(self, protein: Protein, design: np.ndarray, precision: np.ndarray, noise: Noise) -> LinearMixedModel:
        key = (protein.observed.tobytes(), noise.key, protein.fold)
        spectra = self._cache.get(key, lambda: self._decompose(protein, noise))

        # The intercept absorbs a shift. This one restores a sparse gene's zeros, which cost nothing in a product.
        variables = np.vstack([design, protein.y])
        variables[1:] -= variables[1:, protein.observed].min(axis=1, keepdims=True)
        variables[:, ~protein.observed] = 0
        return LinearMixedModel(spectra, variables[:-1], variables[-1], Priors.centred(precision))

    def scan(self, protein: Protein, model: LinearMixedModel) -> Scan:
        noise = model.spectra.noise
        key = ("sums", protein.observed.tobytes(), noise.key, protein.fold)
        sums = self._cache.get(key, lambda: self._gene_sums(protein, model))

        own_variables = (*model.design[self._n_common_terms :], model.y)
        own_products = [self._products(protein, variable, noise) for variable in own_variables]
        products = np.vstack([sums.with_common_terms, *own_products])

        # V⁻¹ = R⁻¹ / (the noise's share) + W·excess·Wᵀ.
        excess = model.spectra.excess[model.kernel, model.share]
        rotated = sums.rotated[model.kernel]
        whitened = products / model.noise_share + model.rotated[model.kernel] * excess @ rotated
        lengths = sums.squares / model.noise_share + np.einsum("i,ij,ij->j", excess, rotated, rotated)

        with_duals = model.root @ whitened[:-1]
        xy = whitened[-1] - model.duals @ model.y @ with_duals
        return _scan(xy, with_duals, lengths)

    def _products(self, protein: Protein, variable: np.ndarray, noise: Noise) -> np.ndarray:
        """Return vᵀR⁻¹X. A pass over the genes is dear, so each variable v gets one however many models it is in."""
        key = (variable.tobytes(), noise.key)
        if key not in protein.products:
            protein.products[key] = self.scores.products(noise.solve(variable[None]))
        return protein.products[key]

    def _gene_sums(self, protein: Protein, model: LinearMixedModel) -> _GeneSums:
        spectra: Any = model.spectra
        noise = spectra.noise

        squares = self.scores.squares(protein.observed)
        if noise.levels is not None:
            indicators = noise.levels.T.tocsr()
            by_level = np.concatenate([self.scores.products(level.toarray()) for level in indicators])
            squares = squares - np.einsum("ij,ij->j", by_level, noise.shrunk(by_level))

        features, _ = self._features(protein.fold)
        features = np.where(protein.observed, features.T, 0)
        common_terms = model.design[: self._n_common_terms]
        return _GeneSums(
            squares=squares,
            rotated=spectra.from_features(self.scores.products(noise.solve(features))),
            with_common_terms=self.scores.products(noise.solve(common_terms)),
        )
