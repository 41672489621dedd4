"""Draw the pictures in docs/images from the bundled example: `python scripts/make_doc_images.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

import fscre
from fscre import pl

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def save(figure: Figure, name: str, dpi: int = 100) -> None:
    path = IMAGES / f"{name}.png"
    figure.savefig(path, dpi=dpi)
    plt.close(figure)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    mdata = fscre.datasets.cptac_ucec()
    fscre.tl.stability(mdata)
    fscre.tl.enrich(mdata)
    fscre.tl.fit(mdata, "PGR")
    fscre.tl.stability(mdata, "ESR1", n_permutations=10, key_added="permuted")

    save(pl.selection(mdata, "ESR1", key="permuted", show=False).figure, "selection")
    for plot in (pl.held_out, pl.gene_pairs):
        save(plot(mdata, "ESR1", show=False).figure, plot.__name__)
    for plot in (pl.panel, pl.accuracy, pl.selection_map, pl.enrichment, pl.flagged_cells):
        save(plot(mdata, show=False).figure, plot.__name__)

    figure, axes = plt.subplots(1, 3, figsize=(11.5, 4.1), layout="constrained")
    pl.held_out(mdata, "ESR1", ax=axes[1])
    pl.selection(mdata, "ESR1", key="permuted", n_genes=15, ax=axes[2])
    pl.panel(mdata, ax=axes[0])  # last, so that its names are placed in the finished layout
    save(figure, "overview", dpi=130)


if __name__ == "__main__":
    main()
