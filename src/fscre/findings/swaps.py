"""Whether each proteome matches its own RNA better than any other sample's. Swaps are named, and never undone."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fscre.core.cohort import Cohort
from fscre.core.logs import warn
from fscre.core.notes import count
from fscre.findings.normal_scores import column_scores
from fscre.lmm.components import leading_components

OWN, OTHER, UNCLEAR = "own", "other", "unclear"

LEAST_PROTEINS, LEAST_SAMPLES = 30, 20
MOST_SAMPLES = 3000  # every pair is compared, and more than this are single cells
_MOST_AT_FLOOR = 0.4  # the share of RNA values at their gene's least, beyond which the samples are single cells
_MOST_USED = 2000
_SAMPLES_PER_COMPONENT, _MOST_COMPONENTS = 15, 10
_FALSE_ALARMS = 0.01  # of a cohort, if the scores of strangers were normal
_LEAD = 3.0  # by which another RNA must beat a proteome's own
_MAD_TO_SD = 1.4826


def can_compare(cohort: Cohort) -> bool:
    """A first look, which spares finding every protein's transcript where that could lead to nothing."""
    n_samples, n_proteins = cohort.protein.shape
    return LEAST_SAMPLES <= n_samples <= MOST_SAMPLES and n_proteins >= LEAST_PROTEINS


def match_samples(cohort: Cohort, own: list[np.ndarray]) -> pd.DataFrame | None:
    """A row for each sample, or `None` if the data cannot tell. `own` has the transcripts of all the proteins."""
    paired = [(protein, genes[0]) for protein, genes in enumerate(own) if len(genes)]
    if not can_compare(cohort) or len(paired) < LEAST_PROTEINS:
        return None
    proteins, genes = np.array(paired).T
    rna = cohort.rna.values[:, genes]
    rna = (rna if isinstance(rna, np.ndarray) else rna.toarray()).astype(np.float32)  # as tables and containers agree
    scores = match_scores(cohort.protein[:, proteins], rna)
    return None if scores is None else judged(scores, cohort.rna.samples)


def match_scores(protein: np.ndarray, rna: np.ndarray) -> np.ndarray | None:
    """Proteomes × RNA samples: how far each pair's likeness stands above that of strangers, in their sd.

    The columns of `protein` and `rna` are each protein and its transcript. A proteome with few values has NaN.
    """
    both = ~np.isnan(protein) & ~np.isnan(rna)
    usable = both.sum(axis=0) >= max(len(both) / 2, LEAST_SAMPLES)
    protein, rna, both = protein[:, usable], rna[:, usable], both[:, usable]
    if usable.sum() < LEAST_PROTEINS or (rna == np.nanmin(rna, axis=0)).mean() > _MOST_AT_FLOOR:
        return None
    y, x = (column_scores(it)[0].astype(np.float64) for it in (protein, rna))
    used = np.sort(np.argsort(-(x * y).mean(axis=0), kind="stable")[:_MOST_USED])
    y, x = _individual(y[:, used]), _individual(x[:, used])
    # A proteome's weights leave it out, or they would favour the RNA that it came with.
    r = ((x * y).sum(axis=0) - x * y) / (len(x) - 1)
    weights = r.clip(0, 0.9) / (1 - np.square(r.clip(0, 0.9))) * ~np.isnan(protein[:, used])
    with np.errstate(invalid="ignore", divide="ignore"):
        likeness = (weights * y) @ x.T / np.sqrt((weights * y * y).sum(axis=1)[:, None] * (weights @ (x * x).T))
    likeness[(weights > 0).sum(axis=1) < LEAST_PROTEINS / 2] = np.nan
    likeness = np.arctanh(likeness.clip(-0.999, 0.999))
    if np.isnan(likeness).all():
        return None
    centred = likeness - np.nanmedian(likeness)
    return centred / max(_MAD_TO_SD * np.nanmedian(np.abs(centred)), 1e-9)


def _individual(scores: np.ndarray) -> np.ndarray:
    """Without the leading components, which make strangers of one subtype alike, and with columns of variance 1."""
    n_components = min(min(scores.shape) // _SAMPLES_PER_COMPONENT, _MOST_COMPONENTS)
    scores = scores - scores.mean(axis=0)
    leading = leading_components(scores @ scores.T, n_components)[1]
    left = scores - leading @ (leading.T @ scores)
    return left / np.maximum(left.std(axis=0), 1e-6)


def judged(scores: np.ndarray, samples: pd.Index) -> pd.DataFrame | None:
    """`None` unless the usual proteome can tell one RNA from all the strangers."""
    n_samples = len(scores)
    own, others = np.diag(scores), np.where(np.eye(n_samples, dtype=bool) | np.isnan(scores), -np.inf, scores)
    rival, rival_score = others.argmax(axis=1), others.max(axis=1)
    compared = ~np.isnan(own)
    beyond_strangers = -ndtri(_FALSE_ALARMS / n_samples**2)
    if not compared.any() or ((own > rival_score) | (rival_score > beyond_strangers))[compared].mean() <= 0.5:
        return None
    # A proteome that matches its own RNA clearly is never accused: a better match is then a replicate or a relative.
    is_other = (rival_score > beyond_strangers) & (rival_score - own > _LEAD) & (own < beyond_strangers)
    return pd.DataFrame(
        {
            "sample": samples,
            "rna_match": np.select([is_other, own >= rival_score], [OTHER, OWN], UNCLEAR),
            "own_rna_score": own,
            "other_rna": np.where(compared, samples[rival], ""),
            "other_rna_score": np.where(compared, rival_score, np.nan),
        }
    )


def describe_swaps(matches: pd.DataFrame, limit: int = 10) -> str:
    """Who matches whom, with a mutual swap said once."""
    suspects = matches[matches["rna_match"] == OTHER]
    partner = dict(zip(map(str, suspects["sample"]), map(str, suspects["other_rna"]), strict=True))
    phrases = [
        f"{sample!r} and {other!r} match each other's"
        if partner.get(other) == sample
        else f"{sample!r} matches that of {other!r}"
        for sample, other in partner.items()
        if partner.get(other) != sample or sample < other
    ]
    return "; ".join(phrases[:limit]) + f"; and {len(phrases) - limit:,} more" * (len(phrases) > limit)


def warn_of_swaps(matches: pd.DataFrame) -> None:
    if n_swapped := int((matches["rna_match"] == OTHER).sum()):
        warn(
            f"Samples may be swapped. In {count(n_swapped, 'sample')}, the proteins match another sample's RNA far "
            f"better than their own: {describe_swaps(matches)}. Nothing was changed: check the labels, and see "
            "`rna_match` in the table of sample quality."
        )
