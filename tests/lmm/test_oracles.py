"""The default against stored outputs of GEMMA, lme4 and susieR. `scripts/make_oracles.py` wrote them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from fscre.findings.gene_tests import background as association_background
from fscre.findings.gene_tests import signals as association
from fscre.findings.gene_tests.background import ExactGenes
from fscre.findings.gene_tests.gene_scores import DenseScores
from fscre.findings.gene_tests.signals import ProteinTests
from fscre.lmm.covariate_columns import columns_of, encode
from fscre.lmm.covariates import NUMERIC, Adjustment, Covariates
from fscre.lmm.single_effects import single_effects
from fscre.lmm.spectra import grid_of


def stored(name):
    return pd.read_csv(Path(__file__).parents[1] / "oracles" / f"{name}.tsv", sep="\t")


def gene_tests(**options):
    samples = stored("samples")
    purity = Covariates.of(sparse.csr_matrix(samples[["purity"]]), np.array([NUMERIC]))
    background = ExactGenes(DenseScores(stored("genes").to_numpy()), purity, **options)
    return ProteinTests(background, samples["broad"].to_numpy())


def test_gene_tests_are_gemmas_without_what_differs_on_purpose(monkeypatch):
    monkeypatch.setattr(association, "noise_inflation", lambda noise, r2: 1)
    monkeypatch.setattr(association_background, "_PENALTIES", (0, 1e9))
    tests = gene_tests(grid=grid_of(np.linspace(0.001, 0.999, 999)))
    found, gemma = np.array([tests.one_gene(gene) for gene in range(100)]), stored("gemma")
    assert_allclose(found[:, :2], gemma[["beta", "se"]], atol=2e-4)
    assert_allclose(found[:, 2], gemma["p_wald"], rtol=0.01)


def test_the_default_scan_is_close_to_gemma():
    ours, gemma = np.log10(gene_tests().pvalues(np.arange(100))), np.log10(stored("gemma")["p_wald"])
    assert np.corrcoef(ours, gemma)[0, 1] > 0.98
    assert ours.argmin() == gemma.argmin()
    assert np.abs(ours - gemma).max() < 0.25


def test_variances_and_shrunk_levels_are_lme4s():
    samples, lme4 = stored("samples"), stored("lme4").set_index("term")["value"]
    table = samples[["purity", "site", "plex"]].astype({"site": "category", "plex": "category"})
    columns, y = columns_of(table), samples["batched"].to_numpy()
    adjustment = Adjustment(encode(table, columns, len(y)), y)
    for factor, precision in {"site": adjustment.precision[-1], "plex": adjustment.noise.precision[0]}.items():
        expected = lme4["variance Residual"] / lme4[f"variance {factor}"]
        assert abs(np.log10(precision / expected)) <= 0.3  # the grid's steps are 0.5
    effects = pd.Series(adjustment.in_data_units(adjustment.coefficients(y))[0], columns["level"].replace("", "purity"))
    assert effects["purity"] == pytest.approx(lme4["purity"], abs=0.05)
    for factor in ("site", "plex"):
        ours, theirs = effects.filter(like=factor), lme4[effects.filter(like=factor).index]
        assert_allclose(ours - ours.mean(), theirs, atol=0.15)


def test_single_effects_are_susies():
    genes, y = stored("genes").to_numpy().T, stored("samples")["sparse"].to_numpy()
    coef, _ = single_effects(genes, genes, y - y.mean(), y - y.mean(), 100)
    assert_allclose(coef, stored("susie")["coefficient"], atol=0.07)
    assert coef[:2].sum() == pytest.approx(stored("susie")["coefficient"][:2].sum(), abs=0.02)  # two near copies
