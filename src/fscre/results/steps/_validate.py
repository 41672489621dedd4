"""The validation of a model in a second cohort."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fscre.container.extract import extract_cohort
from fscre.core.cohort import Cohort
from fscre.core.frames import stack_tables
from fscre.core.input_options import Slots
from fscre.core.logs import logger, warn, withheld_warnings
from fscre.core.settings import CohortSettings, PredictSettings
from fscre.ids.transcripts import OwnTranscript, own_transcripts
from fscre.model.known_samples import warn_of_known_samples
from fscre.model.protein_names import match_proteins
from fscre.model.recalibration import learn_recalibration
from fscre.model.saved import Model
from fscre.model.validation import run_validation
from fscre.results.storage import container_digest, store_step
from fscre.results.symbols import store_symbols


def validate(
    data: Any,
    model: Model,
    *,
    key: str,
    slots: Slots,
    design: CohortSettings,
    own_transcript: OwnTranscript,
    settings: PredictSettings,
    recalibrate: bool = False,
) -> None:
    """Score the model's predictions against the proteins that `data` measured, and test its lead genes there."""
    trained = model.settings
    cohort = extract_cohort(data, slots, design, like=trained["normalization"].get("protein"))
    if cohort.names_digest == trained["names_digest"]:
        warn("These samples and genes have the names of the model's own. If they are the same, scores are too high.")

    # Where each of the model's proteins is among the cohort's, or -1.
    places = match_proteins(pd.Index(model.proteins), cohort.protein_var)
    prediction = model._predict(data, settings, slots.rna_mod, slots.layer)
    warn_of_known_samples(model._tables, prediction.rna)

    own = own_transcripts(cohort, places[places >= 0], own_transcript)
    if model._leads is None:
        logger.info("The model knows no lead genes, since tl.associate had not run on its data.")
    result = run_validation(cohort, model._models, model._leads, prediction, places, own, aligned=settings.align)
    if recalibrate:
        result = replace(result, recalibration=_recalibration(data, model, cohort, places, slots, settings))

    recorded = {
        **settings.as_dict(),
        **slots.as_dict(),
        "covariates": list(cohort.covariates),
        "groupby": design.groupby,
        "n_samples": len(cohort.obs),
        "container_digest": container_digest(data),
        "normalization": cohort.normalization,
        "model": trained,
        "recalibrate": recalibrate,
    }
    store_step(data, key, result, recorded)
    store_symbols(data, key, cohort)


def _recalibration(
    data: Any, model: Model, cohort: Cohort, places: np.ndarray, slots: Slots, settings: PredictSettings
) -> pd.DataFrame:
    """Compare the measurements with predictions that are neither aligned nor recalibrated already."""
    with withheld_warnings():  # the first prediction has given them
        prediction = model._recalibrated(None)._predict(
            data, replace(settings, align=False), slots.rna_mod, slots.layer
        )
    is_measured = places >= 0
    predicted = prediction.values.loc[cohort.rna.samples, is_measured]
    observed = pd.DataFrame(cohort.protein[:, places[is_measured]], predicted.index, predicted.columns)
    return stack_tables([learn_recalibration(observed, predicted)])
