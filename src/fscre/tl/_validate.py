"""`tl.validate`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from fscre.container.extract import extract_cohort
from fscre.core.docstrings import documented
from fscre.core.input_options import Slots
from fscre.core.logs import logger, notes_shown, raised_warnings, warn
from fscre.core.settings import DEFAULT_KEY, CohortSettings, PredictSettings
from fscre.ids.transcripts import OwnTranscript, own_transcripts
from fscre.model.known_samples import warn_of_known_samples
from fscre.model.saved import Model, load_model
from fscre.model.validation import match_proteins, run_validation
from fscre.results.storage import container_digest, store_step
from fscre.tl._arguments import destination

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, PredictSettings)
def validate(
    data: MuData | AnnData,
    model: Model | str | os.PathLike[str],
    *,
    align: bool = True,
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
    protein_layer: str | None = None,
    progress: bool = True,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Score a model on a second cohort whose proteins were measured, and test its lead genes there.

    Proteins are matched by name, or failing that by current symbol or by an antibody's name without its vendor's
    additions. The measured proteins play no part in the predictions.

    Parameters
    ----------
    model
        From :func:`fscre.get.model`, or the path of a saved model or of a run's folder. It knows its lead genes if
        :func:`associate` ran on the data that it was fitted to.
    align
        Give each gene the mean and sd that it had in training, as in :func:`predict`, and score R² in each cohort's
        standardised units. `False` is for samples whose RNA and proteins were prepared as the model's were.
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
    settings, slots = PredictSettings.from_arguments(locals()), Slots.from_arguments(locals())
    design = CohortSettings(covariates=covariates, groupby=groupby)  # type: ignore[arg-type]
    target, fitted = destination(data, key_added, copy), model if isinstance(model, Model) else load_model(model)
    with notes_shown(progress), raised_warnings() as warnings:
        trained = fitted.settings
        cohort = extract_cohort(target, slots, design, like=trained["normalization"].get("protein"))
        if cohort.names_digest == trained["names_digest"]:
            warn(
                "These samples and genes have the names of the model's own. If they are the same, scores are too high."
            )
        places = match_proteins(pd.Index(fitted.proteins), cohort.protein_var)
        prediction = fitted._predict(target, settings, rna_mod, layer)
        warn_of_known_samples(fitted._rest, prediction.rna)
        own = own_transcripts(cohort, places[places >= 0], own_transcript)
        if fitted._leads is None:
            logger.info("The model knows no lead genes, since tl.associate had not run on its data.")
        result = run_validation(cohort, fitted._models, fitted._leads, prediction, places, own, aligned=settings.align)
    recorded = settings.as_dict() | slots.as_dict() | {"covariates": list(cohort.covariates), "groupby": groupby}
    recorded |= {"n_samples": len(cohort.obs), "container_digest": container_digest(target)}
    recorded |= {"normalization": cohort.normalization, "model": trained, "warnings": warnings}
    store_step(target, key_added, result, recorded)
    return target if copy else None
