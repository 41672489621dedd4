"""Another cohort's model as prior knowledge, and how far the training rows say that it may be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.methods.layers.sources import Source, Weighted
from fscre.methods.layers.terms import Addition, SlopePrior, Term

_USUAL_SLOPE = 0.6  # of a protein on what a good reference predicts for it
_SLOPE_PRECISION = 20.0  # of the prior around that slope, for a reference that is fully trusted
_PRIOR_EVIDENCE = 3.0  # the sum of squared predictions that the usual slope counts as


class Known(NamedTuple):
    """What a reference knows of one protein, in sd of that protein."""

    prediction: Weighted  # beyond the own transcript, from a sample's features
    own_slope: float  # NaN if it had no own transcript


class Reference(NamedTuple):
    """Another cohort's model, on the `genes` of this cohort that it has too."""

    genes: np.ndarray
    samples: np.ndarray  # its training samples, standardised among themselves
    calibration: list[Known]  # some proteins of both cohorts, chosen whichever are targets

    def trust(self, features: np.ndarray, proteins: np.ndarray) -> float:
        """Return a number from 0 to 1, by the pooled slope of the calibration `proteins` on their predictions.

        Twenty samples cannot judge a reference by one protein alone.
        """
        observed = Source.learned(proteins).features(proteins).T
        predicted = np.array([known.prediction.of(features) for known in self.calibration])
        predicted[np.isnan(proteins.T)] = 0
        products = (observed * predicted).sum() + _PRIOR_EVIDENCE * _USUAL_SLOPE
        squares = np.square(predicted).sum() + _PRIOR_EVIDENCE
        slope = products / squares
        return float(np.clip(slope / _USUAL_SLOPE, 0, 1))


def addition_of(known: Known | None, features: np.ndarray, rows: np.ndarray, trust: float) -> Addition:
    """Return what the reference adds to one protein's model on these `rows`: its prediction, as a fixed term."""
    if known is None or not trust:
        return Addition(is_layer=False)
    prior = SlopePrior(mean=trust * _USUAL_SLOPE, precision=_SLOPE_PRECISION / trust)
    term = Term(known.prediction.of_rows(features, rows), known.prediction, (prior,))
    if np.isnan(known.own_slope):
        return Addition(term, is_layer=False)
    return Addition(term, is_layer=False, own_slope=known.own_slope, trust=trust)
