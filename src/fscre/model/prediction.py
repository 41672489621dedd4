"""Applying the final models to new samples."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.gene_profile import scale_contrast
from fscre.core.cohort import Expression, Layer
from fscre.core.logs import logger, warn, withheld_warnings
from fscre.core.notes import count, some
from fscre.core.settings import INTERVAL_LEVELS, PredictSettings
from fscre.lmm.covariate_columns import encode
from fscre.lmm.covariates import Covariates
from fscre.methods.protein_model import Equation, Lacking, ProteinModel, Reading, kinds_among
from fscre.model.background import Loss
from fscre.model.further import StoredSources
from fscre.model.intervals import reach_of
from fscre.model.new_rna import NewRna
from fscre.model.novelty import Novelty, novelty_of, warn_of_novel
from fscre.model.reader import GeneReader
from fscre.model.recalibration import is_recalibrated, recalibrated
from fscre.model.tables import ModelTables
from fscre.stability.significance import HALF_WIDTHS

_BLOCK_VALUES = 20_000_000  # of the dense block of samples × genes or features that is read at a time
_SUSPICIOUS_SHARE = 0.1  # of the values that were read; outliers alone do not come to that
_HOW_TO_RECALIBRATE = (
    "With a few dozen new samples that have proteins, validate can recalibrate the model: "
    "recalibrate=True (--recalibrate)."
)


class _Part(NamedTuple):
    """The samples (`rows`) and proteins (`columns`) that one kind of equation predicted, with its intervals."""

    rows: np.ndarray
    columns: np.ndarray
    models: pd.DataFrame
    lost_variance: np.ndarray


class Prediction(NamedTuple):
    values: pd.DataFrame  # samples × proteins
    loss: Loss
    rna: Expression  # as it was normalised, before any alignment
    novelty: Novelty | None  # earlier models cannot tell
    parts: list[_Part]
    is_shifted: bool  # whether the samples as a whole are not like the training samples
    recalibration: pd.DataFrame | None  # the table of models, if their recalibration was applied

    def reach(self, level: float, *, per_sample: bool) -> pd.DataFrame:
        """Return how far each interval reaches either way. Without `per_sample`, novel samples get one too."""
        predicted = self.values.to_numpy()
        novelty = self.novelty if per_sample else None
        reach = np.full(predicted.shape, np.nan)
        for part in self.parts:
            block = np.ix_(part.rows, part.columns)
            traits = None if novelty is None else novelty.traits[part.rows]
            reach[block] = reach_of(part.models, predicted[block], traits, part.lost_variance, level)
        if self.recalibration is not None:  # its errors were made with the genes that such samples have
            widths = self.recalibration[HALF_WIDTHS[INTERVAL_LEVELS.index(level)]].to_numpy()
            reach[:] = widths
        if novelty is not None:
            reach[novelty.is_novel] = np.nan
        self._say_what_intervals_are_worth(level)
        return pd.DataFrame(reach, self.values.index, self.values.columns)

    def _say_what_intervals_are_worth(self, level: float) -> None:
        if self.recalibration is not None:
            logger.info(f"Intervals cover {level:.0%} of samples like those that the model was recalibrated on.")
        elif self.is_shifted:
            warn(
                f"The intervals do not hold here. They cover {level:.0%} in the training experiment, and in another "
                f"often under half, since proteins have other levels there. {_HOW_TO_RECALIBRATE}",
                brief=f"The intervals may cover far less than {level:.0%}, unless validate recalibrates the model.",
            )
        else:
            logger.info(
                f"Intervals cover {level:.0%} of samples whose proteins are measured as the model's were. Another "
                f"staining or assay has other levels, which the RNA cannot show. {_HOW_TO_RECALIBRATE}"
            )


def does_without(tables: ModelTables, settings: PredictSettings) -> bool:
    """Say whether an incomplete sample gets an equation of its own, and not the training averages of what it lacks."""
    return len(tables.equations) > 1 and not settings.average_covariates


def predict_proteins(
    tables: ModelTables,
    rna: Expression,
    covariates: pd.DataFrame,
    settings: PredictSettings,
    layers: Sequence[Layer] = (),
    *,
    is_normalized_alike: bool = False,
) -> Prediction:
    """Predict every protein in new samples. A prediction is NaN where over `max_missing` of its model has no value.

    `is_normalized_alike` says that the RNA is known to have had the normalisation of the model's.
    """
    profile = _profile(tables)
    covariate_names = [] if tables.covariates is None else list(tables.covariates["covariate"].unique())
    has_background = tables.kernels is not None
    new = NewRna(rna, _all_genes(tables), profile, covariate_names, settings, empty_is_absent=has_background)
    novelty = None if tables.novelty_limits is None else novelty_of(rna, new, profile, tables.novelty_limits)
    recalibration = _recalibration_for(tables, settings)

    is_shifted = novelty is not None and novelty.is_other_experiment
    if novelty is not None and novelty.raised_genes is not None:
        _warn_of_other_experiment(novelty.raised_genes, is_recalibrated=recalibration is not None)
    # Aligning mends another normalisation, but does not help cells that only differ in their platform.
    if not settings.align and not (is_shifted and is_normalized_alike):
        is_shifted |= _warn_of_another_scale(profile, new, rna)
    if novelty is not None:
        warn_of_novel(novelty, rna.samples)

    # Aligned samples that all have one level of a covariate have lost its effect, so it is neither read nor missed.
    uniform = [] if new.alignment is None else new.alignment.uniform
    covariates = covariates.drop(columns=uniform, errors="ignore")
    needed = [name for name in covariate_names if name not in uniform]
    has_own_equations = does_without(tables, settings)
    lacks_covariate = _lacks_covariate(covariates, needed, new.n_samples, has_own_equations=has_own_equations)

    sources = None
    if tables.sources is not None and tables.further_features is not None:
        sources = StoredSources(tables.sources, tables.further_features, new, list(layers), align=settings.align)

    lacking = np.full(new.n_samples, Lacking.NOTHING)
    if has_own_equations:
        lacking[lacks_covariate] |= Lacking.COVARIATES
        if sources is not None:
            lacking[sources.lacks_layer()] |= Lacking.LAYERS
        _warn_of_equations_not_stored(tables, lacking, rna.samples)

    models = tables.protein_models(new.names)
    readers = _readers(tables, models, lacking, new, settings)
    encoded = None if tables.covariates is None else encode(covariates, tables.covariates, new.n_samples)
    predicted = _predict_in_blocks(models, lacking, readers, encoded, sources, clean=bool(settings.clean))
    if uniform:  # the level that they were aligned to says nothing of their proteins
        predicted += tables.complete.models["mean"].to_numpy() - pd.DataFrame(predicted).mean().to_numpy()
    if recalibration is not None:
        predicted = recalibrated(predicted, recalibration)

    return Prediction(
        values=pd.DataFrame(predicted, rna.samples, list(models)),
        loss=readers[min(readers)].loss,
        rna=rna,
        novelty=novelty,
        parts=_parts(tables, models, lacking, readers),
        is_shifted=is_shifted,
        recalibration=recalibration,
    )


def _recalibration_for(tables: ModelTables, settings: PredictSettings) -> pd.DataFrame | None:
    models = tables.complete.models
    if not is_recalibrated(models):
        return None
    if settings.align:
        warn("The model's recalibration is for RNA as it is, so aligning sets it aside. Use align=False (--no-align).")
        return None
    return models


def _warn_of_other_experiment(raised_genes: list[str], *, is_recalibrated: bool) -> None:
    seen = "The new cells differ from the training cells as a whole, as in another experiment"
    genes = ", ".join(raised_genes)
    if is_recalibrated:
        logger.info(f"{seen} (most raised: {genes}). The model's recalibration holds only if it was made on this one.")
        return
    warn(
        f"{seen}, so compare predictions among them, and do not rely on their level. A cell counts as novel only "
        f"beyond that shift. The genes that rose most are {genes}: if those mark a lineage, most of these cells are "
        "of a kind that the model never saw.",
        brief=f"{seen} (most raised: {genes}), so do not rely on the predictions' level.",
    )


def _profile(tables: ModelTables) -> pd.DataFrame:
    """Return the genes' training moments. The first models had no profile, but each protein's view of its own genes."""
    if tables.profile is not None:
        return tables.profile
    genes = tables.complete.coefficients.drop_duplicates("gene")
    return genes.loc[genes["sd"] > 0, ["gene", "symbol", "mean", "sd"]]


def _all_genes(tables: ModelTables) -> pd.DataFrame:
    """Return the names and symbols of all genes that the model reads. Those that have a slope come first."""
    listed = [equations.coefficients for equations in tables.equations.values()]
    listed.append(tables.kernel_genes)
    if tables.novelty_limits is not None:
        listed.append(tables.profile)
    listed.append(tables.reference_genes)
    named = [table.drop_duplicates("gene")[["gene", "symbol"]].astype(object) for table in listed if table is not None]
    return pd.concat(named).drop_duplicates("gene")


def _warn_of_another_scale(profile: pd.DataFrame, new: NewRna, rna: Expression) -> bool:
    """Warn if the RNA is on another scale, and return whether it is."""
    is_silent = profile["gene"].isin(new.names[new.silent])
    contrast = scale_contrast(profile[~is_silent], rna)
    if contrast:
        warn(
            f"The new RNA is not on the scale of the model's: {contrast}. Predictions and intervals do not hold. "
            "For another cohort, pipeline or unit, use align=True (--align).",
            brief="The new RNA is not on the scale of the model's: use align=True (--align).",
        )
    return contrast is not None


def _lacks_covariate(
    covariates: pd.DataFrame, names: list[str], n_samples: int, *, has_own_equations: bool
) -> np.ndarray:
    """Return which samples lack one of the named covariates, and say what becomes of them."""
    outcome = "it counts as its training average"
    if has_own_equations:
        outcome = "a model that was fitted without covariates predicts them"
    lacks = np.zeros(n_samples, dtype=bool)
    for name in names:
        if name not in covariates:
            warn(f"The new samples have no {name!r}, so {outcome}. Give it in .obs or with --sample-sheet.")
            lacks[:] = True
            continue
        unknown = covariates[name].isna().to_numpy()
        if unknown.any():
            warn(
                f"For {count(unknown.sum(), 'sample')}, {name!r} is missing or has an unseen level "
                f"({some(covariates.index[unknown], 3)}), so {outcome}."
            )
            lacks |= unknown
    return lacks


def _warn_of_equations_not_stored(tables: ModelTables, lacking: np.ndarray, samples: pd.Index) -> None:
    """Before format 4, a model with covariates and layers could only do without both at once."""
    for kind, absent, dropped in (
        (Lacking.LAYERS, "a layer", "covariates"),
        (Lacking.COVARIATES, "a covariate", "layers"),
    ):
        affected = samples[lacking == kind]
        if len(affected) and kind not in tables.equations:
            warn(
                f"This model is from an earlier fscre, and ignores the {dropped} of a sample that lacks {absent}. That "
                f"concerns {count(len(affected), 'sample')} ({some(affected, 3)}), whose predictions may be far worse "
                "than they need be. Fit the model again to mend that."
            )


def _readers(
    tables: ModelTables, models: dict[str, ProteinModel], lacking: np.ndarray, new: NewRna, settings: PredictSettings
) -> dict[Lacking, GeneReader]:
    """Return a reader for each kind of equation that some sample needs."""
    needed = {model.equation_for(kind).without for kind in kinds_among(lacking) for model in models.values()}
    readers: dict[Lacking, GeneReader] = {}
    for without in sorted(needed):
        proteins = tables.equations[without].models["protein"]
        equations = {protein: models[protein].equation_for(without) for protein in proteins}
        # Any later one would say much the same of the same genes.
        with withheld_warnings() if readers else nullcontext():
            readers[without] = GeneReader(tables, without, equations, new, settings.max_missing)
    return readers


@dataclass(frozen=True)
class _Block:
    """The samples that the readers have loaded, as the model of one protein reads them."""

    protein: str
    n_samples: int
    readers: dict[Lacking, GeneReader]
    covariates: Covariates | None
    source_features: np.ndarray | None

    def __len__(self) -> int:
        return self.n_samples

    def read(self, equation: Equation) -> Reading | None:
        of_genes = self.readers[equation.without].read(self.protein)
        if of_genes is None:
            return None
        further = None
        if equation.whole.further is not None and self.source_features is not None:
            further = self.source_features[:, equation.whole.further.columns]
        return of_genes._replace(covariates=self.covariates, further=further)


def _predict_in_blocks(
    models: dict[str, ProteinModel],
    lacking: np.ndarray,
    readers: dict[Lacking, GeneReader],
    covariates: Covariates | None,
    sources: StoredSources | None,
    *,
    clean: bool,
) -> np.ndarray:
    """Return samples × proteins, and report the values that were missing or outlying."""
    widths = [reader.width for reader in readers.values()]
    if sources is not None:
        widths.append(sources.n_features)
    step = max(_BLOCK_VALUES // max(*widths, 1), 1)

    predicted = np.empty((len(lacking), len(models)))
    n_read = n_outlying = 0
    for start in range(0, len(lacking), step):
        rows = slice(start, start + step)
        for reader in readers.values():
            reader.load(rows)
        block_covariates = None if covariates is None else covariates.rows(rows)
        source_features = None if sources is None else sources.features(rows)
        block_lacking = lacking[rows] if lacking[rows].any() else None

        for column, (protein, model) in enumerate(models.items()):
            block = _Block(protein, len(lacking[rows]), readers, block_covariates, source_features)
            result = model.predict(block, block_lacking, clean=clean)
            predicted[rows, column] = result.values
            n_read += result.n_read
            n_outlying += result.n_outlying

    readers[min(readers)].report_missing_values()
    _report_outlying(n_outlying, n_read)
    return predicted


def _report_outlying(n_outlying: int, n_read: int) -> None:
    if not n_outlying:
        return
    advice = " So many suggest another scale, batch or tissue." if n_outlying > _SUSPICIOUS_SHARE * n_read else ""
    warn(
        f"{n_outlying:,} of the {n_read:,} values that the models read were outlying, and were imputed.{advice} "
        "Use clean=False (--no-clean) to take them as they are.",
        brief=f"{n_outlying:,} of {n_read:,} values were outlying, and were imputed.{advice}",
    )


def _parts(
    tables: ModelTables, models: dict[str, ProteinModel], lacking: np.ndarray, readers: dict[Lacking, GeneReader]
) -> list[_Part]:
    """Divide the predictions by the equations that made them, since each has its own intervals."""
    all_proteins = pd.Index(list(models))
    parts = []
    for kind in kinds_among(lacking):
        rows = np.flatnonzero(lacking == kind)
        for without, reader in readers.items():
            table = tables.equations[without].models
            is_used = np.array([models[name].equation_for(kind).without == without for name in table["protein"]])
            if is_used.any():
                columns = all_proteins.get_indexer(list(table["protein"][is_used]))
                parts.append(_Part(rows, columns, table[is_used], reader.loss.variance[is_used]))
    return parts
