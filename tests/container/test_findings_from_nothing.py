"""Pooled cells and joined panels, in which RNA would predict something that is no protein."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning
from fscre.container.extract import extract_cohort
from fscre.container.unstained import suspected_block, unstained_blocks


@pytest.fixture
def pooled(make_data):
    rng = np.random.default_rng(0)
    n_cells = rng.integers(30, 400, (40, 1))
    rna, antibodies = (rng.poisson(n_cells * rng.lognormal(mean, 2, n)) for mean, n in ((-3, 3000), (2, 8)))
    return make_data(rna.astype(float), antibodies.astype(float))


def test_pooled_antibodies_are_freed_of_the_number_of_cells(pooled):
    counts = pooled["prot"].X.copy()
    with pytest.warns(FscreWarning, match=r"sums of cells.*protein='log1p'"):
        fscre.pp.normalize(pooled)
    with warnings.catch_warnings(action="error"):
        cohort = extract_cohort(pooled)
    total = cohort.normalization["protein"]["target_sum"]
    np.testing.assert_allclose(cohort.protein, np.log1p(total * counts / counts.sum(axis=1, keepdims=True)))
    assert cohort.is_antibody_counts


def test_pooled_antibodies_that_were_only_logged_get_a_warning(pooled):
    rna, counts = pooled["rna"].X, pooled["prot"].X.copy()
    asked = fscre.pp.normalize(pooled, protein="log1p", copy=True)
    np.testing.assert_allclose(asked["prot"].X, np.log1p(counts))
    pooled["rna"].X, pooled["prot"].X = np.log1p(1e4 * rna / rna.sum(axis=1, keepdims=True)), np.log1p(counts)
    for data in (asked, pooled):
        with pytest.warns(FscreWarning, match=r"sums of cells.*protein='total'"):
            extract_cohort(data)


def test_single_cells_whose_antibodies_follow_their_depth_are_only_logged(make_data):
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 0.5, (300, 1))
    counts = rng.poisson(size * rng.lognormal(3, 0.7, (300, 8))).astype(float)
    cells = make_data(rng.poisson(size * np.ones(2000)).astype(float), counts)
    np.testing.assert_allclose(fscre.pp.normalize(cells, copy=True)["prot"].X, np.log1p(counts))


@pytest.fixture
def panel():
    """600 cells, in which antibodies 0 and 1 are common and 2 is rare."""
    return np.random.default_rng(0).poisson([30, 20, 0.08, 40, 10, 25], (600, 6)).astype(float)


def found_in(values, **columns):
    found = np.zeros(values.shape, bool)
    for block in unstained_blocks(values, pd.DataFrame(columns, index=range(len(values)))):
        found[np.ix_(block.cells, block.antibodies)] = True
    return found


@pytest.mark.parametrize("unstained", [[0, 1, 2], [2]])
def test_a_batch_shows_what_was_not_stained(panel, unstained):
    cells, expected = np.arange(600) % 2 == 0, np.zeros(panel.shape, bool)
    expected[np.ix_(cells, unstained)] = True
    np.testing.assert_array_equal(found_in(np.where(expected, 0, panel), batch=np.where(cells, "a", "b")), expected)


@pytest.mark.parametrize("cells", [np.arange(600) >= 300, np.arange(600) % 2 == 0])
@pytest.mark.parametrize("annotated", [False, True])
def test_zeros_that_come_together_show_it_in_any_order(panel, cells, annotated):
    expected = np.zeros(panel.shape, bool)
    expected[np.ix_(cells, [0, 1, 2])] = True
    columns = {"study": cells, "sex": np.arange(600) % 3} if annotated else {}
    np.testing.assert_array_equal(found_in(np.where(expected, 0, panel), **columns), expected)


def test_the_order_of_rows_and_other_annotations_only_raise_a_suspicion(panel):
    is_knocked_out = np.arange(600) >= 300
    panel[is_knocked_out, 0] = 0
    assert not found_in(panel).any()
    assert not found_in(panel, genotype=is_knocked_out).any()
    assert suspected_block(panel, pd.DataFrame({"genotype": is_knocked_out})).where == "genotype True"
    assert suspected_block(panel, pd.DataFrame(index=range(600))).antibodies.tolist() == [True] + [False] * 5


def test_tumours_that_lost_the_same_genes_keep_their_zeros(panel):
    tumours = panel[:80]
    tumours[:40, :2] = 0
    assert not found_in(tumours, status=np.arange(80) < 40).any()


def test_a_declared_panel_overrules_the_search(panel):
    panel[:300, :2] = 0
    assert found_in(panel).any()
    assert not found_in(panel, panel="one", batch=np.arange(600) < 300).any()


def test_markers_and_gates_keep_their_zeros(panel):
    rng, is_b_cell = np.random.default_rng(1), np.arange(600) < 100
    panel[:, :2] = rng.poisson(np.where(is_b_cell[:, None], 80, [0.1, 0.1]))
    assert not found_in(panel, kind=is_b_cell).any()
    panel[:, 3] = rng.poisson(0.7, 600)
    panel = panel[np.argsort(panel[:, 3] == 0, kind="stable")]
    assert not found_in(panel, gate=panel[:, 3] > 0).any()


@pytest.mark.parametrize("name", ["reap_pbmc", "pbmc_cell_types", "bmmc_two_batches"])
def test_real_panels_lose_nothing(shared_data, name):
    with warnings.catch_warnings(action="ignore", category=FscreWarning):
        proteins = fscre.read(shared_data / name / "data.h5mu")["prot"]
    counts = proteins.to_df()
    assert counts.notna().all(axis=None)
    assert suspected_block(counts.to_numpy(), proteins.obs) is None


@pytest.mark.parametrize("transform", [np.asarray, np.log1p])
def test_a_lone_unstained_antibody_in_shuffled_cells_is_named_and_kept(make_data, panel, transform):
    rng = np.random.default_rng(1)
    panel[rng.random(600) < 0.4, 0] = 0
    panel[:, 1] = rng.poisson(np.where(rng.random(600) < 0.3, 80, 0.3))  # a marker with little background
    mdata = make_data(rng.normal(size=(600, 20)), dict(zip("ABCDEF", transform(panel).T, strict=True)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        cohort = extract_cohort(mdata)
    assert sum("no count of 'A', but hardly any" in str(warning.message) for warning in caught) == 1
    np.testing.assert_allclose(cohort.protein, transform(panel), rtol=1e-6)
