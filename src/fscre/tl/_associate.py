"""`tl.associate`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fscre.container.modalities import layer_or_raw
from fscre.core.docstrings import documented
from fscre.core.input_options import Slots
from fscre.core.settings import (
    DEFAULT_KEY,
    CohortSettings,
)
from fscre.findings.gene_tests.tester import Associations
from fscre.ids.transcripts import OwnTranscript
from fscre.results import steps
from fscre.results.analysis import Analysis
from fscre.tl._running import execution_from, names_from, running

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, CohortSettings)
def associate(
    data: MuData | AnnData,
    proteins: str | Iterable[str] | None = None,
    *,
    covariates: str | Iterable[str] | None = None,
    groupby: str | None = None,
    by: str | None = None,
    antibody_background: bool = CohortSettings.antibody_background,
    own_transcript: OwnTranscript = True,
    shared_variation: bool = CohortSettings.shared_variation,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    use_raw: bool | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    mask_var: Any = None,
    extra_mods: str | Iterable[str] | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    checkpoints: str | os.PathLike[str] | None = None,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Test which genes predict each protein beyond its own transcript, the covariates and broad expression.

    A linear mixed model on all samples tests each gene, by rank. Significant genes are grouped into independent
    signals, each with a lead gene and the correlated genes that stand in for it. Subtypes, cell types and what the
    proteins share belong to the background, so most proteins have no signal. A gene that still leads many proteins
    measures something in the sample, such as blood, and is marked as `shared`.

    Parameters
    ----------
    covariates
        Sample annotations to adjust for, numeric or categorical. One with many small levels, such as a plex, is shrunk.
    groupby
        A sample annotation, such as the patient, whose samples are not independent. It becomes a random effect. For
        the genes of each cell type, use `by` instead.
    own_transcript
        `True` finds each protein's own transcript from its name. A column of the proteins' `.var`, or a mapping from
        protein to genes, overrules that where it has an entry. With `False` it is tested like any other gene.
    n_jobs
        Threads; -1 means all cores. The result is the same.

    Returns
    -------
    `None`, or the copy. Writes `uns[key_added]["associate"]` and `uns[key_added]["format_version"]`. Read the result
    with :func:`fscre.get.associations`.

    Examples
    --------
    >>> import fscre
    >>> mdata = fscre.datasets.cptac_ucec()
    >>> fscre.tl.associate(mdata, "PGR")
    >>> fscre.get.associations(mdata).query("own_transcript and qvalue < 0.001")["gene"].tolist()
    ['PGR']
    """
    design = CohortSettings(
        covariates=names_from(covariates),
        groupby=groupby,
        by=by,
        mask_obs=mask_obs,
        mask_var=mask_var,
        antibody_background=antibody_background,
        shared_variation=shared_variation,
        extra_mods=names_from(extra_mods),
    )
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)
    execution = execution_from(n_jobs=n_jobs, progress=progress, checkpoints=checkpoints)

    with running(Associations, data, key=key_added, copy=copy, progress=progress) as output:
        analysis = Analysis(
            output,
            proteins,
            key=key_added,
            slots=slots,
            design=design,
            own_transcript=own_transcript,
            execution=execution,
        )
        steps.associate(analysis)
    return output if copy else None
