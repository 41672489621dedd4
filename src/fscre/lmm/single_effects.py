"""A few specific genes beside the background, as a sum of single effects (SuSiE; Wang et al. 2020)."""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel

_N_EFFECTS = 3
_PRIOR_VARIANCES = (0.01, 0.04, 0.16, 0.64)  # of an effect, where the protein's is 1
_NO_GENE = 0.5  # the prior probability that an effect is empty


def single_effects(
    genes: np.ndarray, projected: np.ndarray, y: np.ndarray, projected_y: np.ndarray, n_searched: int
) -> tuple[np.ndarray, float]:
    """The posterior mean coefficients of `genes` (candidates × samples), and the share of yᵀPy that they explain.

    `projected` and `projected_y` are those times P. The candidates are the best of `n_searched` genes.
    """
    lengths = np.maximum(np.einsum("ij,ij->i", genes, projected), 1e-9)
    scores, total = genes @ projected_y, max(float(y @ projected_y), 1e-12)
    effects, fitted = np.zeros((2, _N_EFFECTS, len(genes)))  # each effect, and every gene's product with it
    n_used = _N_EFFECTS
    for sweep in range(2):
        for effect in range(n_used):
            effects[effect] = fitted[effect] = 0
            others, seen = effects.sum(axis=0), fitted.sum(axis=0)
            left = max(total - others @ (2 * scores - seen), 1e-9 * total)
            found = _one_effect(scores - seen, lengths, left, len(y) - 1, n_searched, effects[effect])
            fitted[effect] = projected @ (effects[effect] @ genes)
            if not sweep and found < 0.75:  # the next effect would only find the same doubtful genes again
                n_used = effect + 1
                break
        if n_used == 1:
            break
    coef = effects.sum(axis=0)
    return coef, min(max(float(coef @ (2 * scores - fitted.sum(axis=0))) / total, 0), 1)


@kernel
def _one_effect(
    scores: np.ndarray, lengths: np.ndarray, squares: float, freedom: int, n_searched: int, means: np.ndarray
) -> float:
    """Writes the posterior `means`, and returns the probability that there is a gene. σ² is integrated out."""
    n_variances, top = len(_PRIOR_VARIANCES), 0.0
    log_odds, shrinkage = np.zeros((len(scores), n_variances)), np.zeros((len(scores), n_variances))
    log_prior = math.log((1 - _NO_GENE) / _NO_GENE / n_searched / n_variances)
    for gene in range(len(scores)):
        explained = min(scores[gene] ** 2 / lengths[gene] / squares, 1 - 1e-9)
        for prior in range(n_variances):
            ratio = lengths[gene] * _PRIOR_VARIANCES[prior] * freedom / squares
            shrinkage[gene, prior] = ratio / (1 + ratio)
            misfit = math.log(1 + ratio) + freedom * math.log(1 - explained * shrinkage[gene, prior])
            log_odds[gene, prior] = log_prior - 0.5 * misfit
            top = max(top, log_odds[gene, prior])
    total = 0.0
    for gene in range(len(scores)):
        for prior in range(n_variances):
            odds = math.exp(log_odds[gene, prior] - top)
            total += odds
            means[gene] += odds * shrinkage[gene, prior] * scores[gene] / lengths[gene]
    for gene in range(len(scores)):
        means[gene] /= total + math.exp(-top)
    return total / (total + math.exp(-top))
