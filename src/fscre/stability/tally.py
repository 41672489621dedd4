"""From the splits' results for a batch of proteins to tidy tables."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core.catalogue import BASELINE_MODELS
from fscre.core.settings import CHANCE_LEVEL
from fscre.lmm.covariates import Adjustment
from fscre.methods.protein_model import stored_prefixes
from fscre.stability.evaluation import METHOD, SCORES, Scored, scored_names
from fscre.stability.frequencies import gene_tables
from fscre.stability.scoring import Accuracy, accuracy_of
from fscre.stability.significance import HALF_WIDTHS, chance_pvalue, design_effect, interval_half_widths
from fscre.stability.tasks import Batch, Result

# The columns that say what each kind of term adds to the held-out R².
PARTS = ("r2_covariates", "r2_own_transcript", "r2_background", "r2_genes")


class Tallied(NamedTuple):
    """One batch's share of the fields of `Stability`."""

    summary: pd.DataFrame
    metrics: pd.DataFrame
    selection: pd.DataFrame
    pairs: pd.DataFrame
    passed: np.ndarray
    held_out: np.ndarray
    held_out_if_incomplete: dict[str, np.ndarray]  # by the prefix of the equation


class Tally:
    """Takes in one split at a time, and keeps of each only its scores and the few genes that it selected."""

    def __init__(self, batch: Batch) -> None:
        assert batch.stability is not None
        assert batch.plan is not None
        self.batch = batch
        self.plan = batch.plan
        self.settings = batch.stability
        self.models = [METHOD, *self.settings.baselines]
        self.sources = batch.inputs.names if batch.inputs else []

        n_proteins = len(batch.names)
        n_gene_bytes = math.ceil(len(batch.cohort.rna.genes) / 8)
        self._reasons = np.full(n_proteins, "", dtype=object)
        self._n_fitted = np.zeros(n_proteins, dtype=np.int64)
        self._passed = np.zeros((n_proteins, n_gene_bytes), dtype=np.uint8)

        # Proteins × samples.
        shape = batch.observed.shape
        self._prediction_sum = np.zeros(shape)
        self._times_held_out = np.zeros(shape, dtype=np.int32)
        # One error per sample, from one model, as a new sample would get; a mean over splits would be too small.
        self._first_error = np.full(shape, np.nan)
        self._first_if_incomplete = {
            prefix: np.full(shape, np.nan, dtype=np.float32)
            for prefix in stored_prefixes(batch.samples.can_lack).values()
        }

        # These go by the number of the split. All but the first have only the scored ones.
        self._selected: dict[int, np.ndarray] = {}
        self._scores: dict[int, np.ndarray] = {}
        self._moments: dict[int, np.ndarray] = {}
        self._n_test: dict[int, np.ndarray] = {}
        self._held_out_groups: dict[int, np.ndarray] = {}

    def add(self, number: int, result: Result) -> None:
        """Take in the result of the split with this number."""
        has_failed = result["reasons"] != ""
        self._reasons = np.where(has_failed, result["reasons"], self._reasons)
        self._n_fitted += ~has_failed
        self._passed |= result["passed"]
        self._selected[number] = result["selected"]
        if number in self.plan.scored:
            self._add_scores(number, result)

    def _add_scores(self, number: int, result: Result) -> None:
        rows = result["test_rows"]
        predicted = result["predicted"]
        is_predicted = ~np.isnan(predicted)
        self._prediction_sum[:, rows] += np.nan_to_num(predicted)
        self._times_held_out[:, rows] += is_predicted
        _fill_gaps(self._first_error, rows, np.abs(predicted - self.batch.observed[:, rows]))
        for prefix, first in self._first_if_incomplete.items():
            _fill_gaps(first, rows, result[f"{prefix}predicted"])

        self._scores[number] = result["scores"]
        self._moments[number] = result["moments"]
        self._n_test[number] = result["n_test"]
        groups = self.batch.cohort.groups
        if groups is not None:
            self._held_out_groups[number] = np.array(_listed_groups(groups[rows], is_predicted), dtype=object)

    def finish(self) -> Tallied:
        """Make the tables, once all splits are in."""
        scores = _by_protein_and_split(self._scores)  # proteins × scored splits × models × scores
        is_fitted = ~np.isnan(scores[..., SCORES.index("mspe")])
        n_scored = is_fitted[:, :, self.models.index(METHOD)].sum(axis=1)

        metrics = self._metrics(scores, is_fitted)
        summary = self._summary(metrics, n_scored)
        selected = [self._selected[number] for number in sorted(self._selected)]
        genes = gene_tables(self.batch, selected, self._n_fitted, self.settings.n_permutations)
        if self.settings.n_permutations:
            summary["null_frequency"] = genes.null_frequency

        return Tallied(
            summary=summary,
            metrics=metrics,
            selection=genes.selection,
            pairs=genes.pairs,
            passed=self._passed,
            held_out=self._mean_predictions(),
            held_out_if_incomplete=self._first_if_incomplete,
        )

    def _mean_predictions(self) -> np.ndarray:
        """Return proteins × samples: the mean prediction over the splits that held the sample out."""
        means = np.full_like(self._prediction_sum, np.nan)
        np.divide(self._prediction_sum, self._times_held_out, out=means, where=self._times_held_out > 0)
        return means.astype(np.float32)

    def _metrics(self, scores: np.ndarray, is_fitted: np.ndarray) -> pd.DataFrame:
        """Return a row of scores for each protein, split and model that could be fitted."""
        protein, split, model = np.nonzero(is_fitted)
        score = dict(zip(SCORES, scores[is_fitted].T, strict=True))
        metrics = pd.DataFrame(
            {
                "protein": self.batch.names[protein],
                "split": np.sort(self.plan.scored)[split],
                "model": np.array(self.models, dtype=object)[model],
                "n_train": score["n_train"].astype(int),
                "n_test": _by_protein_and_split(self._n_test)[protein, split],
                "pearson": score["pearson"],
                "r2": score["r2"],
                "mspe": score["mspe"],
                "n_genes": score["n_genes"].astype(int),
            }
        )
        if self._held_out_groups:
            metrics["held_out_groups"] = _by_protein_and_split(self._held_out_groups)[protein, split]
        return metrics

    def _accuracies(self) -> _Accuracies:
        """Average the splits' moments, and give each its name."""
        accuracy = accuracy_of(_by_protein_and_split(self._moments))
        by_kind: dict[Scored, dict[str, Accuracy]] = {kind: {} for kind in Scored}
        for column, (kind, name) in enumerate(scored_names(self.settings, self.batch.inputs)):
            by_kind[kind][name] = Accuracy(*(field[:, column] for field in accuracy))
        return _Accuracies(
            of_model=by_kind[Scored.MODEL],
            before_source=by_kind[Scored.BEFORE_SOURCE],
            of_matched_feature=by_kind[Scored.MATCHED_FEATURE],
            of_comparison=by_kind[Scored.COMPARISON],
        )

    def _summary(self, metrics: pd.DataFrame, n_scored: np.ndarray) -> pd.DataFrame:
        """Return a row for each protein."""
        batch = self.batch
        accuracies = self._accuracies()
        method = _OverSplits(metrics, METHOD, batch.names, accuracies.of_model[METHOD])
        pearson = method.mean_pearson()
        r2 = method.mean_r2()

        has_covariates = batch.samples.covariates is not None
        partial_pearson = accuracies.of_comparison["partial"].pearson if has_covariates else pearson
        pvalues = [
            self._pvalues(protein, partial_pearson[protein], n_test, accuracies.of_comparison)
            for protein, n_test in enumerate(method.aggregate("n_test", "mean"))
        ]

        summary = pd.DataFrame(
            {
                "protein": batch.names,
                "status": np.where(self._n_fitted > 0, "ok", self._reasons),
                "n_samples": batch.measured.sum(axis=1),
                "pearson": pearson,
                "r2": r2,
                "mspe": method.aggregate("mspe", "mean"),
                "pearson_sd": method.aggregate("pearson", "std"),
                "mspe_median": method.aggregate("mspe", "median"),
                "n_splits": self._n_fitted,
                "n_scored_splits": n_scored,
                "pvalue": [pvalue.of_rna for pvalue in pvalues],
            }
        )
        summary["above_chance"] = summary["pvalue"] <= CHANCE_LEVEL
        summary["own_transcript"] = [";".join(batch.cohort.rna.genes[own]) for own in batch.own]
        for name in self.settings.baselines:
            summary[f"{name}_pearson"] = self._baseline_pearson(name, metrics, accuracies)
        summary["partial_pearson"] = partial_pearson
        if has_covariates:
            summary["covariates_pvalue"] = [pvalue.of_covariates for pvalue in pvalues]

        part_columns = [*PARTS, *(f"r2_{source}" for source in self.sources)]
        summary[part_columns] = self._parts(accuracies, r2)
        for layer, matched in accuracies.of_matched_feature.items():
            summary[f"matched_r2_{layer}"] = matched.r2 - summary["r2_covariates"]

        summary[HALF_WIDTHS] = [interval_half_widths(errors[~np.isnan(errors)]) for errors in self._first_error]
        return summary

    def _baseline_pearson(self, name: str, metrics: pd.DataFrame, accuracies: _Accuracies) -> np.ndarray:
        """Return a baseline's mean correlation. One with fewer splits keeps its distance from the method in those.

        Otherwise it would gain or lose by how easy its splits happen to be.
        """
        pearson = _OverSplits(metrics, name, self.batch.names, accuracies.of_model[name]).mean_pearson()
        if BASELINE_MODELS[name].is_cheap or self.plan.with_baselines == self.plan.scored:
            return pearson

        column = scored_names(self.settings, self.batch.inputs).index((Scored.MODEL, METHOD))
        moments = np.stack([self._moments[number] for number in self.plan.with_baselines], axis=1)
        method_in_those = accuracy_of(moments).pearson[:, column]
        method_in_all = accuracies.of_model[METHOD].pearson
        return (pearson - method_in_those + method_in_all).clip(-1, 1)

    def _parts(self, accuracies: _Accuracies, r2: np.ndarray) -> np.ndarray:
        """Return what each of `PARTS` and then each further source adds, so that they sum to `r2`."""
        ever_larger_models = [
            np.zeros(len(r2)),
            accuracies.of_comparison["covariates"].r2,
            accuracies.of_comparison["own_transcript"].r2,
            accuracies.of_comparison["background"].r2,
            *(before.r2 for before in accuracies.before_source.values()),
            r2,
        ]
        # A kind of term that a protein lacks leaves the R² where it was, and so adds nothing.
        nested = pd.DataFrame(np.column_stack(ever_larger_models)).ffill(axis=1)
        parts = np.diff(nested.to_numpy())
        if not self.batch.fit.chosen_method.has_background:
            parts[:, PARTS.index("r2_background")] = np.nan
        parts[np.isnan(r2)] = np.nan
        return parts

    def _pvalues(self, protein: int, partial_pearson: float, n_test: float, compared: dict[str, Accuracy]) -> _PValues:
        """Test one protein's held-out correlations against chance."""
        if np.isnan(partial_pearson):
            return _PValues(np.nan, np.nan)

        measured = self.batch.measured[protein]
        y = self.batch.observed[protein, measured]
        n_splits = max(compared["partial"].n_scored[protein], 1)
        covariates_pearson = compared["covariates"].pearson[protein]

        def pvalue(pearson: float, inflation: float = 1.0) -> float:
            return chance_pvalue(pearson, n_test / inflation, n_splits, len(y) / inflation)

        if self.batch.samples.groups is None:
            return _PValues(of_rna=pvalue(partial_pearson), of_covariates=pvalue(covariates_pearson))

        # Samples of one group are alike, and so count as fewer.
        groups = self.batch.samples.groups[measured]
        covariates = self.batch.samples.covariates
        adjusted = y if covariates is None else Adjustment(covariates.rows(measured), y).residuals(y)
        of_rna = pvalue(partial_pearson, design_effect(adjusted, groups))
        of_covariates = pvalue(covariates_pearson, design_effect(y, groups))

        # Few groups can show nothing by their differences, but may by the samples within each. Either will do, so
        # the smaller p-value is doubled.
        within = compared["within_groups"]
        free_share = 1 - len(np.unique(groups)) / len(y)  # each group's mean takes one degree of freedom
        if free_share > 0 and not np.isnan(within.pearson[protein]):
            within_groups = chance_pvalue(
                within.pearson[protein],
                n_test=n_test * free_share,
                n_splits=within.n_scored[protein],
                n_samples=len(y) * free_share,
            )
            of_rna = min(2 * of_rna, 2 * within_groups, 1)
        return _PValues(of_rna, of_covariates)


class _Accuracies(NamedTuple):
    """The accuracy of all that is scored, by name. Each array has an entry for each protein."""

    of_model: dict[str, Accuracy]  # the method and the baselines
    before_source: dict[str, Accuracy]  # the method before it adds a further layer or a reference
    of_matched_feature: dict[str, Accuracy]  # the protein's own feature in a further layer
    of_comparison: dict[str, Accuracy]  # each of `COMPARISONS`


class _PValues(NamedTuple):
    of_rna: float  # beyond the covariates
    of_covariates: float


class _OverSplits:
    """One model's scores, summed up over the splits for each protein."""

    def __init__(self, metrics: pd.DataFrame, model: str, proteins: pd.Index, accuracy: Accuracy) -> None:
        self._by_protein = metrics[metrics["model"] == model].groupby("protein", sort=False)
        self._proteins = proteins
        self._accuracy = accuracy

    def aggregate(self, score: str, statistic: str) -> np.ndarray:
        return self._by_protein[score].agg(statistic).reindex(self._proteins).to_numpy()

    def mean_pearson(self) -> np.ndarray:
        return np.where(self._accuracy.pooled, self._accuracy.pearson, self.aggregate("pearson", "mean"))

    def mean_r2(self) -> np.ndarray:
        return np.where(self._accuracy.pooled, self._accuracy.r2, self.aggregate("r2", "mean"))


def _by_protein_and_split(by_number: dict[int, np.ndarray]) -> np.ndarray:
    return np.stack([by_number[number] for number in sorted(by_number)], axis=1)


def _fill_gaps(matrix: np.ndarray, samples: np.ndarray, values: np.ndarray) -> None:
    """Write `values` into the columns of these samples, but only where the matrix has no value yet."""
    earlier = matrix[:, samples]
    matrix[:, samples] = np.where(np.isnan(earlier), values, earlier)


def _listed_groups(groups: np.ndarray, is_predicted: np.ndarray) -> list[str]:
    """List for each protein the groups of the test samples that were predicted."""
    names, group = np.unique(groups, return_inverse=True)
    return [";".join(names[np.unique(group[samples])]) for samples in is_predicted]
