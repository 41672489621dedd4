"""`tl.predict`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre.container.modalities import refuse_backed_view
from fscre.container.sanitize import writable_keys
from fscre.core.docstrings import documented
from fscre.core.errors import InputError
from fscre.core.input_options import RNA_MOD, Slots
from fscre.core.logs import logger, warn
from fscre.core.settings import DEFAULT_KEY, PredictSettings
from fscre.ids.names import text_index
from fscre.model.saved import Model, load_model
from fscre.tl._arguments import copied

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, PredictSettings)
def predict(
    data: MuData | AnnData,
    model: Model | str | os.PathLike[str],
    *,
    interval: float | None = None,
    per_sample: bool = True,
    clean: bool | None = PredictSettings.clean,
    max_missing: float | None = PredictSettings.max_missing,
    align: bool = PredictSettings.align,
    robust_align: bool = PredictSettings.robust_align,
    zeros_absent: bool = PredictSettings.zeros_absent,
    average_covariates: bool = PredictSettings.average_covariates,
    rna_mod: str = RNA_MOD,
    layer: str | None = None,
    key_added: str = DEFAULT_KEY,
    to_obs: bool = False,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Predict proteins from the RNA of new samples.

    Genes are matched by name, or failing that by symbol. Raw counts get the normalisation that the model's RNA had.
    RNA on another scale gets a warning, and needs `align`. Absent genes are estimated from the others.

    Parameters
    ----------
    data
        New samples; they need no proteins.
    model
        From :func:`fscre.get.model`, or the path of a saved model or of a run's folder.
    interval
        The level of prediction intervals: 0.5, 0.8, 0.9, 0.95 or 0.99. They hold for samples like the model's own.
    per_sample
        Whether each sample gets a width of its own, and a novel one no interval. `False` gives all samples
        :meth:`fscre.Model.half_widths`.
    key_added
        The key in `.obsm`.
    to_obs
        Also write each protein to `obs[key_added + "_" + name]`, for `sc.pl.umap(adata, color="fscre_CD4")`.

    Returns
    -------
    `None`, or the copy. Writes `obsm[key_added]`, a samples × proteins DataFrame in the proteins' units, and with
    `interval` also `obsm[key_added + "_lower"]` and `obsm[key_added + "_upper"]`. AnnData cannot save a column name
    with a slash, so there `HLA-A/B` is `HLA-A_B`; :meth:`fscre.Model.predict` keeps the exact names.

    Also writes `obs[key_added + "_novelty"]`, a score of how unlike the training samples each sample is, and
    `obs[key_added + "_novel"]`, which is true where that is above 1. It sees a new lineage or tissue, but not one kind
    of T cell for another.
    """
    settings = PredictSettings.from_arguments(locals())
    _check_destination(data, key_added, copy)
    fitted = model if isinstance(model, Model) else load_model(model)
    if interval is not None:
        fitted._check_interval(interval, settings)
    if to_obs and (taken := {"novelty", "novel"} & set(fitted.proteins)):
        raise InputError(f"The protein {taken.pop()!r} would overwrite the novelty in .obs. Leave out to_obs.")
    prediction = fitted._predict(data, settings, rna_mod, layer)
    predicted, reach = (
        prediction.values,
        None if interval is None else prediction.reach(interval, per_sample=per_sample),
    )
    if prediction.novelty is None:
        logger.info("This model is from an earlier fscre, and cannot tell novel samples. Fit it again for that.")
    novelty = pd.Series(np.nan if prediction.novelty is None else prediction.novelty.score, predicted.index)

    columns = writable_keys(fitted.proteins)
    if renamed := [f"{old!r} is {new!r}" for old, new in zip(fitted.proteins, columns, strict=True) if old != new]:
        message = f"So that the data can be saved, in obsm[{key_added!r}] {', '.join(renamed[:5])}."
        warn(message + " ..." * (len(renamed) > 5))
    if hasattr(data, "mod") and data.obs_names.is_unique:  # some samples may lack RNA
        names = text_index(data.obs_names)
        predicted, novelty = predicted.reindex(names), novelty.reindex(names)
        reach = None if reach is None else reach.reindex(names)
    predicted = predicted.set_axis(data.obs_names).set_axis(columns, axis=1)

    target = copied(data) if copy else data
    target.obsm[key_added] = predicted
    for side, sign in (("lower", -1), ("upper", 1)):
        if reach is None:
            target.obsm.pop(f"{key_added}_{side}", None)  # it belonged to the predictions just replaced
        else:
            target.obsm[f"{key_added}_{side}"] = predicted + sign * reach.to_numpy()
    target.obs[f"{key_added}_novelty"], target.obs[f"{key_added}_novel"] = novelty.to_numpy(), novelty.to_numpy() > 1
    if to_obs:
        for name in columns:
            target.obs[f"{key_added}_{name}"] = predicted[name].to_numpy()
    return target if copy else None


def _check_destination(data: MuData | AnnData, key: str, copy: bool) -> None:
    if not hasattr(data, "obsm"):
        raise InputError(
            f"Expected a MuData or an AnnData, not {type(data).__name__}. Model.predict takes a DataFrame."
        )
    if not isinstance(key, str) or writable_keys([key])[0] != key:
        raise InputError(f"key_added={key!r} could not be saved to a file. Use a plain name without slashes.")
    if taken := {key, f"{key}_lower", f"{key}_upper"} & set(getattr(data, "mod", ())):
        raise InputError(
            f"A MuData keeps obsm[{taken.pop()!r}] for its modality of that name, so predictions there would be lost. "
            "Choose another key_added."
        )
    if not copy:
        refuse_backed_view(data)
