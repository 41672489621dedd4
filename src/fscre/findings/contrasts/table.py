"""Runs all contrasts of an experiment, and gathers them into one table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core import tables
from fscre.core.checkpoints import Arrays, Checkpoints, saved_or_computed
from fscre.core.cohort import Cohort
from fscre.core.frames import stack_tables
from fscre.findings.confounders import Confounders
from fscre.findings.contrasts.changes import Fits, beyond_rna, carry_over, common_shift, fit_features, unequal_noise
from fscre.findings.contrasts.design import Design, Model, models_of
from fscre.findings.contrasts.least_squares import Regression
from fscre.findings.contrasts.levels import TermTests, levels_and_slopes
from fscre.findings.contrasts.moderation import Prior, Tests
from fscre.findings.own_correlation import own_values

# The terms that say how much something changes, in the order of the table. `level` and `slope` follow them.
CHANGES = ("beyond_rna", "protein", "rna")

# Among more replicates than this a prior has no weight, so it is not worth fitting all genes for it.
_MOST_REPLICATES_FOR_ALL_GENES = 500
# With this many samples in the average replicate, the slopes on confounders can be learned within the replicates.
_MANY_SAMPLES_EACH = 10
# The residuals of this many replicates are stored, which is enough to tell how the members of a set correlate.
_MOST_STORED_REPLICATES = 200
_PROTEINS_PER_CHECKPOINT = 500


@dataclass(frozen=True)
class Contrasts:
    """`table` has the tests, and `proteins` names all that were asked for, with the symbols of their `genes`.

    The residuals are proteins × replicates. They tell the tests of protein sets how the members vary together.
    """

    table: pd.DataFrame = tables.table(by_protein=True, file="contrasts", since=3)
    proteins: pd.DataFrame = tables.table(by_protein=True, since=3)
    protein_residuals: np.ndarray | None = tables.table(by_protein=True, since=4)
    rna_residuals: np.ndarray | None = tables.table(by_protein=True, since=4)


class Comparison(NamedTuple):
    """How one group was compared. It is the same whichever proteins are targets."""

    n_replicates: int
    is_paired: bool
    carry_over: float  # λ
    unequal_noise: float  # the factor by which the variances are too small for the typical protein
    protein_shift: float  # the median change, where that is clearly not 0
    rna_shift: float
    df: float  # of a protein that is measured in all replicates


class _Values(NamedTuple):
    """The replicates' values. `protein` and `rna` are replicates × all proteins, and `genes` is × all genes."""

    protein: np.ndarray
    rna: np.ndarray
    genes: np.ndarray | None
    confounders: list[np.ndarray] | None  # for each protein, replicates × terms


def run_contrasts(
    design: Design,
    confounders: Confounders,
    targets: np.ndarray,
    own: list[np.ndarray],
    *,
    checkpoints: Checkpoints | None = None,
    data_digest: str = "",
) -> tuple[Contrasts, dict[str, Comparison]]:
    """Compare the groups in the `targets`. `own` has the transcripts of all proteins in the data.

    The changes take seconds. Levels and slopes are fitted protein by protein, and so are kept in any `checkpoints`.
    """
    cohort = confounders.cohort
    n_transcripts = np.array([len(genes) for genes in own])
    summed_rna = np.array([transcripts.sum(axis=0) for transcripts in own_values(cohort, own)]).T
    mean_rna = summed_rna / np.where(n_transcripts > 0, n_transcripts, np.nan)
    values = _replicate_values(design, confounders, mean_rna)

    shape = (len(design.names), len(own))
    changes = {term: Tests.empty(shape) for term in CHANGES}
    comparisons: dict[int, Comparison] = {}
    residuals = []
    for model in models_of(design):
        protein_fits = fit_features(design, model, [values.protein], values.confounders)
        rna_fits = fit_features(design, model, [values.rna])
        comparisons |= _test_changes(design, model, values, protein_fits, rna_fits, out=changes)
        residuals.append([_stored_residuals(fits, targets) for fits in (protein_fits, rna_fits)])

    terms = {}
    for term, tests in changes.items():
        is_listed = np.zeros(shape, dtype=bool)
        is_listed[design.compared] = True if term == "protein" else n_transcripts > 0
        terms[term] = TermTests(tests.at(np.s_[:, targets]), is_listed[:, targets])

    terms |= _levels_in_batches(design, confounders, targets, summed_rna, checkpoints, data_digest)

    names = cohort.protein_var.index[targets]
    protein_residuals, rna_residuals = residuals[0]
    result = Contrasts(
        table=_long_table(terms, names, design.names),
        proteins=stack_tables([pd.DataFrame({"protein": names, "genes": _symbols(cohort, own, targets)})]),
        protein_residuals=protein_residuals,
        rna_residuals=rna_residuals,
    )
    return result, {design.names[group]: comparisons[group] for group in design.compared}


def _levels_in_batches(
    design: Design,
    confounders: Confounders,
    targets: np.ndarray,
    own_rna: np.ndarray,
    checkpoints: Checkpoints | None,
    data_digest: str,
) -> dict[str, TermTests]:
    """Return the terms `level` and `slope` of all targets, taking finished batches from the checkpoints."""

    def test_batch(batch: np.ndarray, rna: np.ndarray) -> Arrays:
        def confounders_of(position: int) -> list[np.ndarray]:
            return [variable[design.rows] for variable in confounders.of(batch[position])]

        proteins = confounders.cohort.protein[np.ix_(design.rows, batch)]
        found = levels_and_slopes(design, proteins, rna, confounders_of)
        return {term: np.array([*tests, is_listed]) for term, (tests, is_listed) in found.items()}

    batches = []
    for start in range(0, len(targets), _PROTEINS_PER_CHECKPOINT):
        batch = targets[start : start + _PROTEINS_PER_CHECKPOINT]
        rna = own_rna[np.ix_(design.rows, batch)]
        task = ("levels", data_digest, design.rows, design.group, design.control, batch, rna)
        batches.append(saved_or_computed(checkpoints, task, partial(test_batch, batch, rna)))

    terms = {}
    for term in batches[0]:
        effect, se, pvalue, is_listed = np.concatenate([arrays[term] for arrays in batches], axis=-1)
        terms[term] = TermTests(Tests(effect, se, pvalue), is_listed.astype(bool))
    return terms


def _replicate_values(design: Design, confounders: Confounders, own_rna: np.ndarray) -> _Values:
    cohort = confounders.cohort
    n_replicates = len(design.first_samples)
    genes = None
    if n_replicates <= _MOST_REPLICATES_FOR_ALL_GENES:
        genes = design.averaged(cohort.rna.values.astype(np.float32, copy=False))

    protein = cohort.protein
    own_terms = None
    if confounders.background is not None or confounders.neighbours is not None:
        variables = (np.reshape(confounders.of(column), (-1, len(protein))).T for column in range(protein.shape[1]))
        if len(design.rows) >= _MANY_SAMPLES_EACH * n_replicates:
            # As terms among a few donors, the confounders would use up the degrees of freedom.
            protein = np.array([_adjusted(design, y, terms) for y, terms in zip(protein.T, variables, strict=True)]).T
        else:
            own_terms = [design.averaged(terms) for terms in variables]
    return _Values(design.averaged(protein), design.averaged(own_rna), genes, own_terms)


def _adjusted(design: Design, y: np.ndarray, confounders: np.ndarray) -> np.ndarray:
    """Return a protein less what its confounders explain, by their slopes within the replicates."""
    is_measured = ~np.isnan(y[design.rows])
    if not is_measured.any() or not confounders.size:
        return y
    rows = design.rows[is_measured]
    slopes, _ = Regression(confounders[rows], design.replicate[is_measured]).fit(y[rows, None])
    return y - confounders @ slopes[:, 0]


def _test_changes(
    design: Design, model: Model, values: _Values, protein_fits: Fits, rna_fits: Fits, *, out: dict[str, Tests]
) -> dict[int, Comparison]:
    """Write the tests of one model's groups into `out`, whose arrays are groups × proteins."""
    both = fit_features(design, model, [values.protein, values.rna], values.confounders)
    protein_tests = protein_fits.tests(protein_fits.prior())
    rna_tests = rna_fits.tests(_prior_of_genes(design, model, values, rna_fits))
    noise_factors = unequal_noise(design, model, protein_fits)

    comparisons = {}
    for contrast, group in enumerate(model.groups):
        protein = protein_tests.at(contrast)
        rna = rna_tests.at(contrast)
        factor = carry_over(protein, rna)
        found = {"protein": protein, "rna": rna, "beyond_rna": beyond_rna(protein, both, contrast, factor)}
        for term, tests in found.items():
            for column, row in zip(out[term], tests, strict=True):
                column[group] = row

        comparisons[group] = Comparison(
            n_replicates=int((model.group == group).sum()),
            is_paired=model.is_paired,
            carry_over=factor,
            unequal_noise=float(noise_factors[contrast]),
            protein_shift=common_shift(protein),
            rna_shift=common_shift(rna),
            df=float(protein_fits.df.max()),
        )
    return comparisons


def _prior_of_genes(design: Design, model: Model, values: _Values, own_fits: Fits) -> Prior:
    """Return the prior of all genes in the data, so that a small panel's transcripts are moderated as in limma."""
    if values.genes is None:
        return own_fits.prior()
    return fit_features(design, model, [values.genes]).prior()


def _stored_residuals(fits: Fits, targets: np.ndarray) -> np.ndarray:
    residuals = fits.residuals[0]
    rows = np.random.default_rng(0).permutation(len(residuals))[:_MOST_STORED_REPLICATES]
    return np.ascontiguousarray(residuals[np.ix_(rows, targets)].T, dtype=np.float32)


def _symbols(cohort: Cohort, own: list[np.ndarray], targets: np.ndarray) -> list[str]:
    symbols = cohort.rna.symbols.to_numpy(object)
    return [";".join(symbols[own[protein]]) for protein in targets]


def _long_table(terms: dict[str, TermTests], proteins: pd.Index, groups: list[str]) -> pd.DataFrame:
    """Return a row for each listed test, by protein, then by term, and then by group."""
    is_listed = np.array([term.is_listed for term in terms.values()])
    protein, term, group = np.nonzero(is_listed.transpose(2, 0, 1))
    effect, se, pvalue = np.array([found.tests for found in terms.values()])[term, :, group, protein].T
    table = pd.DataFrame(
        {
            "protein": pd.Categorical.from_codes(protein, pd.Index(proteins, dtype=object)),
            "group": pd.Categorical.from_codes(group, groups),
            "term": pd.Categorical.from_codes(term, list(terms)),
            "effect": effect,
            "se": se,
            "pvalue": pvalue,
        }
    )
    return stack_tables([table])
