"""Whether each proteome matches its own RNA better than any other sample's. Swaps are named, and never undone."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fscre.core.cohort import Cohort
from fscre.core.logs import logger, warn
from fscre.core.memo import remembered
from fscre.core.notes import count
from fscre.findings.normal_scores import column_scores
from fscre.lmm.components import leading_components
from fscre.lmm.spectra import dense

# The values of `rna_match`: whose RNA a proteome matches best.
OWN = "own"
OTHER = "other"
UNCLEAR = "unclear"

# With fewer pairs of a protein and its transcript, or fewer samples, a proteome cannot be told from strangers.
LEAST_PROTEINS = 30
LEAST_SAMPLES = 20
# Every pair of samples is compared, and more than this are single cells.
MOST_SAMPLES = 3000
# The samples are single cells too if more than this share of the RNA values are at their gene's least.
_MOST_AT_FLOOR = 0.4

# Only the pairs that correlate best are used, since the others add noise and time.
_MOST_PAIRS = 2000
# A pair weighs r / (1 − r²). Its r is capped, so that no single pair decides.
_MOST_CORRELATION = 0.9
# One leading component is removed for so many samples, so that a small cohort keeps what is individual.
_SAMPLES_PER_COMPONENT = 15
_MOST_COMPONENTS = 10

# The share of sound cohorts that would get an alarm, if the scores of strangers were normal.
_FALSE_ALARMS = 0.01
# Another RNA must beat a proteome's own by this many sd.
_LEAST_MARGIN = 3.0
_MAD_TO_SD = 1.4826


def can_compare(cohort: Cohort) -> bool:
    """Say whether the cohort's size allows the check, which spares finding every protein's transcript if not."""
    n_samples, n_proteins = cohort.protein.shape
    return LEAST_SAMPLES <= n_samples <= MOST_SAMPLES and n_proteins >= LEAST_PROTEINS


def match_samples(cohort: Cohort, own: list[np.ndarray]) -> pd.DataFrame | None:
    """Return a row for each sample, or `None` if the data cannot tell. `own` has all the proteins' transcripts."""
    proteins = [protein for protein, genes in enumerate(own) if len(genes)]
    if not can_compare(cohort) or len(proteins) < LEAST_PROTEINS:
        return None

    transcripts = [own[protein][0] for protein in proteins]
    rna = dense(cohort.rna.values[:, transcripts]).astype(np.float32)  # so that tables and containers agree
    scores = match_scores(cohort.protein[:, proteins], rna)
    if scores is None:
        return None
    return judged(scores, cohort.rna.samples)


@remembered(size=1)
def match_scores(protein: np.ndarray, rna: np.ndarray) -> np.ndarray | None:
    """Return proteomes × RNA samples: how far each pair's likeness stands above that of strangers, in their sd.

    The columns of `protein` and `rna` are each protein and its transcript. A proteome with few values has NaN.
    """
    has_both = ~np.isnan(protein) & ~np.isnan(rna)
    is_usable = has_both.sum(axis=0) >= max(len(has_both) / 2, LEAST_SAMPLES)
    if is_usable.sum() < LEAST_PROTEINS:
        return None
    protein, rna = protein[:, is_usable], rna[:, is_usable]
    share_at_floor = (rna == np.nanmin(rna, axis=0)).mean()
    if share_at_floor > _MOST_AT_FLOOR:
        return None

    likeness = _likeness(protein, rna)
    if np.isnan(likeness).all():
        return None
    fisher_z = np.arctanh(likeness.clip(-0.999, 0.999))
    centred = fisher_z - np.nanmedian(fisher_z)
    robust_sd = _MAD_TO_SD * np.nanmedian(np.abs(centred))
    return centred / max(robust_sd, 1e-9)


def _likeness(protein: np.ndarray, rna: np.ndarray) -> np.ndarray:
    """Return proteomes × RNA samples: their weighted correlation over the best pairs of protein and transcript."""
    y = column_scores(protein)[0].astype(np.float64)
    x = column_scores(rna)[0].astype(np.float64)
    best_first = np.argsort(-(x * y).mean(axis=0), kind="stable")
    used = np.sort(best_first[:_MOST_PAIRS])
    y = _individual_part(y[:, used])
    x = _individual_part(x[:, used])

    # A proteome's weights leave it out, or they would favour the RNA that it came with.
    products = x * y
    r = (products.sum(axis=0) - products) / (len(x) - 1)
    r = r.clip(0, _MOST_CORRELATION)
    weights = np.where(np.isnan(protein[:, used]), 0, r / (1 - np.square(r)))

    protein_squares = (weights * y * y).sum(axis=1)
    rna_squares = weights @ (x * x).T
    with np.errstate(invalid="ignore", divide="ignore"):
        likeness = (weights * y) @ x.T / np.sqrt(protein_squares[:, None] * rna_squares)
    has_few_values = (weights > 0).sum(axis=1) < LEAST_PROTEINS / 2
    likeness[has_few_values] = np.nan
    return likeness


def _individual_part(scores: np.ndarray) -> np.ndarray:
    """Remove the leading components, which make strangers of one subtype alike, and scale columns to variance 1."""
    n_components = min(min(scores.shape) // _SAMPLES_PER_COMPONENT, _MOST_COMPONENTS)
    scores = scores - scores.mean(axis=0)
    leading = leading_components(scores @ scores.T, n_components)[1]
    residuals = scores - leading @ (leading.T @ scores)
    return residuals / np.maximum(residuals.std(axis=0), 1e-6)


def judged(scores: np.ndarray, samples: pd.Index) -> pd.DataFrame | None:
    """Say whose RNA each proteome matches. Return `None` unless most proteomes can tell one RNA from all the rest."""
    n_samples = len(scores)
    own_score = np.diag(scores)
    is_compared = ~np.isnan(own_score)
    if not is_compared.any():
        return None

    other_scores = np.where(np.eye(n_samples, dtype=bool) | np.isnan(scores), -np.inf, scores)
    best_other = other_scores.argmax(axis=1)
    other_score = other_scores.max(axis=1)

    beyond_chance = -ndtri(_FALSE_ALARMS / n_samples**2)
    has_a_match = (own_score > other_score) | (other_score > beyond_chance)
    if has_a_match[is_compared].mean() <= 0.5:
        return None

    prefers_other = (other_score > beyond_chance) & (other_score - own_score > _LEAST_MARGIN)
    # A proteome that matches its own RNA clearly is never accused: a better match is then a replicate or a relative.
    is_swapped = prefers_other & (own_score < beyond_chance)
    return pd.DataFrame(
        {
            "sample": samples,
            "rna_match": np.select([is_swapped, own_score >= other_score], [OTHER, OWN], UNCLEAR),
            "own_rna_score": own_score,
            "other_rna": np.where(is_compared, samples[best_other], ""),
            "other_rna_score": np.where(is_compared, other_score, np.nan),
        }
    )


def describe_swaps(matches: pd.DataFrame, limit: int = 10) -> str:
    """Say who matches whom. A mutual swap is said once."""
    suspects = matches[matches["rna_match"] == OTHER]
    match_of = dict(zip(map(str, suspects["sample"]), map(str, suspects["other_rna"]), strict=True))

    phrases = []
    for sample, other in match_of.items():
        if match_of.get(other) != sample:
            phrases.append(f"{sample!r} matches that of {other!r}")
        elif sample < other:
            phrases.append(f"{sample!r} and {other!r} match each other's")

    if len(phrases) > limit:
        phrases = [*phrases[:limit], f"and {len(phrases) - limit:,} more"]
    return "; ".join(phrases)


def report_skipped_check(cohort: Cohort) -> None:
    """Say why swaps were not looked for, so that silence is not taken for a clean result."""
    n_samples, n_proteins = cohort.protein.shape
    if n_samples < LEAST_SAMPLES:
        reason = f"that takes {LEAST_SAMPLES} samples, and there are {n_samples}"
    elif n_samples > MOST_SAMPLES:
        reason = f"that is done for up to {MOST_SAMPLES:,} samples"
    elif n_proteins < LEAST_PROTEINS:
        reason = f"that takes {LEAST_PROTEINS} proteins, and the data has {n_proteins}"
    else:
        reason = (
            f"the proteins cannot tell most samples' RNA from the others'. That takes bulk samples, and "
            f"{LEAST_PROTEINS} or more well-measured proteins that follow their own transcripts"
        )
    logger.info(f"Swapped samples were not looked for: {reason}.")


def warn_of_swaps(matches: pd.DataFrame) -> None:
    n_swapped = int((matches["rna_match"] == OTHER).sum())
    if n_swapped:
        warn(
            f"Samples may be swapped. In {count(n_swapped, 'sample')}, the proteins match another sample's RNA far "
            f"better than their own: {describe_swaps(matches)}. Nothing was changed: check the labels, and see "
            "`rna_match` in the table of sample quality."
        )
