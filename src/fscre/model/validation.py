"""A model's accuracy in a second cohort, and whether its lead genes hold there."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fscre.container.gene_profile import match_genes, moments
from fscre.core import tables
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.frames import stack_tables
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some
from fscre.core.settings import MIN_TEST
from fscre.findings.gene_tests.partners import direction_of
from fscre.findings.gene_tests.tester import associate_pairs
from fscre.ids.antibodies import spelling_key, target_name
from fscre.ids.names import current_symbols
from fscre.lmm.background import EXACT, kind_for
from fscre.lmm.components import leading_components
from fscre.lmm.spectra import dense
from fscre.model.prediction import Prediction
from fscre.numeric.scales import reciprocal

REPLICATION_LEVEL = 0.05
_MOST_COMPONENTS, _SAMPLES_PER_COMPONENT, _GENES_PER_COMPONENT = 10, 20, 100
_MODIFIED = re.compile(
    r"phospho|cleaved|acetyl|methyl|(?<![a-z])p(?:[STY]?\d|[-_ ])|(?<![a-z])[STY]\d\d", re.IGNORECASE
)
_NO_LEADS = pd.DataFrame({"protein": [], "gene": [], "symbol": [], "effect": []}).astype(
    dict.fromkeys(["protein", "gene", "symbol"], object)
)


@dataclass(frozen=True)
class Validation:
    table: pd.DataFrame = tables.table(by_protein=True, since=2)
    leads: pd.DataFrame = tables.table(by_protein=True, since=2)


def protein_places(wanted: pd.Index, measured: pd.Index) -> np.ndarray:
    """Each wanted protein's place among the `measured`, or −1: by name, or else by a plainer form that is unique."""
    places = measured.get_indexer(wanted)
    forms: list[Callable[[pd.Index], pd.Index]] = [current_symbols, _without_vendor]
    for form in forms:
        if (places >= 0).all() or not len(measured):
            break
        ours, theirs = form(wanted), pd.Series(np.arange(len(measured)), index=form(measured))
        found = theirs[~theirs.index.duplicated(keep=False)].reindex(ours, fill_value=-1).to_numpy()
        places = np.where((places < 0) & ~ours.duplicated(keep=False) & ~np.isin(found, places), found, places)
    return places


def match_proteins(wanted: pd.Index, var: pd.DataFrame) -> np.ndarray:
    """As `protein_places`, for a model's proteins, and saying what was found."""
    places, n_by_name = protein_places(wanted, var.index), int(wanted.isin(var.index).sum())
    if (places < 0).all():
        raise InputError(
            f"None of the model's proteins ({some(wanted)}) is among those measured ({some(var.index)}). "
            "Rename the measured ones as the model has them."
        )
    if (places >= 0).sum() > n_by_name:
        pairs = [f"{a} = {var.index[b]}" for a, b in zip(wanted, places, strict=True) if b >= 0 and a != var.index[b]]
        warn(f"{count(len(pairs), 'protein')} matched under another name: {some(pairs)}.")
    if (places < 0).any():
        logger.info(f"Of the model's {count(len(wanted), 'protein')}, not measured here: {some(wanted[places < 0])}.")
    return places


def _without_vendor(names: pd.Index) -> pd.Index:
    return pd.Index([_plain_antibody(name) for name in names], dtype=object)


def _plain_antibody(name: str) -> str:
    """An antibody against a modified form is not the protein, so a site stays part of its name."""
    name = name.rpartition("|")[2]
    target = target_name(name)
    return spelling_key(name if _MODIFIED.search(name.replace(target, " ", 1)) else target)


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
    """`places` is from `match_proteins`, and `own` has the transcripts of the proteins that it found."""
    if cohort.normalization["rna"]["scale"] in ("counts", "linear"):  # the own transcript gets the model's logs too
        rna = prediction.rna
        values = rna.values[rna.samples.get_indexer(cohort.rna.samples)][:, rna.genes.get_indexer(cohort.rna.genes)]
        cohort = replace(cohort, rna=replace(cohort.rna, values=values))
    matched = np.flatnonzero(places >= 0)
    table = models.iloc[matched].reindex(columns=["protein", "mean", "sd", "pearson"]).reset_index(drop=True)
    observed = cohort.protein[:, places[matched]]
    predicted = prediction.values.iloc[:, matched].loc[cohort.rna.samples].to_numpy()
    if aligned:
        # Predictions move into this cohort's units; no slope is fitted. The first models do not know their own units.
        mean, sd = moments(observed)
        centre = table["mean"].fillna(pd.DataFrame(predicted).mean()).to_numpy()
        predicted = mean + (predicted - centre) * (sd * reciprocal(table["sd"].fillna(pd.Series(sd)).to_numpy()))
    scores = [
        _scores(y, guess, _own_score(cohort, genes))
        for y, guess, genes in zip(observed.T, predicted.T, own, strict=True)
    ]
    names = pd.Index(list(table["protein"]))
    tested = _replication(cohort, _NO_LEADS if leads is None else leads, names, places[matched], own)
    counts = tested.groupby("protein")[["pvalue", "replicates"]].agg({"pvalue": "count", "replicates": "sum"})
    counts = counts.reindex(names, fill_value=0).to_numpy(int)
    result = pd.DataFrame(scores, columns=["n_samples", "pearson", "r2", "own_transcript_pearson"]).assign(
        held_out_pearson=table["pearson"],
        lost=prediction.loss.share[matched],
        n_leads=counts[:, 0],
        n_replicated=counts[:, 1],
        measured_as=cohort.protein_var.index[places[matched]],
    )
    result.insert(0, "protein", names)
    return Validation(stack_tables([result]), stack_tables([tested]))


def _own_score(cohort: Cohort, genes: np.ndarray) -> np.ndarray:
    """The own transcript, or the sum of several in standard units."""
    values = dense(cohort.rna.values[:, genes])
    mean, sd = moments(values)
    return ((values - mean) * reciprocal(sd)).sum(axis=1)


def _scores(observed: np.ndarray, predicted: np.ndarray, own: np.ndarray) -> tuple[int, float, float, float]:
    both = ~np.isnan(observed + predicted)
    y, r2 = observed[both], np.nan
    if len(y) >= MIN_TEST and np.ptp(y):
        r2 = 1 - np.square(y - predicted[both]).mean() / y.var()
    return len(y), _pearson(observed, predicted), r2, _pearson(observed, np.where(both | ~both.any(), own, np.nan))


def _pearson(a: np.ndarray, b: np.ndarray) -> float:
    both = ~np.isnan(a + b)
    if both.sum() < MIN_TEST or not np.ptp(a[both]) or not np.ptp(b[both]):
        return np.nan
    return float(np.corrcoef(a[both], b[both])[0, 1])


def _replication(
    cohort: Cohort, leads: pd.DataFrame, names: pd.Index, places: np.ndarray, own: list[np.ndarray]
) -> pd.DataFrame:
    from scipy.stats import false_discovery_control

    leads = leads[leads["protein"].isin(names)].reset_index(drop=True)
    distinct = leads.drop_duplicates("gene")
    genes = match_genes(distinct, cohort.rna)[pd.factorize(leads["gene"])[0]]
    rows, proteins = np.flatnonzero(genes >= 0), names.get_indexer(list(leads["protein"]))
    # A lead can be the own transcript, where that was tested like any other gene.
    given = [own[proteins[row]] for row in rows]
    for protein in np.unique(proteins[rows]):
        pairs = np.flatnonzero(proteins[rows] == protein)
        given[pairs[0]] = np.setdiff1d(own[protein], genes[rows[pairs]])
    tests = associate_pairs(
        _with_components(cohort) if len(rows) else cohort, places[proteins[rows]], genes[rows], given, Execution()
    )
    tests = tests.set_axis(rows).reindex(leads.index)
    has_same_sign = direction_of(tests["effect"]) == direction_of(leads["effect"])
    pvalue = np.where(has_same_sign, tests["pvalue"] / 2, 1 - tests["pvalue"] / 2)
    qvalue, tested = pvalue.copy(), ~np.isnan(pvalue)
    if tested.any():
        qvalue[tested] = false_discovery_control(pvalue[tested])
    table = leads[["protein", "gene"]].astype(object).assign(training_effect=leads["effect"])
    return table.assign(
        effect=tests["effect"], se=tests["se"], pvalue=pvalue, qvalue=qvalue, replicates=qvalue <= REPLICATION_LEVEL
    )


def _with_components(cohort: Cohort) -> Cohort:
    """The cohort, with its leading principal components among the covariates.

    A false lead is often a gene that follows the same broad factors as its protein. The background is shrunk, and what
    it leaves of them would let such a gene replicate three times as often as its p-value says.
    """
    values, (n_samples, n_genes) = cohort.rna.values, cohort.rna.values.shape
    n_components = min(n_samples // _SAMPLES_PER_COMPONENT, n_genes // _GENES_PER_COMPONENT, _MOST_COMPONENTS)
    if not n_components or kind_for(n_samples) != EXACT:  # among many samples it is hardly shrunk
        return cohort
    mean, sd = moments(values)
    z = dense(values).astype(np.float32) - mean
    z = np.nan_to_num(z * reciprocal(sd), copy=False).clip(-3, 3)
    z -= z.mean(axis=0)
    axes = leading_components(z @ z.T, n_components)[1]
    components = pd.DataFrame(axes, index=cohort.rna.samples).add_prefix("principal component ")
    return replace(cohort, covariates=components.join(cohort.covariates))
