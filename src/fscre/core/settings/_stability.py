"""The settings of the study of stability."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

from fscre.core.catalogue import BASELINES
from fscre.core.checks import Choice, Count, Number, Several, Switch
from fscre.core.declaring import Settings, setting
from fscre.core.errors import InputError
from fscre.core.settings._constants import MIN_TEST, MIN_TRAIN

# Among thousands of samples splits hardly differ in accuracy, so their default number falls from the most at 1,000
# samples to the fewest, which selection frequencies still need, at 5,000.
_MOST_SPLITS = 50
_FEWEST_SPLITS = 10
_SAMPLES_TIMES_SPLITS = 50_000
# Of the default splits, so many are scored. Evened out, they give verdicts as steady as 50 plain ones do.
_SCORED_SPLITS = 20
# A baseline's distance from the method varies less among more samples, where the baselines also cost most. So their
# splits fall from the most at 500 samples to the fewest at 1,000.
_MOST_BASELINE_SPLITS = 10
_FEWEST_BASELINE_SPLITS = 5
_SAMPLES_TIMES_BASELINE_SPLITS = 5000


class _TrainSize(Number):
    """A share of the samples, or a count of them."""

    def checked(self, name: str, value: Any) -> float:
        if isinstance(value, Real) and 0 < float(value) < 1:
            return float(value)
        if isinstance(value, Real) and float(value).is_integer() and float(value) >= MIN_TRAIN:
            return int(float(value))
        raise InputError(
            f"{name} must be a share between 0 and 1, or a count of at least {MIN_TRAIN} samples, not {value!r}."
        )


@dataclass(frozen=True, kw_only=True)
class StabilitySettings(Settings):
    """How samples are split, and what else is fitted on each split."""

    n_splits: int | None = setting(
        None,
        Count(least=1),
        "Random splits into training and test samples, all of which are scored. By default 50, falling to 10 between "
        "1,000 and 5,000 samples: all select genes, about 20 are scored, and 5 to 10 with every baseline.",
    )
    balanced: bool = setting(
        True,
        Switch(),
        "Whether every sample is held out at least once, where the test rows add up to twice the cohort.",
    )
    train_size: float = setting(0.7, _TrainSize(), "Training samples: a share or a count of those with the protein.")
    max_test: int = setting(10_000, Count(least=MIN_TEST), "The most samples that one split is scored on.")
    baselines: tuple[str, ...] = setting(
        ("own_transcript", "own_background", "ridge"),
        Several(among=BASELINES, none="none"),
        f"Other models to score on the same splits: {', '.join(BASELINES)}, or none.",
        flag="--baseline",
    )
    n_permutations: int = setting(
        0, Count(least=0), "Reruns on the shuffled protein, which give frequencies q-values. Use 10 or more."
    )
    contamination: str | None = setting(
        None,
        Choice(among=("targeted", "random")),
        "Spike training values on purpose: targeted, as in the paper, or random, for 5% of all values.",
    )

    def splits_for(self, n_samples: int) -> int:
        """Return the number of splits: the one that was given, or else one that falls as the cohort grows."""
        if self.n_splits is not None:
            return self.n_splits
        n_splits = round(_SAMPLES_TIMES_SPLITS / max(n_samples, 1))
        return min(max(n_splits, _FEWEST_SPLITS), _MOST_SPLITS)

    def scored_of(self, n_splits: int, n_samples: int) -> tuple[int, int]:
        """Return in how many of the splits the method is scored at least, and in how many every baseline is."""
        if self.n_splits is not None:
            return n_splits, n_splits
        n_for_baselines = round(_SAMPLES_TIMES_BASELINE_SPLITS / max(n_samples, 1))
        n_for_baselines = min(max(n_for_baselines, _FEWEST_BASELINE_SPLITS), _MOST_BASELINE_SPLITS)
        return min(n_splits, _SCORED_SPLITS), min(n_splits, n_for_baselines)
