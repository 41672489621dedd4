"""`tl.contrast`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fscre.core.docstrings import documented
from fscre.core.input_options import Slots
from fscre.core.settings import (
    DEFAULT_KEY,
    CohortSettings,
)
from fscre.findings.contrasts import Contrasts
from fscre.ids.transcripts import OwnTranscript
from fscre.results import steps
from fscre.results.analysis import Analysis
from fscre.tl._running import execution_from, names_from, running

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, CohortSettings)
def contrast(
    data: MuData | AnnData,
    proteins: str | Iterable[str] | None = None,
    *,
    by: str,
    groupby: str | None = None,
    covariates: str | Iterable[str] | None = None,
    own_transcript: OwnTranscript = True,
    antibody_background: bool = CohortSettings.antibody_background,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    progress: bool = True,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Test whether each protein's level beyond its own transcript, or its slope on it, differs between groups.

    Each group is compared with the mean of the others. A transcript that is measured with noise leaves part of a
    group's RNA difference in the level, so a level that differs in the direction of the RNA proves little.

    Parameters
    ----------
    by
        The sample annotation whose groups are compared, such as the cell type or the subtype.
    groupby
        A sample annotation, such as the donor, whose groups are the replicates. Without it, every sample is one.

    Returns
    -------
    `None`, or the copy. Writes `uns[key_added]["contrast"]`; read it with :func:`fscre.get.contrasts`.
    """
    design = CohortSettings(
        covariates=names_from(covariates),
        groupby=groupby,
        by=by,
        mask_obs=mask_obs,
        antibody_background=antibody_background,
    )
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)
    execution = execution_from(progress=progress)

    with running(Contrasts, data, key=key_added, copy=copy, progress=progress) as output:
        analysis = Analysis(
            output,
            proteins,
            key=key_added,
            slots=slots,
            design=design,
            own_transcript=own_transcript,
            execution=execution,
        )
        steps.contrast(analysis)
    return output if copy else None
