"""The settings of one model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fscre.core.catalogue import METHODS, Method
from fscre.core.checks import Choice, Count, Number, Switch
from fscre.core.declaring import Settings, setting
from fscre.core.errors import InputError
from fscre.core.settings._constants import ALL_GENES, MIN_TRAIN, N_VARIABLE_GENES, PORTABLE_GENES

_ABOUT_METHODS = " ".join(f"{name}: {method.about}." for name, method in METHODS.items())


@dataclass(frozen=True, kw_only=True)
class FitSettings(Settings):
    """How one model is fitted."""

    method: str = setting("mixed", Choice(among=tuple(METHODS)), _ABOUT_METHODS)
    n_models: int = setting(10, Count(least=1), "Sub-models in the ensemble.")
    max_share: int = setting(1, Count(least=1), "With the method paper, the most sub-models that may hold one gene.")
    n_min: int | None = setting(
        None,
        Count(least=1),
        "With the method paper, the least number of genes in a sub-model.",
        "They are added even if they raise its error, and count as selected.",
    )
    n_genes: int = setting(500, Count(least=1), "Genes, the most correlated ones, that enter the competition.")
    gene_choice: str = setting(
        "auto",
        Choice(among=("auto", PORTABLE_GENES, ALL_GENES)),
        "portable: leave out ribosomal, mitochondrial and nuclear genes, which follow the platform, and build the "
        f"background on the {N_VARIABLE_GENES:,} most variable. all: use every gene. auto: portable for single cells.",
        "Own transcripts are always kept. With `mask_var`, or another method than mixed, auto is all.",
    )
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
        self._check_sharing()

    def _check_sharing(self) -> None:
        declared = self.declared()
        for name in ("max_share", "n_min"):
            is_given = getattr(self, name) != declared[name].default
            if is_given and not self.chosen_method.shares_genes:
                raise InputError(
                    f"{declared[name].label} is an option of the published method, and the method is {self.method!r}. "
                    "Add --method paper (method='paper' in Python), or leave it out."
                )
        if self.max_share > self.n_models:
            raise InputError(
                f"{declared['max_share'].label} is {self.max_share}, but a gene cannot be in more than the "
                f"{self.n_models} sub-models. Lower it, or raise {declared['n_models'].label}."
            )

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
