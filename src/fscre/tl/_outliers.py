"""`tl.outliers`."""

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
from fscre.findings.outliers import Outliers
from fscre.ids.transcripts import OwnTranscript
from fscre.results import steps
from fscre.results.analysis import Analysis
from fscre.tl._running import execution_from, names_from, running

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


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
    use_raw: bool | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    mask_var: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    checkpoints: str | os.PathLike[str] | None = None,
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
    design = CohortSettings(
        covariates=names_from(covariates),
        groupby=groupby,
        mask_obs=mask_obs,
        mask_var=mask_var,
        antibody_background=antibody_background,
        shared_variation=shared_variation,
    )
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)
    execution = execution_from(n_jobs=n_jobs, progress=progress, checkpoints=checkpoints)

    with running(Outliers, data, key=key_added, copy=copy, progress=progress) as output:
        analysis = Analysis(
            output,
            proteins,
            key=key_added,
            slots=slots,
            design=design,
            own_transcript=own_transcript,
            execution=execution,
        )
        steps.outliers(analysis)
    return output if copy else None
