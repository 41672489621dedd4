"""Samples that a model has learned from. They are told by their RNA: names may differ for one, and agree for two."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.gene_profile import match_genes
from fscre.core.cohort import Expression
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.lmm.background import MOST_EXACT, Kernels
from fscre.lmm.spectra import dense
from fscre.methods.layers.sources import Source, from_arrays
from fscre.model.tables import ModelTables

FEWEST_GENES = 20  # in common; with fewer, samples are not compared
# A known sample is far closer to its own copy than to other samples: its distance is below this share of theirs. In
# random halves of two breast cohorts, strangers came no closer than 0.44 among 600 genes or more, and 0.25 among 30,
# while copies stayed below 0.22.
_CLOSER = 0.35
_CLOSER_IN_FEW_GENES = 0.25
# Up to this share, among many genes, a sample may have been measured again or be alike by chance.
_DOUBTFULLY_CLOSER = 0.5
_MANY_GENES = 500


class _Remembered(NamedTuple):
    """The training samples that a model keeps."""

    whose: str  # as the subject of a sentence
    genes: pd.DataFrame
    samples: np.ndarray  # samples × genes, standardised


class Likeness(NamedTuple):
    """For each sample: the row of the training sample that is most like it, and whether that is the same sample."""

    nearest: np.ndarray
    is_known: np.ndarray
    is_doubtful: np.ndarray


def likeness(training: np.ndarray, values: np.ndarray) -> Likeness:
    """Compare samples with the `training` samples. Both have the same genes, which are standardised in each."""
    mean_products = values.astype(np.float64) @ training.T / values.shape[1]
    cosines = mean_products / np.sqrt(np.outer(_mean_squares(values), _mean_squares(training)))

    distances = np.sort(1 - cosines, axis=1)
    nearest = distances[:, 0]
    third_nearest = distances[:, 2]  # the second could be a replicate
    has_many_genes = values.shape[1] >= _MANY_GENES
    is_known = nearest < (_CLOSER if has_many_genes else _CLOSER_IN_FEW_GENES) * third_nearest
    is_doubtful = has_many_genes & ~is_known & (nearest < _DOUBTFULLY_CLOSER * third_nearest)
    return Likeness(cosines.argmax(axis=1), is_known, is_doubtful)


def samples_among(training: np.ndarray, rna: Expression, genes: np.ndarray, whose: str) -> pd.Index:
    """Return the samples of `rna` that are among `training`, which is standardised samples × these `genes`.

    Those that only may be are named in a warning, which starts with `whose` training samples they are.
    """
    found = likeness(training, standardized(dense(rna.values[:, genes])))
    doubtful = rna.samples[found.is_doubtful]
    if len(doubtful):
        warn(
            f"{whose} was trained on RNA that resembles {count(len(doubtful), 'sample')} of this cohort "
            f"({some(doubtful, 3)}). That happens by chance, but if they are the same patients, leave them out."
        )
    return rna.samples[found.is_known]


def standardized(values: np.ndarray) -> np.ndarray:
    """Return each gene in its own standard units."""
    return Source.learned(values).units(values)


def _mean_squares(values: np.ndarray) -> np.ndarray:
    return np.square(values, dtype=np.float64).mean(axis=1).clip(min=1e-12)


def warn_of_known_samples(tables: ModelTables, rna: Expression) -> None:
    """Warn if a cohort that is to judge a model has samples that the model, or its reference, was trained on."""
    if len(rna.samples) > MOST_EXACT:
        return  # of many cells, a model remembers only a few
    for remembered in _remembered(tables):
        columns = match_genes(remembered.genes, rna)
        is_shared = columns >= 0
        if is_shared.sum() < FEWEST_GENES:
            continue
        known = samples_among(remembered.samples[:, is_shared], rna, columns[is_shared], remembered.whose)
        if len(known):
            warn(
                f"{remembered.whose} was trained on {count(len(known), 'sample')} of this cohort, judging by the RNA "
                f"({some(known, 3)}), so the scores are too high. Leave those out."
            )


def _remembered(tables: ModelTables) -> Iterator[_Remembered]:
    if tables.kernels is not None and tables.kernel_genes is not None:
        values = Kernels.from_arrays(tables.kernels).reference_values(tables.training_cells)
        yield _Remembered("The model", tables.kernel_genes, standardized(values))

    if tables.sources is not None:
        genes = tables.reference_genes
        if genes is not None:
            yield _Remembered("The model's reference", genes, from_arrays(tables.sources)[0].samples)
