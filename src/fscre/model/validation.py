"""A model's accuracy in a second cohort, and whether its lead genes hold there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.gene_profile import match_genes, moments
from fscre.core import tables
from fscre.core.cohort import Cohort, Expression
from fscre.core.execution import Execution
from fscre.core.frames import stack_tables
from fscre.core.settings import MIN_TEST
from fscre.findings.gene_tests.partners import direction_of
from fscre.findings.gene_tests.tester import associate_pairs
from fscre.lmm.background import EXACT, kind_for
from fscre.lmm.components import leading_components
from fscre.lmm.spectra import dense
from fscre.model.prediction import Prediction
from fscre.numeric.scales import reciprocal

REPLICATION_LEVEL = 0.05  # the false discovery rate among the leads that are said to replicate

# Leads are tested beside some principal components, but no more than the cohort's samples and genes can bear.
_MOST_COMPONENTS = 10
_SAMPLES_PER_COMPONENT = 20
_GENES_PER_COMPONENT = 100
_CLIP = 3.0  # sd, so that no component follows a single value

_LEAD_DTYPES = {"protein": object, "gene": object, "symbol": object, "effect": float}


@dataclass(frozen=True)
class Validation:
    """The tables of a validation: a row for each protein, and a row for each of their lead genes."""

    table: pd.DataFrame = tables.table(by_protein=True, since=2)
    leads: pd.DataFrame = tables.table(by_protein=True, since=2)
    recalibration: pd.DataFrame | None = tables.table(by_protein=True, since=4)  # if it was asked for


class _Scores(NamedTuple):
    """One protein's accuracy, under the names of its columns."""

    n_samples: int
    pearson: float
    r2: float
    own_transcript_pearson: float


def run_validation(
    cohort: Cohort,
    models: pd.DataFrame,
    leads: pd.DataFrame | None,
    prediction: Prediction,
    places: np.ndarray,
    own: list[np.ndarray],
    *,
    aligned: bool,
) -> Validation:
    """Score the `prediction` against the cohort's proteins, and test the model's `leads` in the cohort.

    `places` is from `match_proteins`, and `own` has the transcripts of the proteins that it found.
    """
    if cohort.normalization["rna"]["scale"] in ("counts", "linear"):
        cohort = _with_rna_of(prediction.rna, cohort)  # so that the own transcript gets the model's logs too

    matched = np.flatnonzero(places >= 0)
    columns = places[matched]
    models = models.iloc[matched].reindex(columns=["protein", "mean", "sd", "pearson"]).reset_index(drop=True)
    names = pd.Index(list(models["protein"]))

    observed = cohort.protein[:, columns]
    predicted = prediction.values.iloc[:, matched].loc[cohort.rna.samples].to_numpy()
    if aligned:
        predicted = _in_units_of(observed, predicted, models)
    scores = [
        _scores(observed[:, protein], predicted[:, protein], _own_expression(cohort, transcripts))
        for protein, transcripts in enumerate(own)
    ]

    if leads is None:
        leads = pd.DataFrame(columns=list(_LEAD_DTYPES)).astype(_LEAD_DTYPES)
    tested = _replication(cohort, leads, names, columns, own)
    by_protein = tested.groupby("protein")

    table = pd.DataFrame(scores, columns=list(_Scores._fields)).assign(
        held_out_pearson=models["pearson"],
        lost=prediction.loss.share[matched],
        n_leads=by_protein["pvalue"].count().reindex(names, fill_value=0).to_numpy(int),
        n_replicated=by_protein["replicates"].sum().reindex(names, fill_value=0).to_numpy(int),
        measured_as=cohort.protein_var.index[columns],
    )
    table.insert(0, "protein", names)
    return Validation(table=stack_tables([table]), leads=stack_tables([tested]), recalibration=None)


def _with_rna_of(rna: Expression, cohort: Cohort) -> Cohort:
    """Return the cohort with the values that `rna` has for its samples and genes."""
    rows = rna.samples.get_indexer(cohort.rna.samples)
    columns = rna.genes.get_indexer(cohort.rna.genes)
    return replace(cohort, rna=replace(cohort.rna, values=rna.values[rows][:, columns]))


def _in_units_of(observed: np.ndarray, predicted: np.ndarray, models: pd.DataFrame) -> np.ndarray:
    """Move predictions from the training cohort's mean and sd to this cohort's. No slope is fitted."""
    mean, sd = moments(observed)
    # Models of the first format do not know their own units.
    training_mean = models["mean"].fillna(pd.DataFrame(predicted).mean()).to_numpy()
    training_sd = models["sd"].fillna(pd.Series(sd)).to_numpy()
    gain = sd * reciprocal(training_sd)
    return mean + (predicted - training_mean) * gain


def _own_expression(cohort: Cohort, transcripts: np.ndarray) -> np.ndarray:
    """Return the own transcript in standard units, or the sum of several."""
    values = dense(cohort.rna.values[:, transcripts])
    mean, sd = moments(values)
    return ((values - mean) * reciprocal(sd)).sum(axis=1)


def _scores(observed: np.ndarray, predicted: np.ndarray, own: np.ndarray) -> _Scores:
    """Score one protein's predictions, and its own transcript on the same samples if any has a prediction."""
    is_scored = ~np.isnan(observed + predicted)
    y = observed[is_scored]
    r2 = np.nan
    if len(y) >= MIN_TEST and np.ptp(y):
        r2 = 1 - np.square(y - predicted[is_scored]).mean() / y.var()
    if is_scored.any():
        own = np.where(is_scored, own, np.nan)
    return _Scores(
        n_samples=len(y),
        pearson=_pearson(observed, predicted),
        r2=r2,
        own_transcript_pearson=_pearson(observed, own),
    )


def _pearson(a: np.ndarray, b: np.ndarray) -> float:
    """Correlate the samples that have both values. The result is NaN if they are too few, or either is constant."""
    has_both = ~np.isnan(a + b)
    a, b = a[has_both], b[has_both]
    if len(a) < MIN_TEST or not np.ptp(a) or not np.ptp(b):
        return np.nan
    return float(np.corrcoef(a, b)[0, 1])


def _replication(
    cohort: Cohort, leads: pd.DataFrame, names: pd.Index, places: np.ndarray, own: list[np.ndarray]
) -> pd.DataFrame:
    """Test each lead of the named proteins in this cohort, one-sided for the sign that it had in training."""
    from scipy.stats import false_discovery_control

    leads = leads[leads["protein"].isin(names)].reset_index(drop=True)
    tests = _test_leads(cohort, leads, names, places, own)

    has_same_sign = direction_of(tests["effect"]) == direction_of(leads["effect"])
    pvalue = np.where(has_same_sign, tests["pvalue"] / 2, 1 - tests["pvalue"] / 2)
    is_tested = ~np.isnan(pvalue)
    qvalue = pvalue.copy()
    if is_tested.any():
        qvalue[is_tested] = false_discovery_control(pvalue[is_tested])

    table = leads[["protein", "gene"]].astype(object)
    return table.assign(
        training_effect=leads["effect"],
        effect=tests["effect"],
        se=tests["se"],
        pvalue=pvalue,
        qvalue=qvalue,
        replicates=qvalue <= REPLICATION_LEVEL,
    )


def _test_leads(
    cohort: Cohort, leads: pd.DataFrame, names: pd.Index, places: np.ndarray, own: list[np.ndarray]
) -> pd.DataFrame:
    """Return a gene test for each row of `leads`, which is NaN where the cohort lacks the gene."""
    # A gene may lead several proteins, but must be matched once: a symbol that comes twice matches nothing.
    gene_of_lead, _ = pd.factorize(leads["gene"])
    columns = match_genes(leads.drop_duplicates("gene"), cohort.rna)[gene_of_lead]
    testable = np.flatnonzero(columns >= 0)
    genes = columns[testable]
    proteins = names.get_indexer(list(leads["protein"]))[testable]

    # A lead can be the own transcript, where that was tested like any other gene, and must not be adjusted for.
    adjusted_for = [np.setdiff1d(own[protein], genes[proteins == protein]) for protein in proteins]

    if len(testable):
        cohort = _with_components(cohort)
    tests = associate_pairs(cohort, places[proteins], genes, adjusted_for, Execution())
    return tests.set_axis(testable).reindex(leads.index)


def _with_components(cohort: Cohort) -> Cohort:
    """Return the cohort with its leading principal components among the covariates.

    A false lead is often a gene that follows the same broad factors as its protein. The background is shrunk, and what
    it leaves of them would let such a gene replicate three times as often as its p-value says.
    """
    values = cohort.rna.values
    n_samples, n_genes = values.shape
    n_components = min(n_samples // _SAMPLES_PER_COMPONENT, n_genes // _GENES_PER_COMPONENT, _MOST_COMPONENTS)
    if not n_components or kind_for(n_samples) != EXACT:  # among many samples the background is hardly shrunk
        return cohort

    mean, sd = moments(values)
    z = dense(values).astype(np.float32) - mean
    z = np.nan_to_num(z * reciprocal(sd), copy=False).clip(-_CLIP, _CLIP)
    z -= z.mean(axis=0)
    _, axes = leading_components(z @ z.T, n_components)
    components = pd.DataFrame(axes, index=cohort.rna.samples).add_prefix("principal component ")
    return replace(cohort, covariates=components.join(cohort.covariates))
