"""Which samples, genes and layers a step uses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fscre.core.checks import Rule, Several, Switch
from fscre.core.declaring import Settings, setting


@dataclass(frozen=True, kw_only=True)
class CohortSettings(Settings):
    """Which of the data is studied, and how its samples belong together."""

    covariates: tuple[str, ...] | None = setting(
        None,
        Several(metavar="COLUMN"),
        "A sample annotation to adjust for, numeric or categorical, such as a batch or a cell type. It may also be a "
        "key of .obsm, or a protein, which is then no target.",
        "One name or several. Levels are shrunk, so many small ones will do. Results then concern what is left beyond "
        "them. `NAME:numeric` and `NAME:categorical` say how to take whole numbers.",
        flag="--covariate",
    )
    groupby: str | None = setting(
        None,
        Rule("COLUMN"),
        "A sample annotation, such as the patient, whose groups are held out whole. It gives no result per group.",
        "To study each group, use `by`; to adjust for the groups, use `covariates`. `train_size` is met as nearly "
        "as whole groups allow.",
    )
    mask_obs: Any = setting(
        None, Rule("COLUMN"), "Use only the samples that are True in this annotation.", "Or a boolean array."
    )
    mask_var: Any = setting(
        None,
        Rule("COLUMN"),
        "Select and test only the genes that are True in this column of the RNA's .var.",
        "Or a boolean array. Own transcripts are still used.",
    )
    by: str | None = setting(
        None,
        Rule("COLUMN"),
        "A sample annotation, such as the cell type or subtype, whose groups are each studied alone.",
        "The tables gain `group`. A group with fewer than 20 samples is skipped. Plots draw one group with a key such "
        "as `'fscre/B cell'`.",
    )
    antibody_background: bool = setting(
        True,
        Switch(),
        "Whether verdicts and tests of antibody counts allow for each cell's depth and background binding.",
        "Predictions and their accuracy do not change.",
    )
    shared_variation: bool = setting(
        True,
        Switch(),
        "Whether gene tests and outliers allow for what the proteins share, such as sample preparation or blood.",
        "It is learned from all proteins of the data, and needs 50 that are well measured.",
    )
    extra_mods: tuple[str, ...] | None = setting(
        None,
        Several(none="none"),
        "A further modality to predict from, such as copy number, mutations or the proteome, or none. A run takes by "
        "default the further tables that it was given.",
        "One name or several. Samples that lack one are kept.",
        flag="--extra-mod",
    )
    reference: Any = setting(
        None,
        Rule("MODEL"),
        "A model of another cohort, as prior knowledge for a small one: its file, or the folder of its run.",
        "Or the :class:`fscre.Model` itself. It must not have been trained on any of these samples. A protein that it "
        "lacks is fitted without it.",
    )
    trust_reference: bool = setting(
        False,
        Switch(),
        "Use the reference even if some samples' RNA is all but the same as that of its training samples.",
    )
