"""Further layers, from their files to a cohort, and again for new samples."""

import json

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from click.testing import CliRunner
from mudata import MuData, read_h5mu

import fscre
from fscre import FscreWarning, InputError
from fscre.cli import main
from fscre.container.extract import extract_cohort
from fscre.container.layers import new_layers
from fscre.container.libraries import quiet_libraries
from fscre.core.input_options import Slots
from fscre.core.settings import CohortSettings
from fscre.ids.matched import matched_features
from fscre.ids.transcripts import own_transcripts
from fscre.io.files import checksum

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
SAMPLES = [f"K{number:02}" for number in range(40)]
GENES = ["AAAS", "ESYT2", "TP53", "NKX2-1", "SEPT2", *(f"gene{number}" for number in range(25))]
MAF = """#version 2.4
Hugo_Symbol\tChromosome\tVariant_Classification\tTumor_Sample_Barcode
TP53\t17\tMissense_Mutation\tK01
TP53\t17\tNonsense_Mutation\tK01
AAAS\t12\tSilent\tK02
AAAS\t12\tFrame_Shift_Del\tK00
TP53\t17\tMissense_Mutation\tother
"""


def table(columns, seed, samples=SAMPLES):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(len(samples), len(columns))), samples, columns)


RNA, PROTEIN, CNA = table(GENES, 0), table(GENES[:5], 1), table(["TP53", "SEPTIN2", "AAAS"], 2)


def cohort_of(data, *layers, **slots):
    return extract_cohort(data, Slots(**slots), CohortSettings(extra_mods=layers))


@pytest.mark.parametrize(
    "turn", [lambda table: table, lambda table: table.T, AnnData, lambda table: table.rename(index=str.lower)]
)
def test_samples_that_lack_a_layer_are_kept(turn):
    with pytest.warns(FscreWarning, match="'cna' lacks 3 samples"):
        mdata = fscre.read(rna=RNA, protein=PROTEIN, extra={"cna": turn(CNA.iloc[:2:-1])})
    cohort, expected = cohort_of(mdata, "cna"), CNA.to_numpy(np.float32, copy=True)
    expected[:3] = np.nan
    assert list(mdata.obs_names) == SAMPLES
    np.testing.assert_array_equal(cohort.layers["cna"].values, expected)
    np.testing.assert_array_equal(cohort.part(np.array([9, 1])).layers["cna"].values, expected[[9, 1]])
    assert cohort.values_digest != cohort_of(mdata).values_digest
    assert cohort_of(mdata).values_digest == cohort_of(fscre.read(rna=RNA, protein=PROTEIN)).values_digest


@pytest.mark.parametrize(("comment", "last"), [("", np.nan), ("#sequenced_samples: K00 K01 K02 K03\n", 0)])
def test_a_maf_gives_the_genes_whose_protein_is_changed(tmp_path, comment, last):
    (path := tmp_path / "cohort.maf").write_text(comment + MAF)
    layer = cohort_of(fscre.read(rna=RNA, protein=PROTEIN, extra={"mutations": path}), "mutations").layers["mutations"]
    assert (list(layer.features), layer.is_binary) == (["AAAS", "TP53"], True)
    np.testing.assert_array_equal(layer.values[:4], [[1, 0], [0, 1], [0, 0], [last, last]])
    with pytest.raises(InputError, match=r"is a MAF.*extra="):
        fscre.read(rna=RNA, protein=path)


def test_a_normal_sample_never_stands_in_for_a_tumour():
    patients = [f"TCGA-AA-{number:04}" for number in range(40)]
    names = [f"{patients[0]}-11A", f"{patients[1]}-01A-11D", f"{patients[1]}-01B-11D"]
    extra = {"cna": pd.DataFrame({"TP53": [9.5, 1.5, 2.5], "AAAS": 0.5}, names)}
    mdata = fscre.read(rna=RNA.set_axis(patients), protein=PROTEIN.set_axis(patients), extra=extra)
    assert mdata["cna"].to_df()["TP53"].to_dict() == {patients[1]: 2}


def test_sites_find_their_parent_and_its_transcript():
    names = [
        "AAAS-S495",
        "ESYT2_S693__A0FGR8:S693",
        "AAAS.NP_001166937.1:s462",
        "NKX2-1-S9",
        "TP53_S6_T18",
        "SEPTIN2:y3",
    ]
    with quiet_libraries():
        whole = MuData({"rna": AnnData(RNA), "prot": AnnData(PROTEIN), "phospho": AnnData(table(names, 3))})
    tables = {"rna": RNA, "protein": PROTEIN, "extra": {"phospho": table(names, 3)}}
    for cohort in (
        cohort_of(fscre.read(whole), "prot", protein_mod="phospho"),
        cohort_of(fscre.read(whole, protein_mod="phospho"), "prot"),
        cohort_of(fscre.read(**tables, protein_mod="phospho"), "prot"),
    ):
        expected = [[0], [1], [0], [3], [2], [4]]
        assert [found.tolist() for found in own_transcripts(cohort, np.arange(6), True)] == expected
        assert [found.tolist() for found in matched_features(cohort, np.arange(6))["prot"]] == expected
    sites = matched_features(cohort_of(whole, "phospho"), np.array([0, 4]))["phospho"]
    assert [found.tolist() for found in sites] == [[0, 2], [5]]


def test_a_target_never_predicts_itself():
    noise = table(["a"], 4)["a"]
    mixed = CNA.assign(renamed=2 ** PROTEIN["AAAS"], ESYT2=(PROTEIN["ESYT2"] + 0.05 * noise).where(noise < 1))
    extra = {"mixed": mixed, "again": PROTEIN.add(0.25 * noise, axis=0)}
    mdata = fscre.read(rna=RNA, protein=PROTEIN, extra=extra)
    with pytest.warns(FscreWarning, match=r"repeats the targets' values in 2 features .'renamed', 'ESYT2'"):
        assert list(cohort_of(mdata, "mixed").layers["mixed"].features) == list(CNA)
    for name, fault in (
        ("prot", "holds the targets"),
        ("rna", "holds the RNA"),
        ("again", "nothing but"),
        ("x", "no layer"),
    ):
        with pytest.raises(InputError, match=fault):
            cohort_of(mdata, name)


def test_new_samples_get_the_models_features(tmp_path):
    trained = cohort_of(
        fscre.read(rna=RNA, protein=PROTEIN, extra={"cna": CNA, "mut": (CNA > 0) * 1}), "cna", "mut"
    ).layers
    (path := tmp_path / "new.maf").write_text(MAF)
    new = fscre.read(rna=RNA[:4], extra={"cna": CNA.iloc[1:4, 1::-1].rename(columns={"SEPTIN2": "SEPT2"}), "mut": path})
    with pytest.warns(FscreWarning, match=r"lacks 1 of the model's 3 features .'AAAS'"):
        layers = new_layers(new, trained)
    expected = CNA[:4].to_numpy(np.float32, copy=True)
    expected[0] = expected[:, 2] = np.nan
    np.testing.assert_array_equal(layers["cna"].values, expected)
    np.testing.assert_array_equal(layers["mut"].values, [[0, 0, 1], [1, 0, 0], [0, 0, 0], [np.nan] * 3])
    with pytest.warns(FscreWarning, match="have no layer 'cna'"):
        assert np.isnan(new_layers(AnnData(RNA), trained)["cna"].values).all()


def test_the_shell_carries_layers_along(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in {"rna": RNA, "protein": PROTEIN, "cna": CNA[3:]}.items():
        values.to_csv(f"{name}.csv")
    (tmp_path / "cohort.yaml").write_text(
        "format_version: 1\nname: n\nlicence: l\ncitation: c\nfiles:\n"
        "  rna: {path: rna.csv, sha256: unknown}\n  protein: {path: protein.csv, sha256: unknown}\n"
        "  extra:\n    cna: {path: cna.csv, sha256: unknown}\n"
    )

    def call(command, status=0):
        result = CliRunner().invoke(main, command.split())
        assert result.exit_code == status, result.output
        return result.output

    def record(folder):
        return json.loads((tmp_path / folder / "run.json").read_text())

    study, files = "-t TP53 -t AAAS --n-splits 2 --n-models 2", "--rna rna.csv --protein protein.csv"
    call("inspect --manifest cohort.yaml -o matched.h5mu")
    for shard in (1, 2):
        call(f"run matched.h5mu {study} --shard {shard}/2 -o shard{shard}")
    call("merge shard1 shard2 -o merged")
    assert record("merged")["settings"]["extra_mods"] == ["cna"]
    with quiet_libraries():
        np.testing.assert_allclose(read_h5mu("merged/results.h5mu")["cna"].X, CNA[3:])
    call(f"run {files} --extra cna=cna.csv --extra-mod none {study} -o without")
    assert record("without")["settings"]["extra_mods"] == []
    assert record("without")["inputs"]["checksums"]["extra.cna"] == checksum(tmp_path / "cna.csv")
    assert "Layer 'cna': 37 samples" in call("predict merged --rna rna.csv --extra cna=cna.csv -o one.tsv")
    assert "Layer 'cna': 37 samples" in call("predict merged --rna matched.h5mu -o other.tsv")
    assert "as in --extra cna=cna.tsv." in call(f"inspect {files} --extra cna.csv", status=2)
