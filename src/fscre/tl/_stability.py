"""`tl.stability`."""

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
    FitSettings,
    StabilitySettings,
)
from fscre.ids.transcripts import OwnTranscript
from fscre.model.saved import Model
from fscre.results import steps
from fscre.results.analysis import Analysis
from fscre.stability.study import Stability
from fscre.tl._running import Seed, execution_from, names_from, running, seed_from

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented(Slots, CohortSettings, FitSettings, StabilitySettings)
def stability(
    data: MuData | AnnData,
    proteins: str | Iterable[str] | None = None,
    *,
    covariates: str | Iterable[str] | None = None,
    n_splits: int | None = StabilitySettings.n_splits,
    train_size: float = StabilitySettings.train_size,
    balanced: bool = StabilitySettings.balanced,
    groupby: str | None = None,
    by: str | None = None,
    antibody_background: bool = CohortSettings.antibody_background,
    splits: Any = None,
    baselines: str | Iterable[str] | None = StabilitySettings.baselines,
    n_permutations: int = StabilitySettings.n_permutations,
    contamination: str | None = StabilitySettings.contamination,
    max_test: int = StabilitySettings.max_test,
    method: str = FitSettings.method,
    n_models: int = FitSettings.n_models,
    max_share: int = FitSettings.max_share,
    n_min: int | None = FitSettings.n_min,
    n_genes: int = FitSettings.n_genes,
    gene_choice: str = FitSettings.gene_choice,
    own_transcript: OwnTranscript = FitSettings.seat_own_transcript,
    min_variance: float = FitSettings.min_variance,
    clean: bool = FitSettings.clean,
    max_train: int | None = FitSettings.max_train,
    rna_mod: str = Slots.rna_mod,
    protein_mod: str = Slots.protein_mod,
    layer: str | None = None,
    use_raw: bool | None = None,
    protein_layer: str | None = None,
    mask_obs: Any = None,
    mask_var: Any = None,
    extra_mods: str | Iterable[str] | None = None,
    reference: Model | str | os.PathLike[str] | None = None,
    trust_reference: bool = CohortSettings.trust_reference,
    rng: Seed = FitSettings.seed,
    n_jobs: int | None = None,
    progress: bool = True,
    checkpoints: str | os.PathLike[str] | None = None,
    key_added: str = DEFAULT_KEY,
    copy: bool = False,
) -> MuData | AnnData | None:
    """Measure how well RNA predicts each protein in held-out samples, and how often each gene is selected.

    In every split, cleaning, filtering, screening, scaling and fitting see the training rows alone. A protein that
    cannot be fitted is recorded with the reason, and the others go on.

    Parameters
    ----------
    splits
        A scikit-learn splitter, or (train, test) pairs of positions among the matched samples in the RNA's order.
        It replaces `n_splits` and `train_size`.

    Returns
    -------
    `None`, or the copy. Writes `uns[key_added]["stability"]` and `uns[key_added]["format_version"]`, and removes
    `uns[key_added]["enrich"]`, which would be stale. Read the results with :func:`fscre.get.summary`, `metrics`,
    `selection`, `gene_pairs` and `held_out`.

    Examples
    --------
    >>> import fscre
    >>> mdata = fscre.datasets.cptac_ucec()
    >>> fscre.tl.stability(mdata, "PGR", n_splits=5)
    >>> bool(fscre.get.summary(mdata)["above_chance"].all())
    True
    """
    fit_settings = FitSettings(
        method=method,
        n_models=n_models,
        max_share=max_share,
        n_min=n_min,
        n_genes=n_genes,
        gene_choice=gene_choice,
        min_variance=min_variance,
        max_train=max_train,
        seat_own_transcript=own_transcript is not False,
        clean=clean,
        seed=seed_from(rng),
    )
    settings = StabilitySettings(
        n_splits=n_splits,
        balanced=balanced,
        train_size=train_size,
        max_test=max_test,
        baselines=names_from(baselines) or (),
        n_permutations=n_permutations,
        contamination=contamination,
    )
    design = CohortSettings(
        covariates=names_from(covariates),
        groupby=groupby,
        by=by,
        mask_obs=mask_obs,
        mask_var=mask_var,
        antibody_background=antibody_background,
        extra_mods=names_from(extra_mods),
        reference=reference,
        trust_reference=trust_reference,
    )
    layer = layer_or_raw(layer, use_raw)
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod, layer=layer, protein_layer=protein_layer)
    execution = execution_from(n_jobs=n_jobs, progress=progress, checkpoints=checkpoints)

    with running(Stability, data, key=key_added, copy=copy, progress=progress) as output:
        analysis = Analysis(
            output,
            proteins,
            key=key_added,
            slots=slots,
            design=design,
            own_transcript=own_transcript,
            execution=execution,
        )
        steps.stability(analysis, fit_settings, settings, splitter=splits)
    return output if copy else None
