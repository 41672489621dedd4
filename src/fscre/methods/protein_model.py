"""The fitted model of one protein, and its one `predict`.

Every method and every baseline returns a `ProteinModel`. A split scores it, the final fit writes it into tables, and a
saved model is read back into it. It holds an equation for complete samples, and one for each kind of input that a
sample may lack, since the other coefficients change when a term is left out.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from enum import IntFlag
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np

from fscre.lmm.background import Features
from fscre.lmm.covariates import Covariates
from fscre.methods.coefficients import Coefficients
from fscre.methods.new_values import GeneCleaner

NOT_SPARSE = -1  # the sub-model of a gene that only the rest of a mixed model uses
ONLY_INCLUDED = 0  # the sub-model of an own transcript that is included without having been selected
_NO_SUBMODELS = np.zeros(0, dtype=np.int64)


class Lacking(IntFlag):
    """What a sample lacks. One absent covariate counts as all of them, and so does one absent layer."""

    NOTHING = 0
    COVARIATES = 1
    LAYERS = 2


def kinds_among(lacking: np.ndarray) -> list[Lacking]:
    """Return the distinct things that some samples are `lacking`, beginning with the least."""
    return [Lacking(int(kind)) for kind in np.unique(lacking)]


def best_match(lacking: Lacking, offered: Collection[Lacking]) -> Lacking:
    """Choose among equations that do without the `offered` inputs: the fullest one that needs nothing `lacking`.

    If there is none, the complete equation serves, and takes the training average for what is absent.
    """
    usable = [without for without in offered if lacking in without]
    return min(usable, default=Lacking.NOTHING)


def stored_prefixes(can_lack: Lacking) -> dict[Lacking, str]:
    """Name the equations for incomplete samples of a model that reads covariates, layers or both.

    What is stored of each equation, and of its held-out predictions, has a key that begins with that name.
    """
    if not can_lack:
        return {}
    prefixes = {can_lack: "plain_"}
    if can_lack == Lacking.COVARIATES | Lacking.LAYERS:
        prefixes[Lacking.LAYERS] = "no_layers_"
        prefixes[Lacking.COVARIATES] = "no_covariates_"
    return prefixes


class Equation(NamedTuple):
    """How a protein is predicted `without` some inputs. All its coefficients are on the same list of genes."""

    whole: Coefficients
    sparse: Coefficients  # the ensemble alone, which needs no background
    submodel: np.ndarray = _NO_SUBMODELS  # of each gene: from 1, or `ONLY_INCLUDED` or `NOT_SPARSE`
    cleaner: GeneCleaner | None = None  # a baseline takes values as they are
    without: Lacking = Lacking.NOTHING
    own_weight: float = np.nan  # of the own transcripts in the ensemble
    parts: Mapping[str, Coefficients] = MappingProxyType({})  # smaller models within `whole`; they are not saved
    # Where sub-models may share genes, this is genes × sub-models, and `submodel` is the first that holds each gene.
    held_by: np.ndarray | None = None

    @property
    def genes(self) -> np.ndarray:
        return self.whole.genes


class Reading(NamedTuple):
    """What an equation reads of some samples. Of any features it gets just the columns that it has weights for."""

    genes: np.ndarray  # genes × samples, with NaN for a missing value
    covariates: Covariates | None
    background: Features | None  # `None` if the samples lack its genes
    further: np.ndarray | None  # samples × features of the layers and the reference
    unpredictable: np.ndarray | None = None  # the samples that lack too many of the genes


class NewSamples(Protocol):
    """Samples to predict: the test rows of a split, or another cohort."""

    def __len__(self) -> int: ...

    def read(self, equation: Equation) -> Reading | None:
        """Give what the equation needs, or `None` if it cannot be applied to any of the samples."""


class Predicted(NamedTuple):
    values: np.ndarray
    n_read: int  # values of genes
    n_outlying: int  # those of them that were imputed as outlying
    parts: dict[str, np.ndarray]


class ProteinModel(NamedTuple):
    """The first of the `equations` is for samples that lack nothing. The other fields describe the training."""

    equations: tuple[Equation, ...]
    n_train: int = 0
    passed: np.ndarray = np.zeros(0, dtype=bool)  # for every gene, whether it passed the filter
    before_sources: tuple[ProteinModel, ...] = ()  # the model as it was before the reference and each layer joined

    @classmethod
    def linear(cls, coefficients: Coefficients, n_train: int) -> ProteinModel:
        """Make a model of one equation, which cleans nothing."""
        return cls((Equation(whole=coefficients, sparse=coefficients),), n_train)

    @property
    def complete(self) -> Equation:
        return self.equations[0]

    def equation_for(self, lacking: Lacking) -> Equation:
        offered = {equation.without: equation for equation in self.equations}
        return offered[best_match(lacking, offered)]

    def predict(
        self, samples: NewSamples, lacking: np.ndarray | None = None, *, clean: bool = False, with_parts: bool = False
    ) -> Predicted:
        """Predict each sample by the equation that suits what it is `lacking`, which holds values of `Lacking`.

        With `clean`, outlying values of genes are imputed. The counts and parts are of the fullest equation used.
        """
        if lacking is None:
            return _apply(self.complete, samples, clean=clean, with_parts=with_parts)

        values = np.full(len(samples), np.nan)
        applied = []
        for kind in kinds_among(lacking):
            equation = self.equation_for(kind)
            rows = lacking == kind
            predicted = _apply(equation, samples, clean=clean, with_parts=with_parts)
            values[rows] = predicted.values[rows]
            applied.append(predicted)
        return applied[0]._replace(values=values)


def _apply(equation: Equation, samples: NewSamples, *, clean: bool, with_parts: bool) -> Predicted:
    reading = samples.read(equation)
    if reading is None:
        return Predicted(np.full(len(samples), np.nan), n_read=0, n_outlying=0, parts={})

    genes = reading.genes
    n_outlying = 0
    if clean and equation.cleaner is not None:
        genes, n_outlying = equation.cleaner.clean(genes)
    elif np.isnan(genes.sum()):
        genes = np.where(np.isnan(genes), equation.whole.mean[:, None], genes)

    coefficients = equation.sparse if reading.background is None else equation.whole
    values = _sum_of_terms(coefficients, genes, reading)
    if reading.unpredictable is not None:
        values[reading.unpredictable] = np.nan

    parts = {}
    if with_parts:
        parts = {name: _sum_of_terms(part, genes, reading) for name, part in equation.parts.items()}
    return Predicted(values, genes.size, n_outlying, parts)


def _sum_of_terms(coefficients: Coefficients, genes: np.ndarray, reading: Reading) -> np.ndarray:
    total = coefficients.intercept + coefficients.slopes @ genes
    if len(coefficients.effects):
        assert reading.covariates is not None
        total = total + reading.covariates.times(coefficients.effects)
    if coefficients.background is not None:
        assert reading.background is not None
        total = total + reading.background.times(coefficients.background.weights)
    if coefficients.further is not None:
        assert reading.further is not None
        total = total + reading.further @ coefficients.further.weights
    return total
