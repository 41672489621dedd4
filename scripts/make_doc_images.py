"""Draw the pictures in docs/images from the bundled example: `python scripts/make_doc_images.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mudata import MuData
from PIL import Image

import fscre
from fscre import pl

IMAGES = Path(__file__).parents[1] / "docs" / "images"
N_EXAMPLES = 16
BATCH = {"covariates": "tmt_batch"}


def save(figure: Figure, name: str, dpi: int = 100) -> None:
    path = IMAGES / f"{name}.png"
    figure.savefig(path, dpi=dpi)
    plt.close(figure)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def draw_study(mdata: MuData, proteins: list[str]) -> None:
    for step in (fscre.tl.stability, fscre.tl.associate, fscre.tl.fit):
        step(mdata, proteins, **BATCH)
    fscre.tl.enrich(mdata, gene_sets=["hallmark", "reactome"])
    for plot, protein in ((pl.associations, "MSH2"), (pl.selection, "MLH1"), (pl.gene_pairs, "ESR1")):
        save(plot(mdata, protein, show=False).figure, plot.__name__)
    save(pl.lead_gene(mdata, "MSH2", color="histology", show=False).figure, "lead_gene")
    save(pl.held_out(mdata, "CIAO2B", color="tmt_batch", show=False).figure, "held_out")
    save(pl.accuracy(mdata, ["ERBB2", "MSH2", "PARP4", "CTNNB1", "RPL11"], show=False).figure, "accuracy")
    for plot in (
        pl.panel,
        pl.explained,
        pl.stable_gene_map,
        pl.gene_set_map,
        pl.selection_map,
        pl.enrichment,
        pl.flagged_values,
    ):
        save(plot(mdata, show=False).figure, plot.__name__)

    figure, axes = plt.subplots(1, 3, figsize=(11.5, 4.2), layout="constrained", width_ratios=(1.1, 1, 1))
    pl.explained(mdata, ["MLH1", "ERBB2", "PARP4", "MSH2", "CTNNB1", "CIAO2B", "RPL11"], ax=axes[1])
    pl.lead_gene(mdata, "MSH2", ax=axes[2])
    pl.panel(mdata, n_labels=14, ax=axes[0])  # last, so that its names are placed in the finished layout
    save(figure, "overview", dpi=130)


def draw_validation(mdata: MuData, proteins: list[str]) -> None:
    """The tumours of one batch play the second cohort."""
    is_second = (mdata.obs["tmt_batch"].astype(int) == 3).to_numpy()
    first, second = mdata[~is_second].copy(), mdata[is_second].copy()
    fscre.tl.stability(first, proteins, n_splits=10, **BATCH)
    fscre.tl.associate(first, proteins, **BATCH)
    fscre.tl.fit(first, proteins, **BATCH)
    fscre.tl.validate(second, fscre.get.model(first))
    save(pl.validation(second, show=False).figure, "validation")


def draw_swap(mdata: MuData, proteins: list[str]) -> None:
    mdata["prot"].X[[0, 1]] = mdata["prot"].X[[1, 0]]
    fscre.tl.fit(mdata, proteins[0])
    save(pl.sample_quality(mdata, show=False).figure, "sample_quality")


def draw_proteome(mdata: MuData, proteins: list[str]) -> None:
    fscre.tl.stability(mdata, n_splits=5, **BATCH)
    fscre.tl.associate(mdata, **BATCH)
    fscre.tl.enrich_proteins(mdata)
    fscre.tl.outliers(mdata, **BATCH)
    for plot in (pl.network, pl.protein_enrichment, pl.outliers):
        save(plot(mdata, show=False).figure, plot.__name__)

    fscre.tl.stability(mdata, proteins, by="tmt_batch", n_splits=10)
    save(pl.groups(mdata, show=False).figure, "groups")


def draw_attenuation() -> None:
    """The example has no copy number, so this cohort is simulated. A third of its proteins hardly follow their RNA."""
    rng, shape = np.random.default_rng(0), (150, 300)
    cna = pd.DataFrame(rng.normal(size=shape)).add_prefix("GENE").add_prefix("S", axis=0)
    rna = cna * rng.uniform(0, 1.2, shape[1]) + rng.normal(size=shape)
    protein = rna * rng.choice([0.2, 2, 2], shape[1]) + rng.normal(size=shape)
    mdata = fscre.read(rna=rna, protein=protein, extra={"cna": cna}, rna_orientation="samples-in-rows")
    fscre.tl.attenuation(mdata)
    save(pl.attenuation(mdata, show=False).figure, "attenuation")


def draw_contrasts() -> None:
    """The example is no experiment, so this one is simulated. Forty of its proteins change on their own."""
    rng, shape = np.random.default_rng(0), (6, 1000)
    is_treated = np.repeat([0, 1], 3)
    rna = np.outer(is_treated, rng.laplace(0, 0.6, shape[1])) + rng.normal(0, 0.15, shape)
    protein = rna * rng.uniform(0.3, 0.9, shape[1]) + rng.normal(0, 0.12, shape)
    protein[:, :40] += np.outer(is_treated, rng.normal(0, 1.5, 40))
    rna, protein = (pd.DataFrame(values).add_prefix("GENE").add_prefix("S", axis=0) for values in (rna, protein))
    mdata = fscre.read(rna=rna, protein=protein, rna_orientation="samples-in-rows")
    mdata.obs["arm"] = np.where(is_treated, "drug", "vehicle")
    fscre.tl.contrast(mdata, by="arm", versus="vehicle")
    save(pl.contrasts(mdata, show=False).figure, "contrasts")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    for draw in (draw_study, draw_validation, draw_swap, draw_proteome):
        mdata = fscre.datasets.cptac_ucec(extended=True)
        draw(mdata, list(mdata["prot"].var_names[:N_EXAMPLES]))
    draw_attenuation()
    draw_contrasts()


if __name__ == "__main__":
    main()
