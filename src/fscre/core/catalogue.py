"""The methods and baselines. Each names its function as text, so that `fscre --help` imports no mathematics."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Citation(NamedTuple):
    words: str  # that cite it in a text
    entry: str  # in the list of references


class Description(NamedTuple):
    """A method as a paper would describe it. The report fills what stands in braces from a run's settings."""

    text: str
    citations: tuple[Citation, ...]
    own_transcript: str = ""  # fills {own_transcript}, where that is always included
    cleaning: str = "Extreme RNA values were imputed unless correlated genes supported them."


MOST_DENSE_ROWS = 2000  # training samples, by default, of whatever needs the RNA as a dense matrix
_resolved = cache(resolve_name)


class Method(NamedTuple):
    """A way to fit a protein. Other code asks this record, and never goes by a method's name."""

    about: str
    description: Description
    function: str  # in `fscre.methods`, from a `Training` and a number of sub-models to a `ProteinModel`
    batch_size: int  # proteins in one task: large where they share much work, and otherwise small to show progress
    max_train: int | None = MOST_DENSE_ROWS  # unless the user says otherwise
    screens_cleaned: bool = True  # whether the RNA is cleaned before genes are screened
    cleans_new: bool = True  # whether the samples that it predicts are cleaned too
    has_background: bool = False
    shares_genes: bool = False  # whether it takes `max_share` and `n_min`
    selecting_function: str = ""  # a quicker `function` that selects the same genes, though its model is not the same

    @property
    def fit(self) -> Callable[..., Any]:
        return _resolved(f"fscre.methods.{self.function}")

    @property
    def select(self) -> Callable[..., Any]:
        return _resolved(f"fscre.methods.{self.selecting_function or self.function}")


class Baseline(NamedTuple):
    """A model that is scored beside the method."""

    function: str  # in `fscre.methods`, from a `Training` to a `ProteinModel`, or to `None` if it does not apply
    screens_uncleaned: bool = True  # whether it starts from the paper's filter and screen
    has_own_kernels: bool = False
    is_cheap: bool = False  # whether it is scored in every split that the method is

    @property
    def fit(self) -> Callable[..., Any]:
        return _resolved(f"fscre.methods.{self.function}")


_FSCRE = Citation(
    "Christidis et al.",
    "Christidis, Pyneeandee and Cohen Freue. Fast and scalable cellwise-robust ensembles for high-dimensional data. "
    "arXiv:2603.20940.",
)
_ENSEMBLE = "the Fast and Scalable Cellwise-Robust Ensemble (FSCRE; Christidis et al.)"
_MIXED = Description(
    "Each protein was fitted by a linear mixed model with these terms: {own_transcript}a random effect for broad "
    "expression (from {kernels}); a few specific genes, as a sum of single effects (Wang et al. 2020). That prediction "
    f"was blended with one by an adaptive variant of {_ENSEMBLE}, which had the smaller weight. "
    "{screen} In all, {competition}. {cleaning}",
    (
        _FSCRE,
        Citation(
            "Wang et al. 2020",
            "Wang, Sarkar, Carbonetto and Stephens (2020). A simple new approach to variable selection in regression, "
            "with application to genetic fine mapping. Journal of the Royal Statistical Society B 82:1273–1300.",
        ),
    ),
    own_transcript="its own transcript, where known; ",
)
_ADAPTIVE = Description(
    f"The method was the package's adaptive variant of {_ENSEMBLE}. "
    "{cleaning} The influence of extreme protein values was limited. {screen} In all, {competition}. Their "
    "least-squares fits were averaged with weights from their errors, refined by ridge regression, and shrunk where "
    "signal was weak.{own_transcript}",
    (_FSCRE,),
    own_transcript=" A protein's own transcript, where known, was blended in.",
)
_PAPER = Description(
    f"The method was {_ENSEMBLE}, as published. "
    "{screen} {cleaning} Correlations were estimated after wrapping (Raymaekers and Rousseeuw 2021). In all, "
    "{competition} (after Khan et al. 2007). Each was fitted by MM regression (Yohai 1987), and their predictions were "
    "averaged.",
    (
        _FSCRE,
        Citation(
            "Rousseeuw and Van den Bossche 2018",
            "Rousseeuw and Van den Bossche (2018). Detecting deviating data cells. Technometrics 60:135–145.",
        ),
        Citation(
            "Raymaekers and Rousseeuw 2021",
            "Raymaekers and Rousseeuw (2021). Fast robust correlation for high-dimensional data. Technometrics "
            "63:184–198.",
        ),
        Citation(
            "Khan et al. 2007",
            "Khan, Van Aelst and Zamar (2007). Robust linear model selection based on least angle regression. Journal "
            "of the American Statistical Association 102:1289–1299.",
        ),
        Citation(
            "Yohai 1987",
            "Yohai (1987). High breakdown-point and high efficiency robust estimates for regression. The Annals of "
            "Statistics 15:642–656.",
        ),
    ),
    cleaning="Outlying values were imputed by Detect Deviating Cells (DDC; Rousseeuw and Van den Bossche 2018).",
)

METHODS = {
    "mixed": Method(
        about="the ensemble inside a mixed model",
        description=_MIXED,
        function="mixed:fit_mixed",
        batch_size=6144,
        max_train=None,
        has_background=True,
        selecting_function="mixed:select_genes",
    ),
    "adaptive": Method(
        about="the ensemble alone, adapted to real data",
        description=_ADAPTIVE,
        function="fitting:fit_adaptive_method",
        batch_size=1024,
    ),
    "paper": Method(
        about="the method exactly as published",
        description=_PAPER,
        function="fitting:fit_paper_method",
        batch_size=128,
        screens_cleaned=False,
        cleans_new=False,
        shares_genes=True,
    ),
}
BASELINE_MODELS = {
    "own_transcript": Baseline("baselines:own_transcript", screens_uncleaned=False, is_cheap=True),
    "own_background": Baseline("mixed:own_background", has_own_kernels=True),
    "ridge": Baseline("baselines:ridge"),
    "elastic_net": Baseline("baselines:elastic_net"),
    "ddc_elastic_net": Baseline("baselines:ddc_elastic_net"),
    "single_model": Baseline("baselines:single_model", screens_uncleaned=False),
}
BASELINES = tuple(BASELINE_MODELS)
