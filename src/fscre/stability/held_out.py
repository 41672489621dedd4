"""What fitted models predict for the test samples of a split."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.lmm.background import Features, Kernels
from fscre.lmm.covariates import Covariates
from fscre.lmm.sparse_rows import SparseRows
from fscre.lmm.spectra import dense
from fscre.methods.baselines import REGRESSIONS, rows_for
from fscre.methods.fitting import Fitted, fit_protein
from fscre.methods.layers.sources import features_of
from fscre.methods.layers.terms import Addition
from fscre.methods.linear import Linear
from fscre.methods.predictor import NOT_SPARSE
from fscre.methods.training import Standardized, Training
from fscre.stability.tasks import Samples, Task


class Predicted(NamedTuple):
    values: np.ndarray
    n_genes: int
    n_train: int
    by_own: np.ndarray | None = None
    without_genes: np.ndarray | None = None
    earlier: tuple[np.ndarray, ...] = ()  # by the RNA alone, and then with each further source but the last


class HeldOut:
    """A task's test samples, and what models predict for some `rows` of them, by the `kernels` of their pool."""

    def __init__(self, samples: Samples, kernels: dict[str, Kernels] | None = None) -> None:
        self.samples, self.kernels, values = samples, kernels or {}, samples.values
        self._features: list[tuple[Kernels, Features]] = []
        if not isinstance(values, SparseRows):
            self._by_gene = np.ascontiguousarray(values.T) if isinstance(values, np.ndarray) else values.T.tocsr()

    def read_further(self, task: Task, pool: int) -> None:
        if task.inputs is not None:
            rna = None if task.inputs.reference is None else dense(self.samples.values)
            self._further = features_of(task.prepared(pool).sources, task.inputs.values(rna, self.samples.layers))
            self._lacks_layer = [np.isnan(it).all(axis=1) for it in self.samples.layers]

    def by_method(self, fitted: Fitted, training: Training, rows: np.ndarray) -> Predicted:
        """As with a saved model, a sample that lacks one of the layers is predicted without any."""
        stages = [fitted]
        while (before := stages[0].before) is not None:
            stages.insert(0, before)
        first = self._by_stage(stages[0], training, rows)
        values, n_plain = [first.values], len(training.further.without_layers().additions)
        for n_sources, stage in enumerate(stages[1:], start=1):
            values.append(self._by_stage(stage, training, rows).values)
            if n_sources > n_plain:
                lacking = np.any(self._lacks_layer[: n_sources - n_plain], axis=0)[rows]
                values[-1] = np.where(lacking, values[n_plain], values[-1])
        return first._replace(values=values[-1], earlier=tuple(values[:-1]))

    def by_matched(self, layer: Addition, training: Training, rows: np.ndarray) -> np.ndarray | None:
        """Least squares on the covariates and the layer's features of the own gene, such as a site's parent."""
        if layer.term is None:
            return None
        x = layer.term.values[None]
        data = Standardized(np.arange(1), (x - x.mean()) / x.std(), x.mean(axis=1), x.std(axis=1))
        model = training.least_squares(training.adjusted(data), training.y)
        return model and model.predict(layer.term.recipe.of(self._further)[None, rows], self._covariates(rows))

    def _by_stage(self, fitted: Fitted, training: Training, rows: np.ndarray) -> Predicted:
        genes, clean = fitted.predictor.genes, training.settings.clean_new
        covariates, features = training.covariates and self._covariates(rows), self._features_for(fitted.whole, rows)
        values, read, _ = fitted.predict(self._columns(genes, rows), covariates, features, clean=clean)
        if fitted.whole.further is not None:
            values = values + fitted.whole.further.of(self._further)[rows]
        parts = fitted.by_own, fitted.without_genes
        by_own, without_genes = (it and it.predict(read, covariates, features) for it in parts)
        if not training.settings.chosen_method.screens_cleaned and training.settings.seat_own_transcript:
            baseline = self.by_baseline("own_transcript", training, rows)  # which takes values as this method does
            by_own = baseline and baseline.values
        n_genes = int(np.count_nonzero(fitted.predictor.submodel != NOT_SPARSE))
        return Predicted(values, n_genes, len(training.y), by_own, without_genes)

    def by_baseline(self, name: str, training: Training, rows: np.ndarray) -> Predicted | None:
        if name == "single_model":
            return self.by_method(fit_protein(training, 1), training, rows)
        training = rows_for(name, training)
        if (fit := REGRESSIONS[name](training)) is None:
            return None
        n_genes = len(fit.genes if fit.broad is None else self.kernels[fit.broad.background].genes)
        return Predicted(self.by_linear(fit, rows), n_genes, len(training.y))

    def by_linear(self, model: Linear, rows: np.ndarray) -> np.ndarray:
        covariates = self._covariates(rows) if len(model.effects) else None
        return model.predict(self._columns(model.genes, rows), covariates, self._features_for(model, rows))

    def _covariates(self, rows: np.ndarray) -> Covariates | None:
        return self.samples.covariates and self.samples.covariates.rows(rows)

    def _columns(self, genes: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Genes × samples."""
        if not len(genes):
            return np.zeros((0, len(rows)))
        if isinstance(self.samples.values, SparseRows):
            return self.samples.values[rows].columns(genes).T.astype(np.float64, order="C")
        return dense(self._by_gene[genes]).take(rows, axis=1).astype(np.float64)

    def _features_for(self, model: Linear, rows: np.ndarray) -> Features | None:
        if model.broad is None:
            return None
        kernels, values = self.kernels[model.broad.background], self.samples.values
        features = next((features for known, features in self._features if known is kernels), None)
        if features is None:
            read = values.of_genes(kernels.genes) if isinstance(values, SparseRows) else values[:, kernels.genes]
            features = kernels.features(read)
            self._features = [*self._features[-1:], (kernels, features)]  # the method's and the baseline's
        return features.part(rows, model.broad.columns)
