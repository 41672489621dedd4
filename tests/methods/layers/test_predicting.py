"""Layers and a reference in held-out scores, in saved models and at the shell."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fscre
from fscre import FscreWarning, InputError, get, tl
from fscre.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
QUICK = {"n_models": 2, "progress": False, "copy": True}
LAYERS = {"extra_mods": ["cna", "mut"]}


@pytest.fixture(scope="module")
def layered(from_tables):
    """G0 is half its own feature of `cna`, G1 follows all of that layer, G2 its mutation, and G3 its transcript."""
    rng = np.random.default_rng(0)
    rna, cna, noise = (rng.normal(size=(200, width)) for width in (40, 30, 4))
    cna[:, 5:] += (factor := rng.normal(size=(200, 1)))
    mut = rng.random((200, 30)) < 0.3
    prot = np.column_stack([cna[:, 0] + 0.85 * noise[:, 3], factor, -2 * mut[:, 2], rna[:, 3]])
    prot += 0.5 * rng.normal(size=prot.shape)
    return from_tables(rna=rna, prot=prot, cna=cna, mut=mut)


@pytest.fixture(scope="module")
def cohorts(from_tables):
    """Two cohorts on different scales, whose proteins depend alike on ten modules of genes."""
    effects = np.random.default_rng(0).normal(size=(10, 12))

    def make(seed, n_samples):
        rng = np.random.default_rng(seed)
        modules = rng.normal(size=(n_samples, 10))
        rna = np.repeat(modules, 20, axis=1) + rng.normal(size=(n_samples, 200))
        prot = modules @ effects + 1.5 * rng.normal(size=(n_samples, 12))
        return from_tables(rna=seed * (rna + 1), prot=pd.DataFrame(prot / seed).add_prefix("P"))

    return make(1, 120), make(2, 80)


def summary_of(data, proteins=None, **options):
    options = QUICK | {"n_splits": 4, "baselines": None} | options
    return get.summary(tl.stability(data, proteins, **options)).set_index("protein")


def model_of(data, proteins=None, **options):
    return get.model(tl.fit(data, proteins, **QUICK | options))


def test_each_layer_gets_its_share_and_the_rna_keeps_its_own(layered):
    alone, table = summary_of(layered), summary_of(layered, **LAYERS)
    assert_allclose(table.filter(regex="^r2_").sum(axis=1), table["r2"], atol=1e-9)
    assert_allclose(table[alone.filter(regex="^r2_").columns], alone.filter(regex="^r2_"), atol=1e-9)
    assert_allclose(table["r2_cna"], [0.5, 0.77, 0, 0], atol=0.13)
    assert_allclose(table["r2_mut"], [0, 0, 0.77, 0], atol=0.13)
    assert_allclose(table["matched_r2_cna"], [0.5, 0, 0, 0], atol=0.13)
    assert list(table["explained_by"]) == ["further layers"] * 3 + ["own transcript"]
    assert_frame_equal(summary_of(layered, "G1", **LAYERS), table.loc[["G1"]], check_like=True)


def test_among_many_samples_a_layer_gives_its_matched_term(layered, monkeypatch):
    monkeypatch.setattr("fscre.lmm.background.MOST_EXACT", 20)
    assert_allclose(summary_of(layered, **LAYERS)["r2_cna"], [0.5, 0, 0, 0], atol=0.13)


def test_a_saved_model_reads_layers_and_does_without_them(layered, tmp_path):
    model_of(layered[:140].copy(), **LAYERS).save(tmp_path / "model.npz")
    model, new = fscre.load_model(tmp_path / "model.npz"), layered[140:].copy()
    whole = model.predict(new)
    assert (whole.corrwith(new["prot"].to_df()) > 0.6).all()
    plain = model_of(layered[:140].copy()).predict(new)
    with pytest.warns(FscreWarning, match="no layer 'cna', so a model of the RNA alone"):
        assert_allclose(model.predict(new["rna"]), plain, atol=1e-6)
    new["mut"].X[:5] = np.nan
    assert_allclose(model.predict(new), pd.concat([plain[:5], whole[5:]]), atol=1e-6)


def test_a_layer_on_another_scale_counts_as_absent_unless_it_can_be_aligned(layered):
    model, new = model_of(layered[:140].copy(), **LAYERS), layered[140:].copy()
    aligned, plain = model.predict(new, align=True), model.predict(new["rna"])
    new["cna"].X += 20
    with pytest.warns(FscreWarning, match="'cna' counts as absent: it is not on the model's scale"):
        assert_allclose(model.predict(new), plain)
    assert_allclose(model.predict(new, align=True), aligned, atol=0.01)
    new["cna"].X[4:] = np.nan
    with pytest.warns(FscreWarning, match="aligning it takes 10 samples, and it has 4"):
        assert_allclose(model.predict(new, align=True), model.predict(new["rna"], align=True))


def test_joining_names_the_layers_that_it_leaves_out(layered):
    with pytest.warns(FscreWarning, match="'cna', 'mut' of 'a' was left out"):
        joined = fscre.concat({"a": layered[:100].copy(), "b": layered[100:].copy()})
    again = fscre.read(joined, extra={"cna": layered["cna"].to_df()})
    assert summary_of(again, "G1", extra_mods="cna")["r2_cna"].item() > 0.6


def test_a_split_scores_the_model_that_would_be_saved(layered):
    data = layered.copy()
    data["cna"].X[-4:] = np.nan
    split = [(np.arange(140), np.arange(140, 200))]
    held_out = get.held_out(tl.stability(data, splits=split, **QUICK | LAYERS))
    saved = model_of(data[:140].copy(), **LAYERS).predict(data[140:].copy())
    # The ensemble's random draws differ between the two.
    assert_allclose(held_out.pivot(index="sample", columns="protein", values="predicted"), saved, atol=0.15)


@pytest.fixture(scope="module")
def batched(layered):
    """Each protein also has a large effect of its batch, and a smaller one of age."""
    data = layered.copy()
    is_second = np.arange(data.n_obs) % 2
    data.obs["batch"] = np.where(is_second, "second", "first")
    data.obs["age"] = np.random.default_rng(1).normal(size=data.n_obs)
    data["prot"].X += (6 * is_second + data.obs["age"].to_numpy())[:, None]
    return data


@pytest.mark.parametrize("with_reference", [False, True])
def test_a_sample_is_predicted_from_the_kinds_of_input_that_it_has(batched, layered, with_reference, tmp_path):
    train, new = batched[:100].copy(), batched[100:140].copy()
    shared = {"reference": model_of(layered[140:].copy())} if with_reference else {}
    covariates = {"covariates": ["batch", "age"]}
    model_of(train, **shared, **covariates, **LAYERS).save(tmp_path / "model.npz")
    model = fscre.load_model(tmp_path / "model.npz")
    expected = [
        model.predict(new)[:10],
        model_of(train, **shared, **covariates).predict(new)[10:20],
        model_of(train, **shared, **LAYERS).predict(new)[20:30],
        model_of(train, **shared).predict(new)[30:],
    ]
    new["cna"].X[10:15] = new["mut"].X[15:20] = new["cna"].X[30:] = np.nan
    new.obs["age"] = new.obs["age"].where(np.arange(40) < 25)
    new.obs["batch"] = np.where(np.arange(40) // 5 == 4, "unseen", new.obs["batch"])
    assert_allclose(model.predict(new), pd.concat(expected), atol=1e-5)


def test_without_a_layer_the_saved_model_is_as_good_and_as_sure_as_one_without_layers(batched):
    def studied(**options):
        options |= QUICK | {"covariates": ["batch", "age"]}
        return get.model(tl.fit(tl.stability(batched[:140].copy(), n_splits=4, baselines=None, **options), **options))

    new = batched[140:].copy()
    new["cna"].X[:] = np.nan
    found, expected = (tl.predict(new, model, interval=0.8, copy=True) for model in (studied(**LAYERS), studied()))
    observed = new["prot"].to_df()
    assert (1 - (found.obsm["fscre"] - observed).var() / observed.var() > 0.8).all()
    widths = [(data.obsm["fscre_upper"] - data.obsm["fscre_lower"]).mean() for data in (found, expected)]
    assert_allclose(*widths, rtol=0.1)


def test_a_model_of_format_3_says_that_it_drops_more_than_a_sample_lacks(batched):
    fitted = tl.fit(batched[:140].copy(), covariates="batch", **QUICK | LAYERS)
    results = fitted.uns["fscre"]
    results["fit"] = {name: part for name, part in results["fit"].items() if not name.startswith("no_")}
    results["format_version"] = 3
    new = batched[140:].copy()
    new["cna"].X[:] = np.nan
    with pytest.warns(FscreWarning, match="ignores the covariates of a sample that lacks a layer"):
        predicted = get.model(fitted).predict(new)
    assert_allclose(predicted, model_of(batched[:140].copy()).predict(new), atol=1e-5)


@pytest.mark.parametrize("method", ["paper", "adaptive"])
def test_other_methods_refuse(layered, method):
    with pytest.raises(InputError, match="predicts from RNA alone"):
        tl.fit(layered, method=method, **QUICK | LAYERS)


def test_a_reference_helps_a_small_cohort_and_a_wrong_one_does_no_harm(cohorts):
    other, here = cohorts
    alone = summary_of(here, train_size=15)
    helped = summary_of(here, train_size=15, reference=model_of(other, other["prot"].var_names[1:]))
    assert_allclose(helped.filter(regex="^r2_").sum(axis=1), helped["r2"], atol=1e-9)
    assert_allclose(helped["r2_reference"], helped["r2"] - alone["r2"], atol=1e-9)
    assert helped.loc["P0", "pearson"] == alone.loc["P0", "pearson"]
    assert (helped["pearson"] - alone["pearson"]).mean() > 0.1
    wrong = other.copy()
    wrong["prot"].X = np.random.default_rng(0).permutation(wrong["prot"].X)
    assert (summary_of(here, train_size=15, reference=model_of(wrong))["pearson"] - alone["pearson"]).mean() > -0.01


def test_a_model_predicts_without_the_file_of_its_reference(cohorts, tmp_path):
    other, here = cohorts
    model_of(other).save(path := tmp_path / "reference.npz")
    model_of(here[:15].copy(), reference=path).save(tmp_path / "model.npz")
    path.unlink()
    models, new = (model_of(here[:15].copy()), fscre.load_model(tmp_path / "model.npz")), here[15:].copy()
    alone, helped = (model.predict(new).corrwith(new["prot"].to_df()).mean() for model in models)
    assert helped > alone + 0.1
    with pytest.raises(InputError, match="itself fitted with a reference"):
        model_of(other, reference=models[1])


def test_a_reference_that_knows_some_samples_is_refused_whatever_their_names(cohorts, from_tables):
    other = cohorts[0]
    renamed = from_tables(rna=3 * other["rna"].X[77:], prot=other["prot"].to_df()[77:].reset_index(drop=True))
    with pytest.raises(InputError, match="trained on 3 samples of this cohort"):
        summary_of(renamed, reference=model_of(other[:80].copy()))


def test_validating_on_samples_that_a_model_or_its_reference_knows_is_warned_of(cohorts, recwarn):
    other, here = cohorts
    model = model_of(here[:40].copy(), "P1", reference=model_of(other[:80].copy(), "P1"))
    tl.validate(here[40:].copy(), model)
    assert not any("too high" in str(warning.message) for warning in recwarn)
    with pytest.warns(FscreWarning, match="The model was trained on 2 samples"):
        tl.validate(here[38:].copy(), model)
    with pytest.warns(FscreWarning, match="reference was trained on 3 samples"):
        tl.validate(other[77:].copy(), model)


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def manifest(path, text):
    path.write_text(f"format_version: 1\nname: {path.stem}\nlicence: none\ncitation: none\n{text}\n")
    return path


def test_shards_with_layers_and_a_reference_merge_into_the_whole_run(layered, tmp_path):
    layered[:100].copy().write(tmp_path / "data.h5mu")
    model_of(layered[100:].copy(), **LAYERS).save(tmp_path / "other.npz")
    text = "files:\n  input: {path: data.h5mu, sha256: unknown}\nextra_mods: [cna, mut]\nreference: other.npz"
    given = ["run", "--manifest", manifest(tmp_path / "cohort.yaml", text), "--n-splits", 2, "--n-models", 2, "-j", 1]
    said = run(*given, "-o", tmp_path / "whole")
    assert said.count("The reference has") == said.count("'cna' has the own gene") == 1
    for shard in "12":
        run(*given, "--shard", f"{shard}/2", "--reference", tmp_path / "other.npz", "-o", tmp_path / shard)
    run("merge", tmp_path / "1", tmp_path / "2", "-o", tmp_path / "merged")
    for name in ("summary.tsv", "associations.tsv", "attenuation.tsv"):
        assert (tmp_path / "merged" / name).read_text() == (tmp_path / "whole" / name).read_text()
    assert_frame_equal(*(fscre.load_model(tmp_path / folder).predict(layered) for folder in ("whole", "merged")))
    assert "r2_reference" in (tmp_path / "whole/summary.tsv").read_text()
    assert "other.npz" not in json.dumps(json.loads((tmp_path / "whole/run.json").read_text())["settings"])


def test_a_manifest_joins_the_cohorts_that_it_lists(cohorts, tmp_path):
    for name, cohort in zip("ab", cohorts, strict=True):
        cohort.copy().write(tmp_path / f"{name}.h5mu")
        manifest(tmp_path / f"{name}.yaml", f"files:\n  input: {{path: {name}.h5mu, sha256: unknown}}")
    both = manifest(tmp_path / "both.yaml", "cohorts:\n  a: a.yaml\n  b: b.yaml\ngroupby: cohort\ntargets: [P1]")
    run("inspect", "--manifest", both, "-o", tmp_path / "joined.h5mu")
    expected = fscre.concat(dict(zip("ab", cohorts, strict=True)))
    for found in (fscre.read_manifest(both), fscre.read(tmp_path / "joined.h5mu")):
        assert_allclose(found["prot"].X, expected["prot"].X, rtol=1e-5)
        assert list(found.obs["cohort"]) == list(expected.obs["cohort"])
        assert set(found["prot"].var["units_of_cohort"]) == {"a"}
    run("run", "--manifest", both, "--n-splits", 2, "-j", 1, "-o", tmp_path / "out")
    assert set(pd.read_table(tmp_path / "out/metrics.tsv")["held_out_groups"]) <= {"a", "b"}
    with pytest.raises(InputError, match="lists cohorts itself"):
        fscre.read_manifest(manifest(tmp_path / "loop.yaml", "cohorts:\n  a: a.yaml\n  b: loop.yaml"))
