"""Whether a gene's copy number moves its protein less than its RNA (Gonçalves et al., Cell Systems 2017)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from fscre.core import tables
from fscre.core.cohort import Cohort
from fscre.core.frames import stack_tables
from fscre.core.logs import logger, warn
from fscre.core.notes import count
from fscre.findings.normal_scores import n_differing, normal_scores
from fscre.lmm.spectra import dense

# Names such as "cnv", "scna", "copy_number" and "gistic".
_COPY_NUMBER = re.compile(r"(?<![a-z])s?cn[av]?s?(?![a-z])|copy|gistic", re.IGNORECASE)
# Williams's t is an approximation, which is not trusted with fewer degrees of freedom.
_LEAST_DF = 10
# With fewer samples off the commonest copy number, both correlations would rest on one or two tumours.
_FEWEST_ALTERED = 3

_COLUMNS = {
    "protein": object,
    "gene": object,
    "n_samples": int,
    "rna_effect": float,
    "protein_effect": float,
    "attenuation": float,
    "pvalue": float,
}


@dataclass(frozen=True)
class Attenuation:
    """`table` has a row for each protein that could be tested, and `proteins` names all that were asked for."""

    table: pd.DataFrame = tables.table(by_protein=True, file="attenuation", since=3)
    proteins: pd.DataFrame = tables.table(by_protein=True, since=3)

    def corrected(self) -> pd.DataFrame:
        """Return the table with q-values across its proteins."""
        from scipy.stats import false_discovery_control

        if self.table.empty:
            return self.table.assign(qvalue=np.nan)
        return self.table.assign(qvalue=false_discovery_control(self.table["pvalue"]))


class _Comparison(NamedTuple):
    """The correlations of copy number with the RNA and with the protein, their difference, and its p-value."""

    rna_effect: float
    protein_effect: float
    attenuation: float
    pvalue: float


def copy_number_layer(cohort: Cohort) -> str | None:
    """Return the first layer whose name says that it is copy number."""
    return next((name for name in cohort.layers if _COPY_NUMBER.search(name)), None)


def run_attenuation(
    cohort: Cohort, proteins: np.ndarray, own: list[np.ndarray], layer: str, matched: list[np.ndarray]
) -> Attenuation:
    """Test each of the `proteins`, whose `own` transcripts and `matched` features of the `layer` are given.

    A protein of several genes, or whose gene is listed twice, has no one copy number and gets no row.
    """
    samples = _Samples(cohort)
    names = cohort.protein_var.index[proteins]

    rows = []
    for name, protein, genes, features in zip(names, proteins, own, matched, strict=True):
        if len(genes) != 1 or len(features) != 1:
            continue
        copy_number = cohort.layers[layer].values[:, features[0]]
        rna = dense(cohort.rna.values[:, genes])[:, 0]
        values = np.column_stack([copy_number, rna, cohort.protein[:, protein]])

        for independent, design in samples.arrangements(values):
            comparison = _compare(independent, design)
            if comparison is not None:
                rows.append((name, cohort.rna.genes[genes[0]], len(independent), *comparison))
                break

    logger.info(
        f"Attenuation was tested for {len(rows):,} of {count(len(proteins), 'protein')}: those with one own "
        f"transcript, and a copy number in {layer!r} that varies among enough samples."
    )
    if not rows:
        warn(
            f"No protein could be tested for attenuation. That takes one own transcript, a copy number in {layer!r} "
            f"that varies, and {_LEAST_DF + 3} independent samples or patients, with one more for each covariate term."
        )
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return Attenuation(table=stack_tables([table]), proteins=stack_tables([pd.DataFrame({"protein": names})]))


class _Samples:
    """The ways in which a cohort's samples can be made independent.

    The samples of a patient are averaged, since they often share their copy number. A patient is a group of `groupby`,
    or a level of a covariate within which the copy number is the same. Where that leaves no test, as among a few
    patients whose samples do differ, the samples are compared within each patient.
    """

    def __init__(self, cohort: Cohort) -> None:
        self._is_used = ~cohort.is_repeat
        self._groups = None if cohort.groups is None else pd.factorize(cohort.groups)[0]
        self._terms = {
            name: pd.get_dummies(column.to_frame(), dtype=float).to_numpy()
            for name, column in cohort.covariates.items()
        }
        factors = cohort.covariates.select_dtypes("category")
        self._levels = {name: column.cat.codes.to_numpy() for name, column in factors.items()}

    def arrangements(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield independent rows of `values` with their design, in the order in which they are to be tried."""
        rows = np.flatnonzero(~np.isnan(values).any(axis=1) & self._is_used)
        copy_number = values[rows, 0]
        if self._groups is None:
            yield values[rows], self._design(rows, self._terms)
        else:
            yield self._averaged(values, rows, self._groups[rows], self._terms)
            within_groups = pd.get_dummies(self._groups[rows], dtype=float).to_numpy()
            yield values[rows], np.column_stack([self._design(rows, self._terms), within_groups])

        for name, level in self._levels.items():
            patient = level[rows]
            keeps_groups_whole = self._groups is None or _is_constant_within(patient, self._groups[rows])
            if keeps_groups_whole and _is_constant_within(copy_number, patient):
                yield self._averaged(values, rows, patient, [other for other in self._terms if other != name])

    def _design(self, rows: np.ndarray, covariates: Iterable[str]) -> np.ndarray:
        """Return rows × terms: the intercept, each numeric covariate, and each level of the others."""
        return np.column_stack([np.ones(len(rows)), *(self._terms[name][rows] for name in covariates)])

    def _averaged(
        self, values: np.ndarray, rows: np.ndarray, patient: np.ndarray, covariates: Iterable[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        joined = np.hstack([values[rows], self._design(rows, covariates)])
        means = pd.DataFrame(joined).groupby(patient).mean().to_numpy()
        n_values = values.shape[1]
        return means[:, :n_values], means[:, n_values:]


def _is_constant_within(values: np.ndarray, labels: np.ndarray) -> bool:
    _, first, label = np.unique(labels, return_index=True, return_inverse=True)
    return np.array_equal(values, values[first][label])


def _compare(values: np.ndarray, design: np.ndarray) -> _Comparison | None:
    """Test whether copy number correlates more with the RNA than with the protein, beyond the `design`.

    The columns of `values` are copy number, RNA and protein. With their correlation matrix R, Williams's statistic is

        t = (r₁₂ − r₁₃) · √[(n − 1)(1 + r₂₃) / (2·|R|·(n − 1)/(n − 3) + ((r₁₂ + r₁₃)/2)²·(1 − r₂₃)³)],

    with n − 3 degrees of freedom. The result is `None` if the samples are too few or too alike.
    """
    if len(values) < _LEAST_DF or n_differing(values[:, 0]) < _FEWEST_ALTERED:
        return None

    scores = np.column_stack([normal_scores(column) for column in values.T])
    coef, _, rank, _ = np.linalg.lstsq(design, scores, rcond=None)
    residuals = scores - design @ coef
    n = len(values) - rank + 1  # each term beside the intercept costs one sample
    if n - 3 < _LEAST_DF or (residuals.std(axis=0) < 1e-6).any():
        return None

    correlations = np.corrcoef(residuals.T)
    with_rna = correlations[0, 1]
    with_protein = correlations[0, 2]
    between = correlations[1, 2]

    mean_correlation = (with_rna + with_protein) / 2
    spread = 2 * (n - 1) / (n - 3) * np.linalg.det(correlations) + mean_correlation**2 * (1 - between) ** 3
    t = (with_rna - with_protein) * np.sqrt((n - 1) * (1 + between) / max(spread, 1e-12))
    return _Comparison(
        rna_effect=with_rna,
        protein_effect=with_protein,
        attenuation=with_rna - with_protein,
        pvalue=max(float(stdtr(n - 3, -t)), 1e-300),
    )
