"""Every setting of a study, declared once."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Real
from typing import Any

from fscre.core.catalogue import BASELINES, METHODS, Method
from fscre.core.checks import Choice, Count, File, Number, Rule, Several, Switch, require_count
from fscre.core.declaring import Settings, setting
from fscre.core.errors import InputError

INTERVAL_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
MIN_TRAIN, MIN_TEST = 10, 3
CHANCE_LEVEL = 0.01  # a protein counts as predicted if its p-value is at most this
FALSE_DISCOVERY_RATE = 0.05  # a gene or a gene set passes if its q-value is at most this
DEFAULT_KEY = "fscre"
DEFAULT_GENE_SETS = "hallmark"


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


@dataclass(frozen=True, kw_only=True)
class FitSettings(Settings):
    """How one model is fitted."""

    method: str = setting(
        "mixed", Choice(among=tuple(METHODS)), " ".join(f"{name}: {it.about}." for name, it in METHODS.items())
    )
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
        object.__setattr__(self, "max_train", self.max_train or self.chosen_method.max_train)

    @property
    def chosen_method(self) -> Method:
        return METHODS[self.method]

    @property
    def clean_new(self) -> bool:
        """Whether held-out samples are cleaned, and so, by default, those that a model predicts."""
        return self.clean and self.chosen_method.cleans_new

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"clean_new": self.clean_new}


class _TrainSize(Number):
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
        "Random splits into training and test samples. By default 50, falling to 10 between 1,000 and 5,000 samples.",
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
        """Among thousands of samples splits hardly differ in accuracy, but frequencies still need ten."""
        return self.n_splits or min(max(round(50_000 / max(n_samples, 1)), 10), 50)


@dataclass(frozen=True, kw_only=True)
class AssociationSettings(Settings):
    """Whether a run tests genes."""

    associate: bool = setting(
        True, Switch(), "Whether to test each gene beyond the own transcript, the covariates and broad expression."
    )


@dataclass(frozen=True, kw_only=True)
class ProteomeSettings(Settings):
    """What a run finds across its proteins."""

    outliers: bool = setting(
        True, Switch(), "Whether to find protein values that are far from what their sample predicts."
    )
    protein_score: str = setting("pearson", Rule("COLUMN"), "The column of the summary that ranks classes of proteins.")
    protein_sets: Any = setting("reactome", Rule("SETS"), "Those classes, given as for the gene sets.")


@dataclass(frozen=True, kw_only=True)
class EnrichmentSettings(Settings):
    """Which genes are tested, against which sets."""

    method: str = setting(
        "correlated",
        Choice(among=("correlated", "ora", "rank")),
        "correlated: over-representation of the frequent genes, allowing for their correlation. ora: the same for "
        "independent genes, by the hypergeometric test. rank: preranked GSEA on all frequencies.",
        keyword="enrichment_method",
    )
    min_frequency: float = setting(
        0.1,
        Number(most=1),
        "correlated and ora test the genes selected at least this often.",
        "It is low because correlated genes share their selections.",
    )
    min_size: int = setting(1, Count(least=1), "Skip sets with fewer genes in the data.", keyword="min_set_size")
    max_size: int | None = setting(None, Count(least=1), "Skip sets with more.", keyword="max_set_size")
    n_permutations: int = setting(
        1000, Count(least=1), "Random gene sets that rank draws.", keyword="enrichment_permutations"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_size is not None:
            require_count("max_size (--max-set-size)", self.max_size, self.min_size)
        if self.method == "rank" and find_spec("gseapy") is None:
            raise InputError(
                "The enrichment method 'rank' needs gseapy, which is not installed: pip has no build of it for Intel "
                "Macs. Install it another way, or keep the default method."
            )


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


@dataclass(frozen=True, kw_only=True)
class NameSettings(Settings):
    """The proteins, transcripts and gene sets of a run. In `tl` these are objects, and here names and files."""

    targets: tuple[str, ...] = setting(
        (), Several(), "A protein to predict; by default the manifest's targets, or all.", flag="-t --target"
    )
    targets_file: str | None = setting(None, File(), "Proteins to predict, one on each line.")
    own_transcript_column: str | None = setting(
        None, Rule("COLUMN"), "The proteins' annotation that names their genes."
    )
    own_transcript_map: str | None = setting(None, File(), "Lines of a protein, a tab and its genes.")
    gene_sets: Any = setting(
        DEFAULT_GENE_SETS, Rule("SETS"), "hallmark or reactome (bundled), a GMT file, or enrichr:NAME (online)."
    )
