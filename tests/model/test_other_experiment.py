"""A model of cells in another experiment: its genes, its novelty, its message and its recalibration."""

import logging

import mudata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from click.testing import CliRunner
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import fscre
from fscre import FscreWarning, InputError, get, pp, tl
from fscre.cli import main
from fscre.core.logs import warn
from fscre.methods import gene_choice
from fscre.model.messages import one_warning
from fscre.model.protein_names import protein_places
from fscre.model.recalibration import learn_recalibration

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning", "ignore::FutureWarning")
RIBOSOMAL = [f"RPL{number}" for number in range(1, 41)]
GENES = pd.Index([*(f"G{number}" for number in range(260)), *RIBOSOMAL])


def make_cells(n_cells, seed, kinds=(0, 1, 2), platform=0, normalized=True):
    """Draw four types with 20 markers each. Another platform changes every gene's rate and the antibody's level."""
    rng = np.random.default_rng(seed)
    rates = np.tile(np.random.default_rng(0).gamma(0.8, 0.6, len(GENES)), (4, 1))
    rates[:, :80] = np.where(np.arange(80) // 20 == np.arange(4)[:, None], 3, 0.02)
    rates[:, -len(RIBOSOMAL) :] += 3
    rates[0, -len(RIBOSOMAL) :] *= 1.5
    rates[:, 80:] *= np.exp(platform * np.random.default_rng(1).normal(size=len(GENES) - 80))

    kind = rng.choice(kinds, n_cells)
    obs = pd.DataFrame({"kind": kind}, index=[f"C{seed}-{row}" for row in range(n_cells)])
    counts = sparse.csr_matrix(rng.poisson(rates[kind]), dtype=np.float32)
    levels = (2 + platform) * (kind[:, None] == [0, 1]) + 2 * platform + rng.normal(0, 0.4, (n_cells, 2))
    proteins = AnnData(levels, obs[[]], pd.DataFrame(index=["CD279", "RPL3"]))
    mdata = MuData({"rna": AnnData(counts, obs, pd.DataFrame(index=GENES)), "prot": proteins})
    if normalized:
        pp.normalize(mdata, target_sum=500, protein="none")
    return mdata


@pytest.fixture(scope="module")
def trained():
    mdata = make_cells(300, seed=1)
    tl.stability(mdata, n_splits=3, n_models=2, baselines=(), progress=False)
    tl.fit(mdata, n_models=2, progress=False)
    return mdata


@pytest.fixture(scope="module")
def model(trained):
    return get.model(trained)


def coverage(cells, model):
    tl.predict(cells, model, interval=0.9, per_sample=False)
    truth = cells["prot"].to_df()
    return ((cells.obsm["fscre_lower"] <= truth) & (truth <= cells.obsm["fscre_upper"])).mean()


# The choice of genes


def test_a_model_of_cells_ignores_ribosomal_genes_but_for_an_own_transcript(trained, model):
    assert get.settings(trained)["fit"]["gene_choice"] == "portable"
    used = model.coefficients[model.coefficients["gene"].isin(RIBOSOMAL)]
    assert used[["protein", "gene"]].to_numpy().tolist() == [["RPL3", "RPL3"]]

    rna = make_cells(30, seed=2)["rna"].to_df()
    changed = rna.copy()
    changed[RIBOSOMAL] = rna[RIBOSOMAL].to_numpy()[:, ::-1]
    assert_allclose(model.predict(changed)["CD279"], model.predict(rna)["CD279"])


def test_the_choice_is_reported_and_all_genes_stay_available(caplog):
    mdata = make_cells(100, seed=1)
    mdata["rna"].var_names = GENES.str.capitalize()  # as in the mouse
    with caplog.at_level(logging.INFO, "fscre"):
        tl.fit(mdata, "CD279", n_models=2)
    assert "leave out 40 genes" in caplog.text
    assert not mdata.uns["fscre"]["fit"]["kernel_genes"]["gene"].str.startswith("Rpl").any()
    tl.fit(mdata, "CD279", n_models=2, gene_choice="all", progress=False)
    assert mdata.uns["fscre"]["fit"]["kernel_genes"]["gene"].str.startswith("Rpl").sum() == 40


def test_bulk_samples_keep_all_genes(make_tumours):
    mdata = make_tumours(30, seed=1)
    tl.fit(mdata, "G0", n_models=2, progress=False)
    assert get.settings(mdata)["fit"]["gene_choice"] == "all"


def test_variable_genes_are_the_markers_and_are_learned_without_test_rows(monkeypatch):
    monkeypatch.setattr(gene_choice, "N_VARIABLE_GENES", 80)
    mdata = make_cells(200, seed=1)
    tl.fit(mdata, "CD279", n_models=2, progress=False)
    in_background = mdata.uns["fscre"]["fit"]["kernel_genes"]["gene"]
    assert len(in_background) == 80
    assert GENES[:60].isin(in_background).mean() > 0.9

    def held_out(data):
        splits = [(np.arange(120), np.arange(120, 200))]
        tl.stability(data, "CD279", splits=splits, n_models=2, baselines=(), progress=False)
        return data.uns["fscre"]["stability"]["held_out"][0, 120:160]

    before = held_out(mdata)
    values = mdata["rna"].X.toarray()
    values[160:, 100:200] *= 5  # these would become the most variable
    mdata["rna"].X = sparse.csr_matrix(values)
    assert_allclose(held_out(mdata), before)


# Novelty, and the message


def test_another_platform_is_one_warning_and_a_new_lineage_is_still_marked(model):
    rna = make_cells(400, seed=2, kinds=(0, 1, 2, 0, 1, 2, 3), platform=1.2, normalized=False)["rna"]
    with pytest.warns(FscreWarning) as caught:
        tl.predict(rna, model, interval=0.9)
    marked = rna.obs.groupby("kind")["fscre_novel"].mean()
    assert marked.pop(3) > 0.9
    assert marked.max() < 0.1

    (message,) = (str(warning.message) for warning in caught if warning.category is FscreWarning)
    details = rna.uns["fscre_warnings"]
    assert "another experiment" in message
    assert "intervals may cover far less" in message
    assert "align" not in message
    assert len(message) < len(" ".join(details)) / 2
    assert any("recalibrate=True" in detail for detail in details)


def test_a_model_without_the_usual_levels_judges_another_platform_too(model):
    parts = model._tables.parts() | {"profile": model._tables.profile.drop(columns=["low_level", "high_level"])}
    earlier = fscre.Model(model._models, model._coefficients, model.settings, parts)
    rna = make_cells(400, seed=2, kinds=(0, 1, 2, 0, 1, 2, 3), platform=1.2)["rna"]
    tl.predict(rna, earlier)
    marked = rna.obs.groupby("kind")["fscre_novel"].mean()
    assert marked.pop(3) > 0.9
    assert marked.max() < 0.2


@pytest.mark.parametrize("kinds", [(0, 1, 2), (0,), (3,)])
def test_no_mix_of_cells_makes_another_experiment(model, kinds):
    details = model.predict(make_cells(60, seed=2, kinds=kinds)).attrs["warnings"]
    assert not any("another experiment" in detail for detail in details)


def test_a_warning_without_a_brief_form_is_kept_whole():
    def work():
        with one_warning(details_at="here") as details:
            warn("This RNA is a mouse's. Check it.")
            warn("A long story.", brief="Short.")
        return details

    with pytest.warns(FscreWarning) as caught:
        details = work()
    assert [str(warning.message) for warning in caught] == ["This RNA is a mouse's. Check it. Short. Details: here."]
    assert details == ["This RNA is a mouse's. Check it.", "A long story."]


# Recalibration


def test_recalibrated_intervals_cover_where_the_trained_ones_do_not(model, tmp_path):
    few, rest = make_cells(600, seed=2, platform=1), make_cells(1000, seed=3, platform=1)
    assert coverage(rest, model).max() < 0.3
    tl.validate(few, model, recalibrate=True, progress=False)
    recalibrated = get.recalibrated_model(few, model)
    assert_allclose(coverage(rest, recalibrated), 0.9, atol=0.05)
    assert_allclose(recalibrated.predict(rest).mean(), rest["prot"].to_df().mean(), atol=0.15)

    # Doing it again starts from the predictions as they were fitted.
    recalibrated.save(tmp_path / "model.npz")
    tl.validate(few, tmp_path / "model.npz", recalibrate=True, progress=False)
    assert_frame_equal(get.recalibrated_model(few, tmp_path / "model.npz").predict(few), recalibrated.predict(few))


@pytest.mark.parametrize("slope", [0, 2])
def test_intervals_from_twenty_samples_cover_on_average_even_with_skewed_errors(slope):
    rng = np.random.default_rng(0)
    predicted = rng.normal(size=(220, 400))
    observed = 3 + slope * predicted + rng.exponential(size=predicted.shape) * (1 + (predicted > 0))
    learned = learn_recalibration(pd.DataFrame(observed[:20]), pd.DataFrame(predicted[:20]))
    moved = learned["recalibration_offset"].to_numpy() + learned["recalibration_slope"].to_numpy() * predicted[20:]
    is_covered = np.abs(observed[20:] - moved) <= learned["half_width_90"].to_numpy()
    assert 0.885 < is_covered.mean() < 0.93


def test_an_unmeasured_protein_keeps_its_level_and_loses_its_intervals(model):
    few = make_cells(40, seed=2, platform=1)
    few = MuData({"rna": few["rna"], "prot": few["prot"][:, ["CD279"]].copy()})
    few["prot"].var_names = ["PD-1_TotalSeqB"]
    tl.validate(few, model, recalibrate=True, progress=False)
    with pytest.warns(FscreWarning, match="'RPL3'.*too few"):
        recalibrated = get.recalibrated_model(few, model)
    assert_allclose(recalibrated.predict(few)["RPL3"], model.predict(few)["RPL3"])
    assert recalibrated.half_widths().isna().tolist() == [False, True]


def test_recalibrating_refuses_too_few_cells_and_another_model(model, tumour_model):
    with pytest.raises(InputError, match="at least 20 samples"):
        tl.validate(make_cells(15, seed=2), model, recalibrate=True, progress=False)
    few = make_cells(30, seed=2)
    tl.validate(few, model, progress=False)
    with pytest.raises(InputError, match="recalibrate=True"):
        get.recalibrated_model(few, model)
    tl.validate(few, model, recalibrate=True, progress=False)
    with pytest.raises(InputError, match="not the model"):
        get.recalibrated_model(few, tumour_model)


def test_the_shell_recalibrates_and_gives_details_on_request(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model.npz")
    few = make_cells(60, seed=2, platform=1)
    mudata.write_h5mu("few.h5mu", few)
    make_cells(60, seed=3, platform=1, normalized=False)["rna"].write_h5ad("rest.h5ad")

    def run(*arguments):
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, result.output
        return result.output

    predict = ("--rna", "rest.h5ad", "--interval", "0.9", "-o", "predicted.tsv", "--overwrite")
    assert "Details: --verbose" in run("predict", "model.npz", *predict)
    assert "--recalibrate" in run("predict", "model.npz", *predict, "--verbose")
    run("validate", "model.npz", "few.h5mu", "--recalibrate", "-o", "validated")
    assert "recalibrated on" in run("predict", "validated", *predict)
    assert_allclose(pd.read_csv("predicted.tsv", sep="\t")["CD279"].mean(), 3, atol=0.5)


@pytest.mark.parametrize(
    ("wanted", "measured", "is_same"),
    [
        ("CD279", "PD-1_TotalSeqB", True),
        ("PD-L1", "CD274", True),
        ("CD197", "CCR7", True),
        ("CD335", "NKp46", True),
        ("CD223", "LAG-3", True),
        ("CD152", "CTLA-4", True),
        ("CD45RA", "CD45RO", False),
        ("CD45", "CD45RA", False),
        ("CD162", "CLA", False),
        ("CD279", "PD-L1", False),
        ("ESR1", "ER-alpha", False),
    ],
)
def test_a_cd_number_matches_another_name_of_the_same_protein(wanted, measured, is_same):
    assert protein_places(pd.Index([wanted]), pd.Index([measured])).tolist() == [0 if is_same else -1]
