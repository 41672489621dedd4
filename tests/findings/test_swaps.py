"""The check of swapped samples: its error rates, and when it keeps silent."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import fscre
from fscre.findings.swaps import judged, match_scores

SAMPLES = pd.Index([f"s{row:02}" for row in range(60)], dtype=object)


def simulated(seed, n_proteins=300, slope=0.6):
    """Strangers are alike: they share subtypes and gradients. Tails are heavy, and a tenth of the values missing."""
    rng, shape = np.random.default_rng(seed), (len(SAMPLES), n_proteins)
    factors = np.column_stack([np.eye(6)[rng.integers(6, size=len(SAMPLES))], rng.normal(0, 0.3, (len(SAMPLES), 8))])
    rna = factors @ rng.normal(size=(14, n_proteins)) + rng.standard_t(4, shape)
    noise = rng.standard_t(4, shape) * rng.lognormal(0, 0.4, (len(SAMPLES), 1))
    protein = rna * rng.uniform(0, 2 * slope, n_proteins) + noise
    return np.where(rng.random(shape) < 0.1, np.nan, protein), rna


def accused(protein, rna):
    scores = match_scores(protein, rna)
    matches = None if scores is None else judged(scores, SAMPLES)
    return None if matches is None else dict(matches.query("rna_match == 'other'")[["sample", "other_rna"]].values)


@pytest.mark.parametrize("slope", [0.6, 0.25])
def test_sound_cohorts_are_rarely_accused(slope):
    answers = [accused(*simulated(seed, 150, slope)) for seed in range(100)]
    assert sum(answer is not None for answer in answers) >= 90
    assert sum(bool(answer) for answer in answers) <= 3


def test_planted_swaps_are_named_with_their_partners():
    order, right = [1, 0, 3, 4, 2, *range(5, 60)], 0
    expected = {SAMPLES[row]: SAMPLES[order[row]] for row in range(5)}
    for seed in range(20):
        protein, rna = simulated(seed)
        named = accused(protein[order], rna)
        assert named.items() <= expected.items()
        right += len(named)
    assert right >= 85


def test_replicates_and_empty_proteomes_are_not_swaps():
    protein, rna = simulated(0)
    rna[1], protein[1], protein[2] = rna[0] + 0.01, protein[0] + 0.01, np.nan
    assert accused(protein, rna) == {}


def test_too_few_proteins_unrelated_data_and_single_cells_get_no_answer():
    protein, rna = simulated(0)
    assert accused(protein[:, :20], rna[:, :20]) is None
    assert accused(protein, simulated(1)[1]) is None
    assert accused(protein, rna.clip(min=0.5)) is None


def test_a_fit_warns_changes_nothing_and_says_the_same_for_any_protein():
    protein, rna = simulated(0)
    genes = pd.Index([f"G{gene}" for gene in range(rna.shape[1])], dtype=object)
    table = pd.DataFrame(protein[[1, 0, *range(2, 60)]], SAMPLES, genes)
    data = AnnData(rna, obs=pd.DataFrame(index=SAMPLES), var=pd.DataFrame(index=genes), obsm={"prot": table.copy()})
    for name in ("G0", "G1"):
        with pytest.warns(fscre.FscreWarning, match="'s00' and 's01' match each other's"):
            fscre.tl.fit(data, name, n_models=2, key_added=name)
    assert fscre.get.sample_quality(data, key="G0").equals(fscre.get.sample_quality(data, key="G1"))
    assert data.obsm["prot"].equals(table)
