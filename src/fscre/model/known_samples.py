"""Samples that a model has learned from. They are told by their RNA: names may differ for one, and agree for two."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fscre.container.gene_profile import match_genes
from fscre.core.cohort import Expression
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.lmm.background import MOST_EXACT, Kernels
from fscre.lmm.spectra import dense
from fscre.methods.layers.sources import Source, from_arrays
from fscre.model.further import reference_genes
from fscre.model.prediction import Rest

FEWEST_GENES, _MANY_GENES = 20, 500


def samples_among(anchors: np.ndarray, rna: Expression, genes: np.ndarray) -> pd.Index:
    """Those that are far closer to one of the `anchors`, which have these `genes`, than to its next neighbours."""
    values = dense(rna.values[:, genes])
    units = Source.learned(values).units(values)
    lengths = [np.square(it, dtype=np.float64).mean(axis=1).clip(1e-12) for it in (units, anchors)]
    cosines = units.astype(np.float64) @ anchors.T / len(genes) / np.sqrt(np.outer(*lengths))
    distances = np.sort(1 - cosines, axis=1)
    closer = 0.5 if len(genes) >= _MANY_GENES else 0.25  # among few genes, chance comes closer
    return rna.samples[distances[:, 0] < closer * distances[:, 2]]


def warn_of_known_samples(rest: Rest, rna: Expression) -> None:
    """For a cohort that is to judge a model. Many cells are not compared, since a model remembers few of its own."""
    for whose, genes, anchors in _remembered(rest) if len(rna.samples) <= MOST_EXACT else ():
        shared = (places := match_genes(genes, rna)) >= 0
        if shared.sum() >= FEWEST_GENES and len(known := samples_among(anchors[:, shared], rna, places[shared])):
            warn(
                f"{whose} was trained on {count(len(known), 'sample')} of this cohort, judging by the RNA "
                f"({some(known, 3)}), so the scores are too high. Leave those out."
            )


def _remembered(rest: Rest) -> Iterator[tuple[str, pd.DataFrame, np.ndarray]]:
    if rest.kernels is not None and rest.kernel_genes is not None:
        values = Kernels.from_arrays(rest.kernels).reference_values(rest.reference)
        yield "The model", rest.kernel_genes, Source.learned(values).units(values)
    if rest.sources is not None and (genes := reference_genes(rest.further_features)) is not None and len(genes):
        yield "The model's reference", genes, from_arrays(rest.sources)[0].anchors
