"""`tl.enrich`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fscre.core.docstrings import documented
from fscre.core.settings import (
    DEFAULT_GENE_SETS,
    DEFAULT_KEY,
    EnrichmentSettings,
    FitSettings,
)
from fscre.io.gene_sets import GeneSetSource, load_gene_sets
from fscre.results import steps
from fscre.stability.enrichment import Enrichment
from fscre.tl._running import Seed, execution_from, running, seed_from

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(EnrichmentSettings)
def enrich(
    data: MuData | AnnData,
    proteins: str | Iterable[str] | None = None,
    *,
    gene_sets: GeneSetSource = DEFAULT_GENE_SETS,
    method: str = EnrichmentSettings.method,
    direction: str = EnrichmentSettings.direction,
    min_frequency: float = EnrichmentSettings.min_frequency,
    min_size: int = EnrichmentSettings.min_size,
    max_size: int | None = EnrichmentSettings.max_size,
    n_permutations: int = EnrichmentSettings.n_permutations,
    rng: Seed = FitSettings.seed,
    n_jobs: int | None = None,
    progress: bool = True,
    key: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Test the genes that :func:`stability` selected for enrichment in gene sets.

    The background is the genes that passed the protein's filter. Symbols match whatever their case. Q-values are
    Benjamini–Hochberg over all eligible sets of that protein, with or without a hit. The default test allows
    for the correlation of genes, beyond the study's covariates, and so needs the data as well as its results. `"ora"`
    and `"rank"` treat genes as independent, so their small p-values overstate the evidence.

    Parameters
    ----------
    gene_sets
        `"hallmark"` or `"reactome"` (bundled), the path of a GMT file, a mapping from names to symbols, or an online
        Enrichr library as `"enrichr:NAME"`. A name with a year in it, such as `"KEGG_2021_Human"`, needs no prefix.
        Several, as a list or with commas, are tested together and share the error rate equally. `fscre run` takes
        `["hallmark", "reactome"]`.

    Returns
    -------
    `None`, or the copy. Writes `uns[key]["enrich"]`; read it with :func:`fscre.get.enrichment`. The cut-off and the
    number of genes matched are in :func:`fscre.get.settings`.
    """
    settings = EnrichmentSettings(
        method=method,
        direction=direction,
        min_frequency=min_frequency,
        min_size=min_size,
        max_size=max_size,
        n_permutations=n_permutations,
    )
    execution = execution_from(n_jobs=n_jobs, progress=progress)

    with running(Enrichment, data, key=key, copy=copy, progress=progress) as output:
        steps.enrich(
            output,
            proteins,
            key=key,
            gene_sets=load_gene_sets(gene_sets),
            settings=settings,
            seed=seed_from(rng),
            execution=execution,
        )
    return output if copy else None
