"""The settings of prediction and validation."""

from __future__ import annotations

from dataclasses import dataclass

from fscre.core.checks import Number, Switch
from fscre.core.declaring import Settings, setting


@dataclass(frozen=True, kw_only=True)
class PredictSettings(Settings):
    """How new samples are treated."""

    clean: bool | None = setting(
        None,
        Switch(),
        "Whether to impute outlying and missing values from correlated genes. By default, as the model was scored.",
        "Without it, values are taken as they are, and a missing one counts as the gene's training mean.",
    )
    max_missing: float | None = setting(
        None,
        Number(most=1, metavar="SHARE"),
        "How much of a protein's model may be lost to absent genes or missing values before its prediction is left "
        "empty. By default 0.3, or 0.95 where a background stands in.",
        "It is a share of the standardised coefficients' size, or with a background, of the predictions' variance. If "
        "every protein is beyond it, that is an error.",
    )
    align: bool = setting(
        False,
        Switch(),
        "Whether to give each gene the mean and sd that it had in training, for RNA of another cohort or pipeline.",
        "It needs 10 samples or more, and assumes a like mix of subtypes or cell types. Predictions then compare the "
        "new samples with each other, and have no intervals.",
    )
    robust_align: bool = setting(
        True, Switch(), "Whether aligning leaves out wrong values when it learns each gene's mean and sd."
    )
    zeros_absent: bool = setting(
        True, Switch(), "Whether a usually detected gene that is 0 in every new sample counts as not measured."
    )
    average_covariates: bool = setting(
        False,
        Switch(),
        "Whether an unknown covariate counts as its training average. By default, a model without covariates "
        "predicts such samples.",
    )
