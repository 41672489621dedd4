"""The options of the published method, with its defaults."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

from fscre.core.checks import require_choice, require_count
from fscre.core.errors import InputError

_CHOICES = {
    "x_preprocess": ("ddc", "none"),
    "y_preprocess": ("wrap", "robust_z", "none"),
    "cor_estimator": ("wrap", "pearson"),
    "cv_fit": ("huber", "ls"),
    "cv_loss": ("huber", "trimmed", "mse"),
    "cv_preprocess": ("global", "foldwise"),
}


@dataclass(frozen=True)
class EnsembleOptions:
    """The options, checked. `FSCRERegressor` says what each means."""

    n_models: int = 10
    tolerance: float = 1e-8
    max_predictors: int | None = None
    max_share: int = 1
    n_min: int | None = None
    x_preprocess: str = "ddc"
    y_preprocess: str = "wrap"
    cor_estimator: str = "wrap"
    cv_folds: Any = 5
    cv_fit: str = "huber"
    cv_loss: str = "huber"
    cv_preprocess: str = "global"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            require_choice(name, getattr(self, name), choices)
        require_count("n_models", self.n_models, 1)
        if self.max_predictors is not None:
            require_count("max_predictors", self.max_predictors, 1)
        if self.n_min is not None:
            require_count("n_min", self.n_min, 1)
        require_count("max_share", self.max_share, 1)
        if self.max_share > self.n_models:
            raise InputError(
                f"max_share is the most sub-models that may hold one gene, so it cannot exceed n_models "
                f"({self.n_models}), but it is {self.max_share}. Lower max_share, or raise n_models."
            )
        if not (isinstance(self.tolerance, Real) and float(self.tolerance) >= 0):
            raise InputError(f"tolerance must be a number of at least 0, not {self.tolerance!r}.")
