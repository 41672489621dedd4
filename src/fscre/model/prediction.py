"""Applying the final models to new samples."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.gene_profile import scale_contrast
from fscre.core.cohort import Expression, Layer
from fscre.core.errors import InputError
from fscre.core.logs import warn, withheld_warnings
from fscre.core.notes import count, some
from fscre.core.settings import PredictSettings
from fscre.lmm.covariate_columns import encode
from fscre.methods.fitting import Fitted
from fscre.methods.linear import Broad
from fscre.methods.pools import OURS
from fscre.methods.predictor import NOT_SPARSE, Predictor
from fscre.model.background import Loss, StoredBackground
from fscre.model.final import CORRELATIONS, GENE_COLUMNS, PARTNERS, SPARSE, WHOLE
from fscre.model.further import StoredSources, reference_genes
from fscre.model.intervals import reach_of
from fscre.model.new_rna import NewRna
from fscre.model.novelty import Novelty, novelty_of

_CHUNK_VALUES = 20_000_000  # of the dense block of model genes × samples
_SUSPICIOUS_SHARE = 0.1
_MOST_MISSING, _MOST_LOST = 0.3, 0.95  # what `max_missing` is by default, without and with a background
_FEWEST_BACKGROUND_GENES = 5
_IMPORTANT_SHARE = 0.1  # of a protein's linear part


class Rest(NamedTuple):
    """What a model has beside its two tables: the later fields of `FinalFit`."""

    covariates: pd.DataFrame | None = None
    effects: np.ndarray | None = None
    kernels: dict[str, np.ndarray] | None = None
    kernel_genes: pd.DataFrame | None = None
    weights: np.ndarray | None = None
    profile: pd.DataFrame | None = None
    reference: pd.DataFrame | None = None
    novelty_limits: pd.DataFrame | None = None
    plain_models: pd.DataFrame | None = None
    plain_coefficients: pd.DataFrame | None = None
    plain_weights: np.ndarray | None = None
    sources: dict[str, np.ndarray] | None = None
    further_features: pd.DataFrame | None = None
    further_weights: pd.DataFrame | None = None
    plain_further_weights: pd.DataFrame | None = None


class _Part(NamedTuple):
    """The `rows` that some `models` predicted, which are of the proteins at `columns`."""

    rows: np.ndarray
    columns: np.ndarray
    models: pd.DataFrame
    loss: Loss


class Prediction(NamedTuple):
    values: pd.DataFrame  # samples × proteins
    loss: Loss
    rna: Expression  # as it was normalised, before any alignment
    novelty: Novelty | None  # earlier models cannot tell
    parts: list[_Part]

    def reach(self, level: float, *, per_sample: bool) -> pd.DataFrame:
        """How far each interval reaches either way. Without `per_sample`, novel samples get one too."""
        predicted, reach = self.values.to_numpy(), np.full(self.values.shape, np.nan)
        novelty = self.novelty if per_sample else None
        for rows, columns, models, loss in self.parts:
            block = np.ix_(rows, columns)
            reach[block] = reach_of(models, predicted[block], novelty and novelty.traits[rows], loss.variance, level)
        if novelty is not None:
            reach[novelty.is_novel] = np.nan
        return pd.DataFrame(reach, self.values.index, self.values.columns)


def predict_proteins(
    models: pd.DataFrame,
    coefficients: pd.DataFrame,
    rest: Rest,
    rna: Expression,
    covariates: pd.DataFrame,
    settings: PredictSettings,
    layers: Sequence[Layer] = (),
) -> Prediction:
    """A prediction is NaN where more than `max_missing` of its model has no value."""
    genes, profile = _genes(coefficients, rest)
    names = [] if rest.covariates is None else list(rest.covariates["covariate"].unique())
    new = NewRna(rna, genes, profile, names, settings, empty_is_absent=rest.kernels is not None)
    if not settings.align and (contrast := scale_contrast(profile[~profile["gene"].isin(new.names[new.silent])], rna)):
        warn(
            f"The new RNA is not on the scale of the model's: {contrast}. Predictions and intervals do not hold. "
            "For another cohort, pipeline or unit, use align=True (--align)."
        )
    uniform = [] if new.alignment is None else new.alignment.uniform
    covariates = covariates.drop(columns=uniform, errors="ignore")
    has_plain = rest.plain_models is not None and not settings.average_covariates
    lacking = _lacking(covariates, [it for it in names if it not in uniform], len(rna.samples), has_plain=has_plain)
    sources = None
    if rest.sources is not None and rest.further_features is not None:
        sources = StoredSources(rest.sources, rest.further_features, new, list(layers), align=settings.align)
        for layer in sources.layers:
            lacking |= ~layer.has_sample

    proteins = pd.Index(list(models["protein"]))
    uses = [(np.ones(len(lacking), dtype=bool), models, coefficients, rest)]
    if has_plain and lacking.any():
        assert rest.plain_models is not None
        assert rest.plain_coefficients is not None
        plain = rest._replace(
            covariates=None, effects=None, weights=rest.plain_weights, further_weights=rest.plain_further_weights
        )
        uses = [] if lacking.all() and len(rest.plain_models) == len(models) else uses
        uses.append((lacking, rest.plain_models, rest.plain_coefficients, plain))
    parts: list[_Part] = []
    for rows, used, genes_used, rest_used in uses:
        # The second model would say much the same of the same values.
        with withheld_warnings() if parts else nullcontext():
            values, loss = _applied(used, genes_used, rest_used, new, covariates, settings, sources)
        parts.append(_Part(np.flatnonzero(rows), proteins.get_indexer(list(used["protein"])), used, loss))
        if len(parts) == 1:
            predicted = values
        else:
            predicted[np.ix_(*parts[-1][:2])] = values[rows]
    if uniform:  # the level that they were aligned to says nothing of their proteins
        predicted += models["mean"].to_numpy() - pd.DataFrame(predicted).mean().to_numpy()
    novelty = None if rest.novelty_limits is None else novelty_of(rna, new, profile, rest.novelty_limits)
    return Prediction(pd.DataFrame(predicted, rna.samples, list(proteins)), parts[0].loss, rna, novelty, parts)


def _lacking(covariates: pd.DataFrame, names: list[str], n_samples: int, *, has_plain: bool) -> np.ndarray:
    """Which samples lack a covariate. Says what becomes of them."""
    lacking = np.zeros(n_samples, dtype=bool)
    outcome = (
        "a model that was fitted without covariates predicts them" if has_plain else "it counts as its training average"
    )
    for name in names:
        if name not in covariates:
            warn(f"The new samples have no {name!r}, so {outcome}. Give it in .obs or with --sample-sheet.")
            lacking[:] = True
        elif (unknown := covariates[name].isna().to_numpy()).any():
            warn(
                f"For {count(unknown.sum(), 'sample')}, {name!r} is missing or has an unseen level "
                f"({some(covariates.index[unknown], 3)}), so {outcome}."
            )
            lacking |= unknown
    return lacking


def _applied(
    models: pd.DataFrame,
    coefficients: pd.DataFrame,
    rest: Rest,
    new: NewRna,
    covariates: pd.DataFrame,
    settings: PredictSettings,
    sources: StoredSources | None,
) -> tuple[np.ndarray, Loss]:
    gene_of, n_samples = new.names.get_indexer(list(coefficients["gene"])), new.n_samples
    background = _usable_background(coefficients, rest, new, gene_of)
    fitted = _stored_models(models, coefficients, gene_of, rest, whole=background is not None)
    predictors = [it.predictor for it in fitted]
    weights = [_weights(predictor) for predictor in predictors]
    limit = settings.max_missing
    if limit is None:
        limit = _MOST_MISSING if background is None else _MOST_LOST
    loss = _loss(new, background, predictors, weights)
    refused = loss.share > limit + 1e-9
    _report_absent_genes(new, background, predictors, loss, models["protein"], limit)

    design = None if rest.covariates is None else encode(covariates, rest.covariates, n_samples)
    predicted = np.full((n_samples, len(predictors)), np.nan)
    n_flagged = n_values = n_thin = 0
    linear_genes = np.arange(gene_of.max(initial=-1) + 1)
    n_read = len(linear_genes) if background is None else len(np.union1d(linear_genes, background.genes))
    further = None
    if sources is not None and rest.further_weights is not None and background is not None:
        further, n_read = sources.matrix(rest.further_weights, models["protein"]), max(n_read, sources.n_features)
    step = max(_CHUNK_VALUES // max(n_read, 1 if rest.weights is None else rest.weights.shape[1]), 1)
    for rows in (slice(start, start + step) for start in range(0, n_samples, step)):
        if background is None:
            features, block = None, new.dense(rows, linear_genes)
        else:
            features, block = background.read(new, rows, linear_genes)
        block, of_rows = np.ascontiguousarray(block.T), design and design.rows(rows)
        # The background still speaks for a sample that lacks only a few values, however much they weigh.
        is_spared = 2 * np.isnan(block).sum(axis=0) < max(len(block), 1)
        is_spared &= background is not None and settings.max_missing is None
        for protein in np.flatnonzero(~refused):
            model = fitted[protein]
            columns = block[model.predictor.genes].astype(np.float64)
            values, _, flagged = model.predict(columns, of_rows, features, clean=bool(settings.clean))
            unknown = np.isnan(columns)
            if features is not None:
                unknown &= ~unknown.all(axis=1, keepdims=True) | new.present[model.predictor.genes, None]
            missing = weights[protein] @ unknown
            values[(missing > limit + 1e-9) & ~is_spared] = np.nan
            n_thin += int(((missing > _MOST_MISSING) & ~np.isnan(values)).sum())
            predicted[rows, protein] = values
            n_flagged, n_values = n_flagged + flagged, n_values + columns.size
        if sources is not None and further is not None:
            predicted[rows] += sources.added(further, rows)

    if n_empty := int(np.isnan(predicted[:, ~refused]).sum()):
        warn(f"{n_empty:,} predictions are missing: their sample lacks over {limit:.0%} of the model's weight.")
    if n_thin:
        warn(
            f"{n_thin:,} predictions are less sure: their sample lacks over {_MOST_MISSING:.0%} of the model's weight, "
            "which was imputed. A lower max_missing (--max-missing) leaves them empty."
        )
    if n_flagged:
        advice = " So many suggest another scale, batch or tissue." if n_flagged > _SUSPICIOUS_SHARE * n_values else ""
        warn(
            f"{n_flagged:,} of the {n_values:,} values that the models read were outlying, and were imputed.{advice} "
            "Use clean=False (--no-clean) to take them as they are."
        )
    return predicted, loss


def _genes(coefficients: pd.DataFrame, rest: Rest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All of the model's genes, with the linear ones first, and a profile."""
    linear = coefficients.drop_duplicates("gene")
    # The first models had no profile, but each protein's view of its own genes.
    profile = linear.loc[linear["sd"] > 0, ["gene", "symbol", "mean", "sd"]] if rest.profile is None else rest.profile
    scored = None if rest.novelty_limits is None else profile
    tables = (linear, rest.plain_coefficients, rest.kernel_genes, scored, reference_genes(rest.further_features))
    parts = [it.drop_duplicates("gene")[["gene", "symbol"]].astype(object) for it in tables if it is not None]
    return pd.concat(parts).drop_duplicates("gene"), profile


def _usable_background(
    coefficients: pd.DataFrame, rest: Rest, new: NewRna, gene_of: np.ndarray
) -> StoredBackground | None:
    if rest.kernels is None or rest.kernel_genes is None or rest.weights is None:
        return None
    genes = new.names.get_indexer(list(rest.kernel_genes["gene"]))
    present, in_sparse = genes[new.present[genes]], np.unique(gene_of[coefficients["submodel"] != NOT_SPARSE])
    has_only_sparse = new.found[in_sparse].all() and np.isin(present, in_sparse).all()
    if len(present) == len(genes) or not (has_only_sparse or len(present) < _FEWEST_BACKGROUND_GENES):
        return StoredBackground(rest.kernels, rest.weights, rest.reference, genes)
    warn(
        "The new samples have few or none of the genes of the background, so the sparse model predicts alone. "
        "It is less accurate than the held-out figures and intervals say; give all genes to use the whole model."
    )
    return None


def _loss(
    new: NewRna, background: StoredBackground | None, predictors: list[Predictor], weights: list[np.ndarray]
) -> Loss:
    """What absent genes cost each protein. With a background, this also readies their stand-ins."""
    genes, starts = np.concatenate([it.genes for it in predictors]), np.cumsum([0, *map(len, weights)])
    if background is None or (new.present[genes].all() and new.present[background.genes].all()):
        shares = [weight @ ~new.present[it.genes] for it, weight in zip(predictors, weights, strict=True)]
        return Loss(np.array(shares), np.zeros(len(shares)))
    coef, sd = (np.concatenate([getattr(it, name) for it in predictors]) for name in ("coef", "sd"))
    important = np.isin(np.arange(len(new.names)), genes[np.concatenate(weights) >= _IMPORTANT_SHARE])
    slopes, variances = (
        sparse.csr_matrix((it, genes, starts), (len(predictors), len(new.names))) for it in (coef, (coef * sd) ** 2)
    )
    return background.do_without(~new.present, important, slopes, variances)


def _stored_models(
    models: pd.DataFrame, coefficients: pd.DataFrame, gene_of: np.ndarray, rest: Rest, *, whole: bool
) -> list[Fitted]:
    """Each protein's `whole` model, or its sparse one."""
    rows_of, prefix = coefficients.groupby("protein", observed=True, sort=False).indices, "whole_" if whole else ""
    columns = [coefficients[name].to_numpy() for name in (*GENE_COLUMNS, PARTNERS, CORRELATIONS)]
    submodel, coef = coefficients["submodel"].to_numpy(), coefficients[f"{prefix}coefficient"].to_numpy()
    effects = np.zeros((len(models), 0)) if rest.effects is None else rest.effects[:, WHOLE if whole else SPARSE]
    fitted = []
    for place, (protein, intercept) in enumerate(zip(models["protein"], models[f"{prefix}intercept"], strict=True)):
        rows = rows_of.get(protein, np.zeros(0, dtype=np.int64))
        guards: tuple[Any, ...] = (*(column[rows] for column in columns), effects[place], rest.kernels is not None)
        predictor = Predictor(gene_of[rows], submodel[rows], coef[rows], intercept, *guards)
        broad = Broad(OURS, rows[:0], rest.weights[place]) if whole and rest.weights is not None else None
        fitted.append(Fitted(predictor, predictor.linear._replace(broad=broad)))
    return fitted


def _weights(predictor: Predictor) -> np.ndarray:
    """Each gene's share of the model: the size of its standardised coefficient."""
    size = np.abs(predictor.coef * predictor.sd)
    return size / (size.sum() or 1)


def _report_absent_genes(
    new: NewRna,
    background: StoredBackground | None,
    predictors: list[Predictor],
    loss: Loss,
    proteins: pd.Series,
    limit: float,
) -> None:
    used = np.unique(np.concatenate([it.genes[it.coef != 0] for it in predictors]))
    used = used if background is None else np.union1d(used, background.genes)
    if n_renamed := int(new.by_symbol[used].sum()):
        warn(f"{n_renamed:,} of the model's genes were not found by name, and were matched by symbol.")
    names = list(new.names[used[~new.present[used]]])
    if not names:
        return
    lacking = f"The new samples lack {len(names):,} of the model's {len(used):,} genes, such as {', '.join(names[:5])}."
    if n_silent := int(new.silent[used].sum()):
        lacking += (
            f" That counts {n_silent:,} that are 0 in every sample, and so were most likely not measured; "
            "zeros_absent=False (--no-zeros-absent) believes those zeros."
        )
    if n_constant := int((new.found & ~new.present & ~new.silent)[used].sum()):
        lacking += f" That counts {n_constant:,} that have no values, or none that vary enough to be aligned."
    refused, measure = loss.share > limit + 1e-9, "weight" if background is None else "predicted variance"
    fix = "Check that both name their genes alike, or raise max_missing (--max-missing)."
    if refused.all() or (len(names) == len(used) and limit < 1):
        raise InputError(f"{lacking} That is too much: over {limit:.0%} of each protein's {measure}. {fix}")
    shares = loss.share[~refused]
    if background is None:
        warn(f"{lacking} They were imputed, and hold up to {shares.max():.0%} of a predicted protein's weight.")
    else:
        warn(
            f"{lacking} They were estimated from the others. That loses {np.median(shares):.1%} of a typical "
            f"protein's {measure}, and at most {shares.max():.1%} ({proteins[~refused].iloc[shares.argmax()]!r}). "
            "Intervals that are asked for with the predictions widen to match."
        )
    if refused.any():
        warn(
            f"{refused.sum():,} proteins, such as {proteins[refused].iloc[0]!r}, are left missing: absent genes hold "
            f"over {limit:.0%} of their {measure}. {fix}"
        )
