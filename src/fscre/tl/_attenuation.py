"""`tl.attenuation`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fscre.container.modalities import layer_or_raw
from fscre.core.docstrings import documented
from fscre.core.input_options import Slots
from fscre.core.settings import (
    DEFAULT_KEY,
    CohortSettings,
)
from fscre.findings.attenuation import Attenuation
from fscre.ids.transcripts import OwnTranscript
from fscre.results import steps
from fscre.results.analysis import Analysis
from fscre.tl._running import execution_from, names_from, running

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, CohortSettings)
def attenuation(
    data: MuData | AnnData,
    proteins: str | Iterable[str] | None = None,
    *,
    copy_number: str = "cna",
    covariates: str | Iterable[str] | None = None,
    groupby: str | None = None,
    by: str | None = None,
    own_transcript: OwnTranscript = True,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    use_raw: bool | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    progress: bool = True,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Test whether each gene's copy number moves its protein less than its RNA.

    Subunits of complexes often do, since what is made in excess is degraded. A protein that is measured with much
    noise looks attenuated too.

    Parameters
    ----------
    copy_number
        The modality that holds it, with a feature for each gene.
    groupby
        A sample annotation, such as the patient, whose samples are averaged and count once.

    Returns
    -------
    `None`, or the copy. Writes `uns[key_added]["attenuation"]`; read it with :func:`fscre.get.attenuation`.
    """
    design = CohortSettings(
        covariates=names_from(covariates),
        groupby=groupby,
        by=by,
        mask_obs=mask_obs,
        extra_mods=names_from(copy_number),
    )
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)
    execution = execution_from(progress=progress)

    with running(Attenuation, data, key=key_added, copy=copy, progress=progress) as output:
        analysis = Analysis(
            output,
            proteins,
            key=key_added,
            slots=slots,
            design=design,
            own_transcript=own_transcript,
            execution=execution,
        )
        steps.attenuation(analysis, layer=copy_number)
    return output if copy else None
