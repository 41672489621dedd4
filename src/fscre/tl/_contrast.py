"""`tl.contrast`."""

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
    versus: str | None = None,
    groupby: str | None = None,
    covariates: str | Iterable[str] | None = None,
    own_transcript: OwnTranscript = True,
    antibody_background: bool = CohortSettings.antibody_background,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    use_raw: bool | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    progress: bool = True,
    checkpoints: str | os.PathLike[str] | None = None,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Test which proteins change between groups of samples, and which of them change beyond their RNA.

    A group needs three samples, and both modalities must be on a log scale. The changes of each protein and of its own
    transcript get moderated t tests, as in limma. `beyond_rna` asks whether the protein changes by more than its RNA
    can account for, or against it. Groups of five are also compared in `level` and `slope`. A level that differs in the
    direction of the RNA proves little, since a transcript that is measured with noise leaves part of its change there.

    Parameters
    ----------
    proteins
        One name or several; `None` means all. Variances are learned from all proteins of the data in any case.
    by
        The sample annotation whose groups are compared, such as the treatment or the cell type.
    versus
        The control group. Without it, each group is compared with the mean of the others.
    groupby
        A sample annotation, such as the donor, that says which samples belong together. A donor's samples in one group
        count as one replicate, and donors that are in both groups are compared as pairs.
    covariates
        Sample annotations to adjust for, such as the sex or the batch. One name or several.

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
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)
    execution = execution_from(progress=progress, checkpoints=checkpoints)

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
        steps.contrast(analysis, versus)
    return output if copy else None
