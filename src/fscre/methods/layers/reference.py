"""Another cohort's model as prior knowledge, and how far the training rows say that it may be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.methods.layers.sources import Source, Weighted
from fscre.methods.layers.terms import Addition, Term

_USUAL_SLOPE = 0.6  # of a protein on what a good reference predicts for it
_SLOPE_PRECISION = 20.0
_PRIOR_EVIDENCE = 3.0  # the sum of squared predictions that the usual slope counts as


class Known(NamedTuple):
    """Of one protein, in its sd: what the reference predicts beyond the own transcript, and the slope on that."""

    recipe: Weighted
    own_slope: float


class Reference(NamedTuple):
    """`anchors` are its training samples, standardised among themselves, on the cohort's `genes` that it has too.

    The `probes` are some proteins of both, whichever are targets.
    """

    genes: np.ndarray
    anchors: np.ndarray
    probes: list[Known]

    def trust(self, features: np.ndarray, proteins: np.ndarray) -> float:
        """From 0 to 1, by the probes' pooled slope. Twenty samples cannot judge a reference by one protein alone."""
        observed = Source.learned(proteins).features(proteins).T
        predicted = np.array([it.recipe.of(features) for it in self.probes]) * ~np.isnan(proteins.T)
        slope = ((observed * predicted).sum() + _PRIOR_EVIDENCE * _USUAL_SLOPE) / (
            np.square(predicted).sum() + _PRIOR_EVIDENCE
        )
        return float(np.clip(slope / _USUAL_SLOPE, 0, 1))


def addition_of(known: Known | None, features: np.ndarray, rows: np.ndarray, trust: float) -> Addition:
    if known is None or not trust:
        return Addition(is_layer=False)
    priors = np.array([[trust * _USUAL_SLOPE, _SLOPE_PRECISION / trust, 1.0]])
    term = Term(known.recipe.of(features)[rows], known.recipe, priors)
    return Addition(term, None, False, known.own_slope, 0.0 if np.isnan(known.own_slope) else trust)
