"""`tl.enrich_proteins` and `tl.outliers`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fscre.core.docstrings import documented
from fscre.core.input_options import Slots
from fscre.core.logs import notes_shown, raised_warnings
from fscre.core.settings import DEFAULT_KEY, CohortSettings, ProteomeSettings
from fscre.findings.outliers import Outliers
from fscre.ids.transcripts import OwnTranscript
from fscre.io.gene_sets import GeneSetSource, load_gene_sets
from fscre.results import enrichment
from fscre.results.storage import store_warnings
from fscre.stability.protein_classes import ProteinClasses
from fscre.tl._arguments import destination, run_step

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

    The proteins that :func:`stability` studied are ranked by `score`, and are the background. A set needs five of them.
    The test is two-sided, and allows for the members of a set varying together.

    Parameters
    ----------
    score
        A numeric column of :func:`fscre.get.summary`, such as `"pearson"` or `"own_spearman"`.
    gene_sets
        As for :func:`enrich`. A protein belongs to the sets of its own gene, even if the RNA lacks that.

    Returns
    -------
    `None`, or the copy. Writes `uns[key]["enrich_proteins"]`; read it with :func:`fscre.get.protein_enrichment`.
    """
    target, sets = destination(data, key, copy), load_gene_sets(gene_sets)
    with notes_shown(progress), raised_warnings() as warnings:
        enrichment.enrich_proteins(target, key=key, score=score, gene_sets=sets, is_asked_for=True)
    store_warnings(target, key, ProteinClasses, warnings)
    return target if copy else None


@documented(Slots, CohortSettings)
def outliers(
    data: MuData | AnnData,
    proteins: str | Iterable[str] | None = None,
    *,
    covariates: str | Iterable[str] | None = None,
    groupby: str | None = None,
    own_transcript: OwnTranscript = True,
    antibody_background: bool = CohortSettings.antibody_background,
    shared_variation: bool = CohortSettings.shared_variation,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    mask_var: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Find protein values that are far from what their sample's RNA and other proteins predict. None is removed.

    Each value is predicted from all other samples, by the model of :func:`associate` without any tested gene.

    Parameters
    ----------
    groupby
        A sample annotation, such as the patient, whose samples are not independent. It becomes a random effect.

    Returns
    -------
    `None`, or the copy. Writes `uns[key_added]["outliers"]`, and every z-score to the proteins'
    `.layers[key_added + "_z"]` (to `.obsm`, if the proteins are there). Read the result with
    :func:`fscre.get.outliers`; :func:`fscre.get.sample_quality` names samples with many outlying values.
    """
    arguments = dict(locals())
    return run_step(arguments, Outliers, lambda it: it.outliers(beyond_own=own_transcript is not False))
