"""`tl.predict`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from fscre.container.modalities import layer_or_raw
from fscre.core.docstrings import documented
from fscre.core.errors import InputError
from fscre.core.input_options import RNA_MOD, Slots
from fscre.core.settings import (
    DEFAULT_KEY,
    PredictSettings,
)
from fscre.model.saved import Model
from fscre.results import steps
from fscre.results.storage import check_key_is_writable
from fscre.tl._running import destination, model_from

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
    use_raw: bool | None = None,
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
        The level of prediction intervals: 0.5, 0.8, 0.9, 0.95 or 0.99. They hold for samples like the model's own;
        for another experiment, :func:`validate` can recalibrate the model.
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

    Several warnings are given as one short one, and `uns[key_added + "_warnings"]` lists them in full.
    """
    settings = PredictSettings(
        clean=clean,
        max_missing=max_missing,
        align=align,
        robust_align=robust_align,
        zeros_absent=zeros_absent,
        average_covariates=average_covariates,
    )
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, layer=layer)

    # Predictions go to `.obsm`, so unlike the other tools this one has no record in `.uns` for `running` to complete.
    _check_obsm_key(data, key_added)
    output = destination(data, copy=copy)
    steps.predict(
        output,
        model_from(model),
        key=key_added,
        slots=slots,
        settings=settings,
        interval=interval,
        per_sample=per_sample,
        to_obs=to_obs,
    )
    return output if copy else None


def _check_obsm_key(data: MuData | AnnData, key: str) -> None:
    """Refuse, before any work is done, a container or a key that could not keep the predictions."""
    if not hasattr(data, "obsm"):
        raise InputError(
            f"Expected a MuData or an AnnData, not {type(data).__name__}. Model.predict takes a DataFrame."
        )
    check_key_is_writable(key)

    modalities = set(getattr(data, "mod", ()))
    taken = {key, f"{key}_lower", f"{key}_upper"} & modalities
    if taken:
        raise InputError(
            f"A MuData keeps obsm[{taken.pop()!r}] for its modality of that name, so predictions there would be lost. "
            "Choose another key_added."
        )
