"""The tables of `tl.validate`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.errors import InputError
from fscre.core.settings import DEFAULT_KEY
from fscre.get._rows import rows_of
from fscre.get._symbols import with_symbols
from fscre.model.saved import Model, load_model
from fscre.model.validation import Validation
from fscre.results.analysis import Proteins
from fscre.results.storage import load_settings, load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@documented()
def validation(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein of the model that this cohort measured: the accuracy of its predictions here.

    `pearson` and `r2` are the model's, `own_transcript_pearson` that of the transcript alone, and `held_out_pearson`
    the model's in its own cohort, if known. After aligning, `r2` is in each cohort's standardised units. `lost` is the
    share of the model lost to absent genes. Of `n_leads` lead genes that could be tested here, `n_replicated` hold.
    """
    result = load_step(data, key, Validation)
    return rows_of(result.table, proteins, among=result.table)


@with_symbols
@documented()
def replication(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per lead gene of the validated model: its `training_effect`, and its `effect` and `se` in this cohort.

    `pvalue` is one-sided, for the same direction, and a gene `replicates` at a `qvalue` of at most 0.05 among these.
    """
    result = load_step(data, key, Validation)
    return rows_of(result.leads, proteins, among=result.table)


@documented()
def recalibrated_model(
    data: MuData | AnnData, model: Model | str | os.PathLike[str], *, key: str = DEFAULT_KEY
) -> Model:
    """A copy of a model, with the levels and intervals that ``tl.validate(data, model, recalibrate=True)`` learned.

    It is for further samples of that experiment, which need no aligning. Each protein's predictions are moved along a
    straight line, so they keep their order. `Model.coefficients` and `Model.intercepts` stay as they were fitted.

    Parameters
    ----------
    model
        The model that was validated, or its path.
    """
    result = load_step(data, key, Validation)
    if result.recalibration is None:
        raise InputError("This validation did not recalibrate. Run fscre.tl.validate with recalibrate=True.")
    if not isinstance(model, Model):
        model = load_model(model)
    if model.settings != load_settings(data, key, Validation)["model"]:
        raise InputError("This is not the model that was validated. Run fscre.tl.validate with it first.")
    return model._recalibrated(result.recalibration)
