"""`pl.panel` by an annotation of the proteins, and by a gene set."""

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import InputError, get, pl

# Some studies here have no gene tests, and none has covariates.
pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give", "ignore:.*mostly through")
PROTEINS = ["MSH2", "MSH6", "MLH1", "ERBB2", "ESR1", "PGR", "TP53", "PTEN", "VIM"]


@pytest.fixture(scope="module")
def tumours():
    data = fscre.datasets.cptac_ucec(extended=True)
    fscre.tl.stability(data, PROTEINS, n_splits=2, n_models=2, progress=False)
    return data


def annotated(data, **columns):
    data = data.copy()
    for name, values in columns.items():
        data["prot"].var[name] = pd.Series(values, index=PROTEINS)
    return data


def groups(data, **options):
    """The proteins under each entry of the legend."""
    ax, by_pearson = pl.panel(data, show=False, **options), get.summary(data).set_index("pearson")["protein"]
    labels = [text.get_text() for text in ax.get_legend().texts]
    return {
        label: set(by_pearson[dots.get_offsets()[:, 1]]) for label, dots in zip(labels, ax.collections, strict=True)
    }


def test_categories_missing_values_and_odd_labels(tumours):
    data = annotated(tumours, role=[r"$\repair{$"] * 3 + ["_receptor"] * 3 + [None] * 3)
    assert groups(data, color="role") == {
        r"$\repair{$ (3)": set(PROTEINS[:3]),
        " _receptor (3)": set(PROTEINS[3:6]),
        "No value (3)": set(PROTEINS[6:]),
    }
    many = groups(annotated(tumours, letter=list("abcdefghi")), color="letter")
    assert (len(many), len(many["Rarer values (2)"])) == (8, 2)


def test_numbers_get_a_colour_bar(tumours):
    ax = pl.panel(annotated(tumours, half_life=np.arange(9.0)), PROTEINS, color="half_life", show=False)
    np.testing.assert_array_equal(ax.collections[0].get_array(), np.arange(9.0))
    assert ax.figure.axes[1].get_ylabel() == "half_life"


@pytest.mark.parametrize(
    "options",
    [
        {"color": "REACTOME_MISMATCH_REPAIR"},
        {"color": "reactome mismatch repair", "gene_sets": "reactome"},
        {"color": "mine", "gene_sets": {"mine": ["msh2", "ENSG00000116062", "MLH1", "ABSENT"]}},
    ],
)
def test_a_gene_set_marks_and_names_its_proteins(tumours, options):
    assert groups(tumours, **options) == {"In the set (3)": set(PROTEINS[:3]), "Others (6)": set(PROTEINS[3:])}
    assert {text.get_text() for text in pl.panel(tumours, show=False, **options).texts} == set(PROTEINS[:3])


def test_a_protein_is_in_a_set_by_its_transcript_or_else_by_its_name(cohort):
    data = cohort.copy()
    data.obsm["prot"] = data.obsm["prot"].iloc[:, :3].set_axis(["antibody", "ESR1", "G4"], axis=1)
    fscre.tl.stability(data, own_transcript={"antibody": "G0"}, n_splits=2, n_models=2, progress=False)
    assert groups(data, color="set", gene_sets={"set": ["G0", "ESR1"]})["In the set (2)"] == {"antibody", "ESR1"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"color": "estrogen response"}, "closest sets are.*HALLMARK_ESTROGEN_RESPONSE"),
        ({"color": ["MSH2"]}, "must be one name"),
        ({"gene_sets": "hallmark"}, "Name one of the gene_sets"),
    ],
)
def test_a_colour_that_is_none_of_these_is_explained(tumours, options, message):
    with pytest.raises(InputError, match=message):
        pl.panel(tumours, **options)
