"""The settings of one model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fscre.core.catalogue import METHODS, Method
from fscre.core.checks import Choice, Count, Number, Switch
from fscre.core.declaring import Settings, setting
from fscre.core.settings._constants import MIN_TRAIN

_ABOUT_METHODS = " ".join(f"{name}: {method.about}." for name, method in METHODS.items())


@dataclass(frozen=True, kw_only=True)
class FitSettings(Settings):
    """How one model is fitted."""

    method: str = setting("mixed", Choice(among=tuple(METHODS)), _ABOUT_METHODS)
    n_models: int = setting(10, Count(least=1), "Disjoint sub-models in the ensemble.")
    n_genes: int = setting(500, Count(least=1), "Genes, the most correlated ones, that enter the competition.")
    min_variance: float = setting(1e-4, Number(), "Drop genes that vary no more than this on the training samples.")
    max_train: int | None = setting(
        None,
        Count(least=MIN_TRAIN),
        "The most samples that one fit trains on: by default all for mixed, and 2000 otherwise.",
        "Beyond it a random subset is used, with a warning.",
    )
    seat_own_transcript: bool = setting(
        True, Switch(), "Whether a protein's own transcript is always included in its model.", flag="--own-transcript"
    )
    clean: bool = setting(
        True, Switch(), "Whether to impute outlying RNA values, in training and in the samples that are predicted."
    )
    seed: int = setting(0, Count(least=0), "The seed of everything random.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_train is None:
            object.__setattr__(self, "max_train", self.chosen_method.max_train)

    @property
    def chosen_method(self) -> Method:
        """The catalogue's entry for `method`."""
        return METHODS[self.method]

    @property
    def clean_new(self) -> bool:
        """Whether held-out samples are cleaned, and so, by default, those that a model predicts."""
        return self.clean and self.chosen_method.cleans_new

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"clean_new": self.clean_new}
