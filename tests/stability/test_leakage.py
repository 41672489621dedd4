"""Nothing learned from a test row may touch training."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from sklearn.model_selection import GroupKFold, KFold

import fscre
from fscre.container.extract import extract_cohort
from fscre.core.catalogue import BASELINE_MODELS, METHODS
from fscre.core.cohort import Layer
from fscre.core.settings import CohortSettings, FitSettings, StabilitySettings
from fscre.lmm.sparse_rows import SparseRows
from fscre.methods.contamination import spike_targeted
from fscre.methods.fitting import fit_protein
from fscre.results.further import further_inputs
from fscre.stability.splits import draw_splits
from fscre.stability.tasks import Batch, background_kind, samples_of


def trainings_of(cohort, split, fit, settings, protein):
    samples = samples_of(cohort, background_kind(cohort, fit, settings))
    task = Batch(cohort, samples, np.arange(3), [np.array([0])] * 3, fit, settings).task(1, split)
    return next(chunk.trainings[protein] for chunk in task.chunks() if protein in chunk.trainings)


def everything_fitted(cohort, split, fit, settings, protein):
    fits = []
    for training in trainings_of(cohort, split, fit, settings, protein):
        if settings.contamination == "targeted":
            training = spike_targeted(training)[0]
        baselines = [BASELINE_MODELS[name].fit(training) for name in ("own_transcript", "own_background", "ridge")]
        fits.append([fit_protein(training, 4), *baselines])
    return fits


def scrambled(cohort, rows, protein, *, protein_too=True):
    rng, X, Y = np.random.default_rng(9), cohort.rna.values.copy(), cohort.protein.copy()
    X[rows] = rng.normal(0, 50, X[rows].shape)
    if protein_too:
        Y[rows, protein] = rng.normal(0, 50, len(rows))
    covariates = cohort.covariates.copy()
    if len(covariates.columns):
        covariates.iloc[rows] = [("P3", value) for value in rng.normal(0, 50, len(rows))]
    return replace(cohort, rna=replace(cohort.rna, values=X), protein=Y, covariates=covariates)


@pytest.fixture
def gappy(make_cohort):
    """40% of the second protein is missing, and the RNA has spikes and holes."""
    mdata, rng = make_cohort(), np.random.default_rng(0)
    mdata["prot"].X[rng.random(60) < 0.4, 1] = np.nan
    mdata["rna"].X[rng.random((60, 80)) < 0.02] = 25
    mdata["rna"].X[rng.random((60, 80)) < 0.02] = np.nan
    mdata.obs["donor"] = [f"D{row // 4}" for row in range(60)]
    mdata.obs["plex"], mdata.obs["purity"] = [f"P{row % 7}" for row in range(60)], rng.random(60)
    mdata["prot"].X += np.arange(60)[:, None] % 7
    return mdata


CASES = {
    "share": {},
    "count": {"train_size": 20},
    "random spikes": {"train_size": 0.6, "contamination": "random"},
    "targeted spikes": {"contamination": "targeted", "n_splits": 1},
    "covariates": {"covariates": ["plex", "purity"]},
    "groups": {"groupby": "donor"},
    "splitter": {"splitter": KFold(3)},
    "group splitter": {"groupby": "donor", "splitter": GroupKFold(3)},
    "permutations": {"n_permutations": 2, "n_splits": 2},
    "permuted groups": {"groupby": "donor", "n_permutations": 2, "n_splits": 2},
}


def set_up(mdata, method, groupby=None, splitter=None, covariates=None, **options):
    cohort = extract_cohort(mdata, design=CohortSettings(groupby=groupby, covariates=covariates))
    fit, settings = FitSettings(method=method, n_genes=30), StabilitySettings(**{"n_splits": 4} | options)
    return cohort, fit, settings, draw_splits(cohort.rna.samples, cohort.groups, splitter, fit, settings)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_scrambling_the_test_rows_changes_nothing_that_was_fitted(gappy, method, case):
    cohort, fit, settings, splits = set_up(gappy, method, **CASES[case])
    for split in splits:
        for protein in (0, 1):
            rows = split.rows(~np.isnan(cohort.protein[:, protein]))
            before = everything_fitted(cohort, split, fit, settings, protein)
            changed = scrambled(cohort, rows.test, protein)
            assert_equal(everything_fitted(changed, split, fit, settings, protein)[0], before[0])
            # A shuffle deals every sample's protein out anew, so only the RNA of its test rows is theirs.
            changed = scrambled(cohort, rows.test, protein, protein_too=False)
            if settings.n_permutations:
                assert_equal(everything_fitted(changed, split, fit, settings, protein), before)
    with pytest.raises(AssertionError):
        assert_equal(everything_fitted(scrambled(cohort, rows.train[:1], 1), split, fit, settings, 1), before)


@pytest.mark.parametrize("case", ["share", "groups", "covariates", "random spikes"])
def test_nor_does_it_in_low_rank(gappy, case, monkeypatch):
    monkeypatch.setattr("fscre.lmm.background.MOST_EXACT", 20)
    test_scrambling_the_test_rows_changes_nothing_that_was_fitted(gappy, "mixed", case)


def arrays_within(thing, seen):
    """Every array that can be reached from an object, through any attribute, cache or container."""
    if id(thing) in seen or callable(thing):
        return []
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        return [thing]
    if isinstance(thing, SparseRows):
        return [thing.copy().toarray()]
    parts = thing.values() if isinstance(thing, dict) else getattr(thing, "__dict__", {}).values()
    parts = thing if isinstance(thing, tuple | list) else parts
    return [array for part in parts for array in arrays_within(part, seen)]


@pytest.mark.parametrize("most_exact", [20, 1500], ids=["low rank", "exact"])
@pytest.mark.parametrize("case", ["share", "count", "groups", "splitter", "covariates"])
def test_nothing_within_reach_of_a_fit_depends_on_a_test_row(gappy, case, most_exact, monkeypatch):
    monkeypatch.setattr("fscre.lmm.background.MOST_EXACT", most_exact)
    cohort, fit, settings, splits = set_up(gappy, "mixed", **CASES[case] | {"n_splits": 8})

    def within_reach(cohort, split, protein):
        (training,) = trainings_of(cohort, split, fit, settings, protein)
        fit_protein(training, 2)  # which fills its caches
        return arrays_within(training, {})

    for split in splits:
        for protein in (0, 1):
            rows, before = split.rows(~np.isnan(cohort.protein[:, protein])), within_reach(cohort, split, protein)
            assert len(before) > 15
            assert_equal(within_reach(scrambled(cohort, rows.test, protein), split, protein), before)


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
@pytest.mark.parametrize("case", ["share", "count", "groups", "covariates", "random spikes"])
def test_nor_does_anything_of_layers_or_of_a_reference(gappy, make_cohort, case):
    model = fscre.get.model(fscre.tl.fit(make_cohort(seed=1), n_models=2, progress=False, copy=True))
    cohort, fit, settings, splits = set_up(gappy, "mixed", **CASES[case])
    rng, names = np.random.default_rng(0), pd.Index(["A", "B", *(f"F{number}" for number in range(20))])
    amounts, events = rng.normal(size=(60, 22)).astype(np.float32), (rng.random((60, 22)) < 0.3).astype(np.float32)
    amounts[::9] = np.nan
    layers = {"cna": Layer(amounts, names, names, False), "mut": Layer(events, names, names, True)}
    cohort = replace(cohort, layers=layers)
    inputs = further_inputs(cohort, np.arange(3), True, model, fit)

    def within_reach(cohort, split, protein):
        samples = samples_of(cohort, background_kind(cohort, fit, settings), inputs)
        task = Batch(cohort, samples, np.arange(3), [np.array([0])] * 3, fit, settings, inputs).task(1, split)
        (training,) = next(chunk.trainings[protein] for chunk in task.chunks() if protein in chunk.trainings)
        assert len(training.further.terms) == 3
        return arrays_within([fit_protein(training, 2), training], {})

    def changed(rows, protein):
        layers, other = {}, scrambled(cohort, rows, protein)
        other.protein[rows, 2] = rng.normal(0, 50, len(rows))  # the reference is judged by all proteins
        for name, layer in cohort.layers.items():
            layers[name] = replace(layer, values=layer.values.copy())
            layers[name].values[rows] = rng.integers(2, size=(len(rows), 22))
        return replace(other, layers=layers)

    for split in splits:
        for protein in (0, 1):
            rows, before = split.rows(~np.isnan(cohort.protein[:, protein])), within_reach(cohort, split, protein)
            assert_equal(within_reach(changed(rows.test, protein), split, protein), before)
