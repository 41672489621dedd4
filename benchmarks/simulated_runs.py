"""The data sets of the paper's simulation study, one model's score on one of them, and a cache of those scores."""

from __future__ import annotations

import re
import time
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from r_rivals import RRival

import fscre
from fscre.core.catalogue import BASELINE_MODELS
from fscre.core.seeds import generator_for
from fscre.core.settings import FitSettings
from fscre.methods.fitting import fit_protein
from fscre.methods.pools import make_pool
from fscre.methods.training import Training
from fscre.stability.held_out import HeldOut, HeldOutRows
from fscre.stability.tasks import Samples

# In an order in which the first few cover the most kinds of contamination.
SCENARIOS = {
    "clean": ("clean", 0.0),
    "cellwise marginal 5%": ("cellwise_marginal", 0.05),
    "mixture correlation": ("mixture_correlation", 0.0),
    "casewise 10%": ("casewise", 0.1),
    "cellwise correlation 5%": ("cellwise_correlation", 0.05),
    "mixture marginal": ("mixture_marginal", 0.0),
    "casewise 20%": ("casewise", 0.2),
    "cellwise marginal 10%": ("cellwise_marginal", 0.1),
    "cellwise correlation 10%": ("cellwise_correlation", 0.1),
}
SNRS, N_ACTIVE = (0.5, 1.0, 2.0), (50, 100, 200)
N_SETTINGS = len(SNRS) * len(N_ACTIVE)
MEASURES = ["MSPE/σ²", "recall", "precision", "seconds"]
N_TRAIN, N_TEST = 50, 1000


class Run(NamedTuple):
    scenario: str
    snr: float
    n_active: int
    seed: int


def nth_run(position: int) -> Run:
    """All runs in one order, such that the first so many are spread evenly over scenarios and settings."""
    seed, rest = divmod(position, len(SCENARIOS) * N_SETTINGS)
    turn, scenario = divmod(rest, len(SCENARIOS))
    block, offset = divmod((turn + scenario) % N_SETTINGS, len(SNRS))
    return Run(list(SCENARIOS)[scenario], SNRS[offset], N_ACTIVE[(block + offset) % len(N_ACTIVE)], seed)


class DataSet:
    def __init__(self, run: Run) -> None:
        self.run = run
        kind, share = SCENARIOS[run.scenario]
        rng = generator_for(run.seed, kind, str(share), str(run.snr), run.n_active)
        mdata = fscre.datasets.simulate(
            kind, n_train=N_TRAIN, n_test=N_TEST, contamination=share, snr=run.snr, n_active=run.n_active, rng=rng
        )
        X = mdata["rna"].X
        self.X, self.y = X[:N_TRAIN], mdata["prot"].X[:N_TRAIN, 0]
        self.X_test = X[N_TRAIN:].astype(np.float32)
        self.held_out = HeldOut(Samples(self.X_test, np.arange(N_TEST), None, None))
        self._signal = X[N_TRAIN:] @ mdata["rna"].var["coefficient"].to_numpy()
        self._noise_variance = mdata.uns["noise_variance"]

    def training(self, settings: FitSettings, *, baseline_kernels: bool = False) -> Training:
        """A fresh one, so that no model is spared work that another has done."""
        pool, kernels = make_pool(self.X.astype(np.float32), N_TRAIN, settings, baseline_kernels=baseline_kernels)
        self.test = HeldOutRows(self.held_out, np.arange(N_TEST), kernels)
        return Training(pool, self.y, pool.rows[:0], partial(generator_for, self.run.seed))

    def score(self, predicted: np.ndarray, genes: np.ndarray, seconds: float) -> list[float]:
        """The test rows' noise enters by its known variance, which is more exact than drawing it."""
        error = 1 + np.mean((predicted - self._signal) ** 2) / self._noise_variance
        hits = (genes < self.run.n_active).sum()
        return [error, hits / self.run.n_active, hits / len(genes) if len(genes) else np.nan, seconds]


def score_method(method: str, n_models: int, data: DataSet, **settings: int) -> list[float]:
    """Through the study's own functions. Recall and precision are of the genes that won the competition."""
    started, training = time.process_time(), data.training(FitSettings(method=method, **settings))
    model = fit_protein(training, n_models)
    seconds = time.process_time() - started
    predicted = model.predict(data.test, clean=training.settings.clean_new).values
    return data.score(predicted, model.complete.genes[model.complete.submodel > 0], seconds)


def score_baseline(name: str, data: DataSet) -> list[float]:
    started = time.process_time()
    baseline = BASELINE_MODELS[name]
    uncleaned = FitSettings(method="paper")
    model = baseline.fit(data.training(uncleaned, baseline_kernels=baseline.has_own_kernels))
    seconds = time.process_time() - started
    return data.score(model.predict(data.test).values, model.complete.genes, seconds)


def score_median(data: DataSet) -> list[float]:
    return data.score(np.full(N_TEST, np.median(data.y)), np.zeros(0), np.nan)


def score_r_rival(label: str, setup: Path | None, data: DataSet) -> list[float]:
    fit = r_rival(label, setup).fit(data.X, data.y)
    if fit is None:
        return [np.nan] * len(MEASURES)
    seconds, intercept, coef = fit
    return data.score(intercept + data.X_test @ coef, np.flatnonzero(coef), seconds)


r_rival = cache(RRival)


class Scores:
    """One model's scores, kept as a table in `folder` if there is one. It does not notice a change to the model."""

    def __init__(self, label: str, folder: Path | None) -> None:
        self.by_run: dict[Run, list[float]] = {}
        self._path = folder and folder / (re.sub(r"\W+", "_", label) + ".tsv")
        if self._path and self._path.exists():
            rows = pd.read_csv(self._path, sep="\t").itertuples(index=False)
            self.by_run = {Run(*row[: len(Run._fields)]): list(row[len(Run._fields) :]) for row in rows}

    def add(self, run: Run, values: list[float]) -> None:
        self.by_run[run] = values
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            lines = [[*run, *values]] if self._path.exists() else [[*Run._fields, *MEASURES], [*run, *values]]
            with self._path.open("a", encoding="utf-8") as file:
                file.writelines("\t".join(map(str, line)) + "\n" for line in lines)
