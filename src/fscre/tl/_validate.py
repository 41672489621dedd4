"""`tl.validate`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from fscre.container.modalities import layer_or_raw
from fscre.core.docstrings import documented
from fscre.core.input_options import Slots
from fscre.core.settings import (
    DEFAULT_KEY,
    CohortSettings,
    PredictSettings,
)
from fscre.ids.transcripts import OwnTranscript
from fscre.model.saved import Model
from fscre.model.validation import Validation
from fscre.results import steps
from fscre.tl._running import model_from, names_from, running

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, PredictSettings)
def validate(
    data: MuData | AnnData,
    model: Model | str | os.PathLike[str],
    *,
    align: bool = True,
    recalibrate: bool = False,
    covariates: str | Iterable[str] | None = None,
    groupby: str | None = None,
    own_transcript: OwnTranscript = True,
    clean: bool | None = PredictSettings.clean,
    max_missing: float | None = PredictSettings.max_missing,
    robust_align: bool = PredictSettings.robust_align,
    zeros_absent: bool = PredictSettings.zeros_absent,
    average_covariates: bool = PredictSettings.average_covariates,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    use_raw: bool | None = None,
    protein_layer: str | None = None,
    progress: bool = True,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Score a model on a second cohort whose proteins were measured, and test its lead genes there.

    Proteins are matched by name, or failing that by current symbol or by an antibody's name without its vendor's
    additions, or as CD279 is PD-1. The measured proteins play no part in the predictions.

    Parameters
    ----------
    model
        From :func:`fscre.get.model`, or the path of a saved model or of a run's folder. It knows its lead genes if
        :func:`associate` ran on the data that it was fitted to.
    align
        Give each gene the mean and sd that it had in training, as in :func:`predict`, and score R² in each cohort's
        standardised units. `False` is for samples whose RNA and proteins were prepared as the model's were.
    recalibrate
        Also learn each protein's level and intervals in this experiment, from at least 20 samples, for
        :func:`fscre.get.recalibrated_model`. That is done without aligning, and does not change the scores.
    covariates
        This cohort's sample annotations that the tests of lead genes adjust for.
    groupby
        A sample annotation, such as the patient, whose samples are not independent in those tests.
    own_transcript
        A column of the proteins' `.var`, or a mapping from protein to genes, where names do not tell the transcript.

    Returns
    -------
    `None`, or the copy. Writes `uns[key_added]["validate"]`; read it with :func:`fscre.get.validation` and
    :func:`fscre.get.replication`.
    """
    settings = PredictSettings(
        clean=clean,
        max_missing=max_missing,
        align=align,
        robust_align=robust_align,
        zeros_absent=zeros_absent,
        average_covariates=average_covariates,
    )
    design = CohortSettings(covariates=names_from(covariates), groupby=groupby)
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)

    with running(Validation, data, key=key_added, copy=copy, progress=progress) as output:
        steps.validate(
            output,
            model_from(model),
            key=key_added,
            slots=slots,
            design=design,
            own_transcript=own_transcript,
            settings=settings,
            recalibrate=recalibrate,
        )
    return output if copy else None
