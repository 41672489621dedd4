"""Results as tidy DataFrames. Each is a copy, and each function takes the `key` that `tl` stored it under."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.errors import InputError
from fscre.core.frames import with_plain_text
from fscre.core.input_options import RNA_MOD
from fscre.core.logs import warn
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.attenuation import Attenuation
from fscre.findings.contrasts import Contrasts
from fscre.findings.gene_tests.partners import across_proteins, with_matched
from fscre.findings.gene_tests.tester import Associations
from fscre.findings.outliers import Outliers, outlier_table, sample_table
from fscre.ids.antibodies import is_isotype_control
from fscre.ids.transcripts import find_proteins
from fscre.model.assembly import model_parts
from fscre.model.final import FinalFit
from fscre.model.intervals import HALF_WIDTHS
from fscre.model.saved import Model
from fscre.model.validation import Validation
from fscre.results.storage import STEPS, difference, group_keys, has_step, load_settings, load_step
from fscre.stability.enrichment import Enrichment
from fscre.stability.protein_classes import ProteinClasses, compare_classes
from fscre.stability.study import Stability
from fscre.stability.verdicts import unspecific_proteins, with_verdicts

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData

__all__ = [
    "associations",
    "attenuation",
    "coefficients",
    "contrasts",
    "enrichment",
    "flagged_cells",
    "flagged_values",
    "gene_pairs",
    "held_out",
    "metrics",
    "model",
    "outliers",
    "protein_enrichment",
    "replication",
    "sample_quality",
    "selection",
    "settings",
    "summary",
    "validation",
]
_Proteins = str | Iterable[str] | None
_Getter = TypeVar("_Getter", bound=Callable[..., pd.DataFrame])


def _long_over_groups(*kinds: type) -> Callable[[_Getter], _Getter]:
    """Where the first of these steps that was run had `by`, stack the groups' tables, with a column `group`."""

    def decorate(getter: _Getter) -> _Getter:
        @wraps(getter)
        def stacked(data: Any, *arguments: Any, key: str = DEFAULT_KEY, **options: Any) -> pd.DataFrame:
            kind = next((it for it in kinds if has_step(data, key, it) or group_keys(data, key, it)), kinds[0])
            if not (groups := group_keys(data, key, kind)):
                return getter(data, *arguments, key=key, **options)
            tables = [getter(data, *arguments, key=it, **options) for it in groups.values()]
            table = pd.concat([it for it in tables if len(it)] or tables[:1], ignore_index=True)
            table.insert(1, "group", np.repeat(np.array(list(groups), dtype=object), [len(it) for it in tables]))
            return table

        return cast(_Getter, stacked)

    return decorate


@_long_over_groups(Stability, Associations)
@documented()
def summary(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein: its `status`, its mean held-out accuracy, and that of each baseline.

    `pvalue` tests the accuracy beyond the covariates against chance, `above_chance` is whether it is at most 0.01, and
    `qvalue` corrects it across proteins. `explained_by` is the verdict, and the `r2_` columns are what each part adds.
    After `tl.fit` or `tl.associate` alone the accuracies are missing.
    """
    if not has_step(data, key, Stability) and (has_step(data, key, FinalFit) or has_step(data, key, Associations)):
        return _rows_of(table := _unscored_summary(data, key), proteins, table)
    table = with_plain_text(load_step(data, key, Stability).summary.drop(columns=HALF_WIDTHS))
    return _rows_of(with_verdicts(table, _signals(data, key)), proteins, table)


def _unscored_summary(data: MuData | AnnData, key: str) -> pd.DataFrame:
    tested = with_plain_text(load_step(data, key, Associations).proteins) if has_step(data, key, Associations) else None
    table = with_plain_text(load_step(data, key, FinalFit).models) if has_step(data, key, FinalFit) else tested
    assert table is not None
    table = table[["protein", "status", "n_samples"]].assign(pearson=np.nan, r2=np.nan, mspe=np.nan)
    return table if tested is None else table.merge(tested.query("status == 'ok'")[["protein", "n_signals"]], "left")


def _signals(data: MuData | AnnData, key: str) -> pd.DataFrame | None:
    """Of each tested protein, if the gene tests asked of the same data what the study did."""
    if not has_step(data, key, Associations):
        run = settings(data, key=key.partition("/")[0])
        if "associate" in run and run["associate"].get("by") != run.get("stability", {}).get("by"):
            warn("tl.stability and tl.associate had different by, so the verdicts leave the gene tests out.")
        return None
    groupings = {load_settings(data, key, kind).get("groupby") for kind in (Stability, Associations)}
    if what := difference(data, key, Stability, Associations) or (len(groupings) > 1 and "groupby"):
        warn(f"tl.stability and tl.associate had different {what}, so the verdicts leave the gene tests out.")
        return None
    found = load_step(data, key, Associations)
    tested, leads = with_plain_text(found.proteins), with_plain_text(found.table[found.table["lead"]])
    signals = tested[tested["status"] == "ok"].set_index("protein")[["n_signals"]]
    return signals.join(leads.groupby("protein")["qvalue"].min())


@_long_over_groups(Stability)
@documented()
def metrics(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein, split and model: held-out `pearson`, `r2`, and `mspe` in units of the training variance."""
    stability = load_step(data, key, Stability)
    return _rows_of(stability.metrics, proteins, stability.summary)


@_long_over_groups(Stability)
@documented()
def selection(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and gene ever selected, the most frequent first.

    `frequency` is the share of splits. Over those splits, `direction` is the mean sign of the coefficient and `effect`
    its mean in sd of the protein per sd of the gene; its size orders equally frequent genes. Permutations add a
    `qvalue`.
    """
    stability = load_step(data, key, Stability)
    return _rows_of(stability.selection, proteins, stability.summary)


@_long_over_groups(Associations)
@documented()
def associations(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """For each protein: its own transcripts, then its ten best genes and all with `qvalue` ≤ 0.25, the best first.

    `effect` and `se` are in sd of the protein per sd of the gene, both as normal scores by rank. `signal` numbers the
    independent signals from 1 and is 0 for a gene in none; `lead` marks the best gene of each, and the others stand in
    for it. After `tl.stability`, `frequency` is the share of its splits that selected the gene.

    Four columns depend on which proteins were tested. `proteome_qvalue`, on each protein's first lead, corrects for the
    proteins as well as the genes. A lead is `firm` if its `qvalue` is at most 0.05 and, among 20 proteins or more, its
    protein's `proteome_qvalue` too; a later lead must itself be as good as the weakest first lead that passes.
    `n_proteins` counts the proteins that the gene leads; a lead is `shared` if those are many or include an isotype
    control. An `unspecific` antibody has no firm lead.

    `modality` is `rna` for genes. With `extra_mods`, the features of the protein's own gene follow under their layer's
    name. They are never leads, and their `qvalue` corrects across the tested proteins.
    """
    tested = load_step(data, key, Associations)
    table = _rows_of(_with_firmness(data, key), proteins, tested.proteins)
    if has_step(data, key, Stability) and (what := difference(data, key, Stability, Associations)):
        warn(f"tl.stability and tl.associate had different {what}, so the gene tests get no selection frequencies.")
        table["frequency"] = np.nan
    elif has_step(data, key, Stability):
        study = load_step(data, key, Stability)
        table["frequency"] = _frequencies(study.selection, table)
        was_candidate = table["protein"].isin(study.summary["protein"][study.summary["status"] == "ok"])
        was_candidate &= table["gene"].isin(study.genes["gene"]) & (table["modality"] == RNA_MOD)
        table["frequency"] = table["frequency"].fillna(0).where(was_candidate)
    return table


def _with_firmness(data: MuData | AnnData, key: str) -> pd.DataFrame:
    """The stored tests of genes and of layers, with the columns that depend on all proteins."""
    tested, names = load_step(data, key, Associations), []
    if load_settings(data, key, Associations).get("antibody_background"):
        names = [it for it in tested.proteins["protein"] if is_isotype_control(it)]
    if has_step(data, key, Stability) and not difference(data, key, Stability, Associations):
        studied = load_step(data, key, Stability).summary
        names += list(studied["protein"][unspecific_proteins(studied)])
    return with_matched(tested.table.join(across_proteins(tested, pd.Index(names, dtype=object))), tested)


def _frequencies(selection: pd.DataFrame, pairs: pd.DataFrame) -> np.ndarray:
    """NaN for a pair that was never selected. By codes, since joining a proteome's names takes hundreds of MB."""
    keys = ["protein", "gene"]
    place = pd.MultiIndex.from_frame(selection[keys]).get_indexer(pd.MultiIndex.from_frame(pairs[keys]))
    return np.append(selection["frequency"], np.nan)[place]


def _adjusted_lead(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """For each protein with a signal, and up to 500 samples: `gene_value` and `protein_value`, which are what the
    model leaves of the first signal's lead `gene` and of the protein."""
    tested = load_step(data, key, Associations)
    leads = with_plain_text(tested.table.loc[tested.table["lead"] & (tested.table["signal"] == 1), ["protein", "gene"]])
    return leads.merge(_rows_of(tested.adjusted, proteins, tested.proteins))


@_long_over_groups(Stability)
@documented()
def gene_pairs(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """For each pair among a protein's 12 most frequent genes: the share of splits with `both`, and in one sub-model."""
    stability = load_step(data, key, Stability)
    return _rows_of(stability.pairs, proteins, stability.summary)


@_long_over_groups(Stability)
@documented()
def held_out(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and sample: `observed`, and `predicted` as the mean over the splits that held it out."""
    stability = load_step(data, key, Stability)
    names = pd.Index(list(stability.summary["protein"]))
    chosen = find_proteins(proteins, names)
    row, sample = np.nonzero(~np.isnan(stability.held_out[chosen]))
    protein = chosen[row]
    table = {
        "protein": names[protein],
        "sample": stability.samples["sample"].to_numpy()[sample],
        "observed": stability.observed[protein, sample],
        "predicted": stability.held_out[protein, sample],
    }
    return with_plain_text(pd.DataFrame(table))


@_long_over_groups(Enrichment)
@documented()
def enrichment(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and gene set with a hit, the smallest `pvalue` first. `qvalue` corrects for `n_sets` sets."""
    return _rows_of(load_step(data, key, Enrichment).table, proteins, load_step(data, key, Stability).summary)


@documented()
def coefficients(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and gene of its final model.

    `coefficient` is in protein units per RNA unit, and `standardized` per sd of the gene. Sub-models count from 1;
    0 marks an own transcript that is included without having been selected.
    """
    fit = load_step(data, key, FinalFit)
    return Model(fit.models, _rows_of(fit.coefficients, proteins, fit.models), {}).coefficients


@documented()
def flagged_values(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """The RNA values that are extreme and that no correlated genes support, with what was `imputed` for each."""
    return with_plain_text(load_step(data, key, FinalFit).flagged_cells)


flagged_cells = flagged_values


@documented()
def sample_quality(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per sample: how many of its values were flagged, and whether it is thus `outlying`. None is removed.

    Where the data can tell, `rna_match` says whether its proteins match its `own` RNA best, or that of `other_rna`.
    After `tl.outliers`, `outlying_proteins` says whether unusually many of its proteins are far from what is expected.
    """
    if not has_step(data, key, Outliers):
        return with_plain_text(load_step(data, key, FinalFit).sample_quality)
    of_proteins = sample_table(load_step(data, key, Outliers))
    if not has_step(data, key, FinalFit):
        return of_proteins
    of_rna = with_plain_text(load_step(data, key, FinalFit).sample_quality)
    if what := difference(data, key, FinalFit, Outliers):
        warn(f"tl.fit and tl.outliers had different {what}, so the table of samples leaves the proteins out.")
        return of_rna
    return of_rna.merge(of_proteins, "left")


@documented()
def outliers(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """The protein values with a `z` of 4 or more in size, or a `qvalue` of at most 0.05, the most extreme first.

    `expected` is what all other samples predict for it. `pvalue` allows for the heavy tails that the studied proteins
    show together, and `qvalue` corrects for the proteins within each sample.
    """
    found = load_step(data, key, Outliers)
    return _rows_of(outlier_table(found), proteins, found.proteins)


@_long_over_groups(ProteinClasses)
@documented()
def protein_enrichment(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per set with at least five studied proteins, the smallest `pvalue` first.

    `median` is the members' `score`, and `effect` their mean less that of the other proteins.
    """
    classes, score = load_step(data, key, ProteinClasses), load_settings(data, key, ProteinClasses)["score"]
    study = load_step(data, key, Stability)
    table = study.summary if score in study.summary else summary(data, key=key)
    return compare_classes(table, study.observed, classes.members, score)


@documented()
def validation(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein of the model that this cohort measured: the accuracy of its predictions here.

    `pearson` and `r2` are the model's, `own_transcript_pearson` that of the transcript alone, and `held_out_pearson`
    the model's in its own cohort, if known. After aligning, `r2` is in each cohort's standardised units. `lost` is the
    share of the model lost to absent genes. Of `n_leads` lead genes that could be tested here, `n_replicated` hold.
    """
    table = load_step(data, key, Validation).table
    return _rows_of(table, proteins, table)


@documented()
def replication(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per lead gene of the validated model: its `training_effect`, and its `effect` and `se` in this cohort.

    `pvalue` is one-sided, for the same direction, and a gene `replicates` at a `qvalue` of at most 0.05 among these.
    """
    validated = load_step(data, key, Validation)
    return _rows_of(validated.leads, proteins, validated.table)


@documented()
def settings(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> dict[str, Any]:
    """The settings of each step that was run, under `"stability"`, `"associate"`, `"fit"` and so on.

    A step that was run `by` groups has those of its first group, and the size of each under `"groups"`.
    """
    found = {step.name: load_settings(data, key, kind) for kind, step in STEPS.items() if has_step(data, key, kind)}
    for kind, step in STEPS.items():
        if groups := {name: load_settings(data, it, kind) for name, it in group_keys(data, key, kind).items()}:
            # An enrichment starts from the study, and has its samples.
            first, studied = next(iter(groups.values())), found.get("stability", {}).get("groups", {})
            sizes = {name: it.get("n_samples", studied.get(name, 0)) for name, it in groups.items()}
            found[step.name] = first | {"group": None, "groups": sizes, "n_samples": sum(sizes.values())}
    return found


@documented()
def contrasts(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein, group and `term`: the group's `level` or `slope`, less the mean of the other groups'.

    `effect` is in the protein's units, for a slope per unit of its transcript. `qvalue` corrects within each term.
    A group whose transcript hardly varies has no slope.
    """
    from scipy.stats import false_discovery_control

    found = load_step(data, key, Contrasts)
    tested = found.table.dropna(subset="pvalue").groupby("term", observed=True)["pvalue"]
    return _rows_of(found.table.assign(qvalue=tested.transform(false_discovery_control)), proteins, found.proteins)


@_long_over_groups(Attenuation)
@documented()
def attenuation(data: MuData | AnnData, proteins: _Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein whose `gene` has copy number and RNA: the `rna_effect` and `protein_effect` of copy number.

    Both are correlations by rank beyond the covariates, and `attenuation` is their difference. `pvalue` is one-sided,
    for a weaker effect on the protein, and `qvalue` corrects across the proteins.
    """
    found = load_step(data, key, Attenuation)
    return _rows_of(found.corrected(), proteins, found.proteins)


@documented()
def model(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> Model:
    """The final models, with prediction intervals if `tl.stability` ran on the same data with the same settings."""
    fit, fit_settings = load_step(data, key, FinalFit), load_settings(data, key, FinalFit)
    fit_settings.pop("warnings", None)
    if not (fit.models["status"] == "ok").any():
        raise InputError(f"No protein could be fitted. The first failed with: {fit.models['status'].iloc[0]}.")
    studied = None
    if has_step(data, key, Stability) and not difference(data, key, Stability, FinalFit):
        other = fit_settings | load_settings(data, key, Stability)
        if all(other[name] == value for name, value in fit_settings.items()) and not other["contamination"]:
            studied = load_step(data, key, Stability)
    models, rest = model_parts(fit, studied)
    return Model(models, fit.coefficients.copy(), fit_settings, rest, _leads(data, key, fit))


def _leads(data: MuData | AnnData, key: str, fit: FinalFit) -> pd.DataFrame | None:
    """The lead genes, if they were found in the data that was fitted."""
    if fit.profile is None or not has_step(data, key, Associations) or difference(data, key, FinalFit, Associations):
        return None
    table = load_step(data, key, Associations).table
    leads = with_plain_text(table.loc[table["lead"], ["protein", "gene", "effect"]])
    return leads.merge(with_plain_text(fit.profile[["gene", "symbol"]]))


def _rows_of(table: pd.DataFrame, proteins: _Proteins, studied: pd.DataFrame) -> pd.DataFrame:
    if proteins is not None:
        names = pd.Index(list(studied["protein"]))
        table = table[table["protein"].isin(names[find_proteins(proteins, names)])]
    return with_plain_text(table)
