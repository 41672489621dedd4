"""From the splits' results for a batch of proteins to tidy tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.settings import CHANCE_LEVEL
from fscre.lmm.covariates import Adjustment
from fscre.model.intervals import HALF_WIDTHS
from fscre.stability.evaluation import SCORES
from fscre.stability.frequencies import gene_tables
from fscre.stability.scoring import COMPARISONS, Accuracy, accuracy_of
from fscre.stability.significance import chance_pvalue, design_effect, interval_half_widths
from fscre.stability.tasks import Batch, Result

PARTS = ("r2_covariates", "r2_own_transcript", "r2_background", "r2_genes")
_AT = {name: place - len(COMPARISONS) for place, name in enumerate(COMPARISONS)}


class Tally:
    """Takes in one split at a time, and keeps per split only its scores and the few genes that it chose."""

    def __init__(self, batch: Batch) -> None:
        assert batch.stability is not None
        self.batch, self.settings = batch, batch.stability
        self.reasons = np.full(len(batch.names), "", dtype=object)
        self.passed = np.zeros((len(batch.names), -(-len(batch.cohort.rna.genes) // 8)), dtype=np.uint8)
        self._total, self._times = np.zeros(batch.observed.shape), np.zeros(batch.observed.shape, dtype=np.int32)
        # One error per sample, from one model, as a new sample would get; a mean over splits would be too small.
        self._error = np.full(batch.observed.shape, np.nan)
        has_plain = batch.samples.needs_plain_model
        self.plain = np.full(batch.observed.shape, np.nan, dtype=np.float32) if has_plain else None
        self._splits: dict[str, list[np.ndarray]] = {name: [] for name in ("scores", "moments", "n_test", "selected")}
        self._held_out_groups: list[list[str]] = []

    def add(self, result: Result) -> None:
        self.reasons = np.where(result["reasons"] != "", result["reasons"], self.reasons)
        self.passed |= result["passed"]
        rows, predicted = result["test_rows"], result["predicted"]
        self._total[:, rows] += np.nan_to_num(predicted)
        self._times[:, rows] += ~np.isnan(predicted)
        earlier = self._error[:, rows]
        self._error[:, rows] = np.where(np.isnan(earlier), np.abs(predicted - self.batch.observed[:, rows]), earlier)
        if self.plain is not None:  # the first prediction of each sample by the model without covariates and layers
            self.plain[:, rows] = np.where(
                np.isnan(self.plain[:, rows]), result["plain_predicted"], self.plain[:, rows]
            )
        for name, parts in self._splits.items():
            parts.append(result[name])
        if (groups := self.batch.cohort.groups) is not None:
            names, group = np.unique(groups[rows], return_inverse=True)
            self._held_out_groups.append([";".join(names[np.unique(group[it])]) for it in ~np.isnan(predicted)])

    def held_out(self) -> np.ndarray:
        """Proteins × samples: the mean prediction over the splits that held the sample out."""
        return np.divide(self._total, self._times, out=np.full_like(self._total, np.nan), where=self._times > 0)

    def tables(self) -> dict[str, pd.DataFrame]:
        scores, moments, n_test = (np.stack(self._splits[name], axis=1) for name in ("scores", "moments", "n_test"))
        fitted = ~np.isnan(scores[..., SCORES.index("mspe")])
        target, split, model = np.nonzero(fitted)
        measures = dict(zip(SCORES, scores[fitted].T, strict=True))
        metrics = pd.DataFrame(
            {
                "protein": self.batch.names[target],
                "split": split + 1,
                "model": np.array(["fscre", *self.settings.baselines], dtype=object)[model],
                "n_train": measures.pop("n_train"),
                "n_test": n_test[target, split],
                **measures,
            }
        ).astype({"n_genes": int, "n_train": int})
        if self._held_out_groups:
            metrics["held_out_groups"] = np.array(self._held_out_groups, dtype=object)[split, target]
        n_splits, n_permutations = fitted[:, :, 0].sum(axis=1), self.settings.n_permutations
        selection, pairs, null_frequency = gene_tables(self.batch, self._splits["selected"], n_splits, n_permutations)
        summary = self._summary(metrics, n_splits, accuracy_of(moments))
        if n_permutations:
            summary["null_frequency"] = null_frequency
        return {"summary": summary, "metrics": metrics, "selection": selection, "pairs": pairs}

    def _summary(self, metrics: pd.DataFrame, n_splits: np.ndarray, accuracy: Accuracy) -> pd.DataFrame:
        names, genes = self.batch.names, self.batch.cohort.rna.genes
        models = ["fscre", *self.settings.baselines]
        by_protein = [metrics[metrics["model"] == name].groupby("protein", sort=False) for name in models]

        def mean(model: int, name: str) -> np.ndarray:
            means = by_protein[model][name].mean().reindex(names).to_numpy()
            if name not in accuracy._fields:
                return means
            return np.where(accuracy.pooled[:, model], getattr(accuracy, name)[:, model], means)

        summary = pd.DataFrame(
            {
                "protein": names,
                "status": np.where(n_splits > 0, "ok", self.reasons),
                "n_samples": self.batch.measured.sum(axis=1),
                **{name: mean(0, name) for name in ("pearson", "r2", "mspe")},
                "pearson_sd": by_protein[0]["pearson"].std().reindex(names).to_numpy(),
                "mspe_median": by_protein[0]["mspe"].median().reindex(names).to_numpy(),
                "n_splits": n_splits,
            }
        )
        has_covariates = self.batch.samples.covariates is not None
        partial = accuracy.pearson[:, _AT["partial"]] if has_covariates else summary["pearson"].to_numpy()
        pvalues = [self._pvalues(it, partial[it], size, accuracy) for it, size in enumerate(mean(0, "n_test"))]
        summary["pvalue"] = [rna for rna, _ in pvalues]
        summary["above_chance"] = summary["pvalue"] <= CHANCE_LEVEL
        summary["own_transcript"] = [";".join(genes[own]) for own in self.batch.own]
        for model, baseline in enumerate(self.settings.baselines, start=1):
            summary[f"{baseline}_pearson"] = mean(model, "pearson")
        summary["partial_pearson"] = partial
        if has_covariates:
            summary["covariates_pvalue"] = [covariates for _, covariates in pvalues]
        sources = self.batch.inputs.names if self.batch.inputs else []
        summary[[*PARTS, *(f"r2_{it}" for it in sources)]] = self._parts(accuracy, summary["r2"].to_numpy(), sources)
        for at, layer in enumerate(self.batch.inputs.layers if self.batch.inputs else (), len(models) + len(sources)):
            summary[f"matched_r2_{layer.name}"] = accuracy.r2[:, at] - summary["r2_covariates"]
        summary[HALF_WIDTHS] = [interval_half_widths(errors[~np.isnan(errors)]) for errors in self._error]
        return summary

    def _parts(self, accuracy: Accuracy, r2: np.ndarray, sources: list[str]) -> np.ndarray:
        """What each further kind of term adds, so that they sum to `r2`. A kind that a protein lacks adds nothing."""
        before_sources = accuracy.r2[:, 1 + len(self.settings.baselines) :][:, : len(sources)]
        nested = np.column_stack([0 * r2, accuracy.r2[:, _AT["covariates"] : _AT["partial"]], before_sources, r2])
        parts = np.diff(pd.DataFrame(nested).ffill(axis=1).to_numpy())
        if not self.batch.fit.chosen_method.has_background:
            parts[:, PARTS.index("r2_background")] = np.nan
        return np.where(np.isnan(r2)[:, None], np.nan, parts)

    def _pvalues(self, target: int, partial: float, n_test: float, accuracy: Accuracy) -> tuple[float, float]:
        """Of what RNA predicts beyond the covariates, and of what those predict."""
        covariates, groups = self.batch.samples.covariates, self.batch.samples.groups
        measured, pearson, n_scored = self.batch.measured[target], accuracy.pearson[target], accuracy.n_scored[target]
        if np.isnan(partial):
            return np.nan, np.nan
        y, inflations, n_groups = self.batch.observed[target, measured], [1.0, 1.0], int(measured.sum())
        if groups is not None:
            left = y if covariates is None else Adjustment(covariates.rows(measured), y).residuals(y)
            inflations = [design_effect(it, groups[measured]) for it in (left, y)]
            n_groups = len(np.unique(groups[measured]))
        of_rna, of_covariates = (
            chance_pvalue(r, n_test / inflation, max(n_scored[_AT["partial"]], 1), len(y) / inflation)
            for r, inflation in zip((partial, pearson[_AT["covariates"]]), inflations, strict=True)
        )
        # Few groups can show nothing by their differences, but may by the samples within each. Either will do.
        if n_groups < len(y) and not np.isnan(within := pearson[_AT["within_groups"]]):
            free = 1 - n_groups / len(y)
            of_rna = min(2 * of_rna, 2 * chance_pvalue(within, n_test * free, n_scored[-1], len(y) * free), 1)
        return of_rna, of_covariates
