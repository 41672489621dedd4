"""A few specific genes beside the background, as a sum of single effects (SuSiE; Wang et al. 2020).

    y = X·(β₁ + β₂ + β₃) + the rest of the mixed model,

where each β has at most one gene that is not 0. Each is fitted in turn to what the others leave. All products are
taken under the mixed model's P (see `LinearMixedModel`), which allows for the background and the fixed terms.
"""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel

_N_EFFECTS = 3
_N_SWEEPS = 2  # the second lets the earlier effects give way to the later ones
_PRIOR_VARIANCES = (0.01, 0.04, 0.16, 0.64)  # of an effect, where the protein's is 1: an sd from 0.1 to 0.8
_NO_GENE = 0.5  # the prior probability that an effect is empty
# After an effect that is less likely than this to hold a gene, the next would only find the same doubtful genes again.
_LIKELY = 0.75
_ROUNDING = 1e-9  # keeps sums of squares above 0


def single_effects(
    genes: np.ndarray, projected: np.ndarray, y: np.ndarray, projected_y: np.ndarray, n_searched: int
) -> tuple[np.ndarray, float]:
    """Return the posterior mean coefficients of `genes` (candidates × samples), and the share of yᵀPy they explain.

    `projected` and `projected_y` are `genes` and `y` times P. The candidates are the best of `n_searched` genes.
    """
    lengths = np.maximum(np.einsum("ij,ij->i", genes, projected), _ROUNDING)  # xᵀPx
    scores = genes @ projected_y  # xᵀPy
    total_squares = max(float(y @ projected_y), 1e-12)  # yᵀPy

    effects = np.zeros((_N_EFFECTS, len(genes)))  # each β
    fitted_scores = np.zeros((_N_EFFECTS, len(genes)))  # each XᵀPX·β

    def explained_squares() -> float:
        return float(effects.sum(axis=0) @ (2 * scores - fitted_scores.sum(axis=0)))

    n_used = _N_EFFECTS
    for sweep in range(_N_SWEEPS):
        for effect in range(n_used):
            effects[effect] = 0
            fitted_scores[effect] = 0
            scores_left = scores - fitted_scores.sum(axis=0)
            squares_left = max(total_squares - explained_squares(), _ROUNDING * total_squares)

            probability = _one_effect(scores_left, lengths, squares_left, len(y) - 1, n_searched, effects[effect])
            fitted_scores[effect] = projected @ (effects[effect] @ genes)
            if sweep == 0 and probability < _LIKELY:
                n_used = effect + 1
                break
        if n_used == 1:
            break  # an effect on its own would come out the same again

    explained_share = explained_squares() / total_squares
    return effects.sum(axis=0), min(max(explained_share, 0), 1)


@kernel
def _one_effect(
    scores: np.ndarray, lengths: np.ndarray, squares: float, df: int, n_searched: int, means: np.ndarray
) -> float:
    """Write one effect's posterior `means`, and return the probability that it holds a gene.

    With σ² integrated out, a gene that explains the share r² of `squares` has the Bayes factor

        (1 + k)^(−1/2) · (1 − r²·k/(1 + k))^(−df/2),

    where k is the prior variance of its effect over the sampling variance.
    """
    n_genes = len(scores)
    n_variances = len(_PRIOR_VARIANCES)
    log_prior_odds = math.log((1 - _NO_GENE) / _NO_GENE / n_searched / n_variances)

    log_odds = np.zeros((n_genes, n_variances))  # against an empty effect
    shrinkage = np.zeros((n_genes, n_variances))
    largest = 0.0
    for gene in range(n_genes):
        explained = min(scores[gene] ** 2 / lengths[gene] / squares, 1 - _ROUNDING)
        for prior in range(n_variances):
            ratio = lengths[gene] * _PRIOR_VARIANCES[prior] * df / squares
            shrinkage[gene, prior] = ratio / (1 + ratio)
            deviance = math.log(1 + ratio) + df * math.log(1 - explained * shrinkage[gene, prior])
            log_odds[gene, prior] = log_prior_odds - 0.5 * deviance
            largest = max(largest, log_odds[gene, prior])

    # Odds are taken relative to the largest, or they could overflow.
    odds_of_any = 0.0
    for gene in range(n_genes):
        for prior in range(n_variances):
            odds = math.exp(log_odds[gene, prior] - largest)
            odds_of_any += odds
            means[gene] += odds * shrinkage[gene, prior] * scores[gene] / lengths[gene]
    odds_of_none = math.exp(-largest)

    for gene in range(n_genes):
        means[gene] /= odds_of_any + odds_of_none
    return odds_of_any / (odds_of_any + odds_of_none)
