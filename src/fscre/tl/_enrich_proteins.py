"""`tl.enrich_proteins`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fscre.core.docstrings import documented
from fscre.core.settings import (
    DEFAULT_KEY,
    ProteomeSettings,
)
from fscre.io.gene_sets import GeneSetSource, load_gene_sets
from fscre.results import steps
from fscre.stability.protein_classes import ProteinClasses
from fscre.tl._running import running

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented()
def enrich_proteins(
    data: MuData | AnnData,
    *,
    score: str = ProteomeSettings.protein_score,
    gene_sets: GeneSetSource = ProteomeSettings.protein_sets,
    progress: bool = True,
    key: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Test which pathways or complexes hold proteins that follow their RNA more, or less, than the others do.

    After :func:`contrast`, it can also test which of them change, group by group. The proteins that were studied or
    compared are ranked by `score`, and are the background. A set needs five of them. The test is two-sided, and allows
    for the members of a set varying together.

    Parameters
    ----------
    score
        A numeric column of :func:`fscre.get.summary`, such as `"pearson"` or `"own_spearman"`. Or a term of
        :func:`fscre.get.contrasts`: `"beyond_rna"`, `"protein"` or `"rna"`.
    gene_sets
        As for :func:`enrich`. A protein belongs to the sets of its own gene, even if the RNA lacks that.

    Returns
    -------
    `None`, or the copy. Writes `uns[key]["enrich_proteins"]`; read it with :func:`fscre.get.protein_enrichment`.
    """
    with running(ProteinClasses, data, key=key, copy=copy, progress=progress) as output:
        steps.enrich_proteins(output, key=key, score=score, gene_sets=load_gene_sets(gene_sets), is_asked_for=True)
    return output if copy else None
