"""The steps that work on a cohort, or on each of its groups."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fscre.container.duplicates import groups_with_copies, with_duplicates
from fscre.container.extract import extract_cohort
from fscre.container.groups import LEAST_STUDIED, group_cohort, groups_of
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables
from fscre.core.input_options import Slots
from fscre.core.logs import logger, notes_beyond, warn, withheld_warnings
from fscre.core.notes import some
from fscre.core.settings import CohortSettings, FitSettings, StabilitySettings
from fscre.core.tables import of_proteins
from fscre.findings.attenuation import Attenuation, run_attenuation
from fscre.findings.contrasts import LEAST_SAMPLES, run_contrasts
from fscre.findings.gene_tests.layer_features import run_matched_tests
from fscre.findings.gene_tests.tester import Associations, run_associations
from fscre.findings.outliers import run_outliers, sample_table
from fscre.findings.own_correlation import own_spearman
from fscre.findings.swaps import can_compare, match_samples, warn_of_swaps
from fscre.ids.transcripts import OwnTranscript, find_targets, given_transcripts, own_transcripts
from fscre.lmm.background import kind_for
from fscre.model.final import run_final_fit
from fscre.results.context import Context, all_own_transcripts
from fscre.results.further import further_inputs, own_features, reference_digest, reference_model
from fscre.results.storage import container_digest, forget_step, store_step
from fscre.results.z_scores import write_z_scores
from fscre.stability.specificity import beyond_background, beyond_neighbours
from fscre.stability.study import Stability, run_stability
from fscre.stability.tasks import background_kind
from fscre.stability.verdicts import warn_of_low_power

Proteins = str | Iterable[str] | None


class Analysis:
    """Some proteins of a container, whose cohort is extracted once for all steps. Results go to `data.uns[key]`."""

    def __init__(
        self,
        data: Any,
        proteins: Proteins,
        *,
        key: str,
        slots: Slots,
        design: CohortSettings,
        own_transcript: OwnTranscript,
        execution: Execution,
    ) -> None:
        self.data, self.key, self.design, self.execution = data, key, design, execution
        self._reference = reference_model(design.reference)
        self._noted: set[str] = set()  # each step and each group would give the same notes
        self.cohort = cohort = with_duplicates(
            _without_masked_genes(extract_cohort(data, slots, design), own_transcript)
        )
        self.proteins = find_targets(proteins, cohort.protein_var.index, cohort.covariate_proteins)
        self.own, self._own_transcript = own_transcripts(cohort, self.proteins, own_transcript), own_transcript
        # What every step records of its data.
        self.recorded = slots.as_dict() | {
            "own_transcript": "mapping" if isinstance(own_transcript, Mapping) else own_transcript,
            "own_transcript_map": given_transcripts(own_transcript, cohort.protein_var),
            "covariates": list(cohort.covariates),
            "extra_mods": list(cohort.layers),
            "covariate_proteins": list(cohort.covariate_proteins),
            **{name: _mask_name(getattr(design, name)) for name in ("mask_obs", "mask_var")},
            "container_digest": container_digest(data),
            "normalization": cohort.normalization,
            "n_input_genes": len(cohort.rna.genes),
        }
        self._take(cohort, self.own if len(self.own) == len(cohort.protein_var) else None)

    def _take(self, cohort: Cohort, all_own: list[np.ndarray] | None) -> None:
        self.cohort, self.context = cohort, Context(cohort, self.design, self._own_transcript, all_own)
        digests = {"names_digest": cohort.names_digest, "values_digest": cohort.values_digest}
        self.recorded = self.recorded | {"n_samples": len(cohort.rna.samples)} | digests

    def _in_each_group(self, kind: type, step: Callable[[Analysis], tuple[Any, dict[str, Any]]]) -> None:
        """Run a step on the cohort, or with `by` on each group. Nothing stored is replaced until all are done."""
        by, found, failures = self.design.by, {}, []
        if by is None:
            with notes_beyond(self._noted):
                store_step(self.data, self.key, *step(self))
            return
        warned: dict[str, list[str]] = {}
        for name, rows in groups_of(self.cohort, by, LEAST_STUDIED).items():
            logger.info(f"{by} = {name}: {len(rows):,} samples.")
            group = copy(self)
            group.recorded = self.recorded | {"by": by, "group": name}
            group._take(group_cohort(self.cohort, rows), self.context.own)
            with notes_beyond(self._noted), withheld_warnings() as messages:
                try:
                    found[name] = step(group)
                except InputError as error:
                    failures.append(error)
                    warn(f"Skipped. {error}")
            for message in messages:
                warned.setdefault(message, []).append(name)
        if not found:
            raise failures[0]
        for message, names in warned.items():
            warn(f"In {by} {some(names, 10)}: {message}")
        forget_step(self.data, self.key, kind)
        for name, (result, recorded) in found.items():
            store_step(self.data, f"{self.key}/{name}", result, recorded)

    def stability(self, fit: FitSettings, settings: StabilitySettings, splitter: Any = None) -> None:
        if self.design.by is not None and not (splitter is None or hasattr(splitter, "split")):
            raise InputError("With by, splits must be a scikit-learn splitter: positions cannot serve every group.")
        self._in_each_group(Stability, lambda it: it._stability(fit, settings, splitter))

    def _stability(self, fit: FitSettings, settings: StabilitySettings, splitter: Any) -> tuple[Any, dict[str, Any]]:
        cohort = self.cohort if splitter is not None else replace(self.cohort, groups=groups_with_copies(self.cohort))
        proteins, own, background = self.proteins, self.own, self.context.confounders.background
        if background is not None:  # the controls set the floor, whether or not they are targets
            controls = background.controls[
                ~cohort.protein_var.index[background.controls].isin(cohort.covariate_proteins)
            ]
            proteins, own_of = np.union1d(proteins, controls), dict(zip(proteins, own, strict=True))
            own = [own_of.get(it, proteins[:0]) for it in proteins]
        inputs = further_inputs(cohort, proteins, self._own_transcript, self._reference, fit)
        result, n_drawn = run_stability(cohort, proteins, own, fit, settings, splitter, self.execution, inputs)
        with one_thread():
            if background is not None:
                beyond_background(result, cohort, proteins, background)
                result = of_proteins(result, cohort.protein_var.index[proteins], np.isin(proteins, self.proteins))
            if cohort.positions is not None:
                beyond_neighbours(result, cohort.positions)
        result.summary["own_spearman"] = own_spearman(cohort, self.proteins, self.own)
        warn_of_low_power(len(cohort.obs), result.metrics, n_drawn)
        recorded = fit.as_dict() | self.recorded | settings.as_dict() | self._recorded_of_confounders()
        recorded |= {"groupby": self.design.groupby, "n_splits": n_drawn, "splits": None, "splitter": None}
        recorded |= {"background": background_kind(cohort, fit, settings), "rna_digest": cohort.rna.digest}
        recorded["reference"] = reference_digest(self._reference)
        recorded["categorical_covariates"] = [name for name, it in self.cohort.covariates.items() if it.dtype != float]
        if splitter is not None:
            recorded |= {"splits": type(splitter).__name__, "train_size": None}
        if hasattr(splitter, "split"):  # scikit-learn's splitters spell out their parameters
            recorded["splitter"] = " ".join(repr(splitter).split())
        return result, recorded

    def associate(self, *, beyond_own: bool) -> None:
        def step(it: Analysis) -> tuple[Any, dict[str, Any]]:
            result = run_associations(it.context.tester, it.proteins, it.own, it.execution, beyond_own=beyond_own)
            if matched := own_features(it.cohort, it.proteins, it._own_transcript):
                own = it.own if beyond_own else [genes[:0] for genes in it.own]
                result = replace(result, matched=run_matched_tests(it.context.tester, it.proteins, own, matched))
            return result, it._recorded_of_tests()

        self._in_each_group(Associations, step)

    def attenuation(self, layer: str) -> None:
        def step(it: Analysis) -> tuple[Any, dict[str, Any]]:
            matched = own_features(it.cohort, it.proteins, it._own_transcript)[layer]
            with one_thread():
                result = run_attenuation(it.cohort, it.proteins, it.own, layer, matched)
            return result, it.recorded | {"copy_number": layer, "groupby": it.design.groupby}

        self._in_each_group(Attenuation, step)

    def contrast(self, *, beyond_own: bool) -> None:
        by = self.design.by
        if by is None or len(groups := groups_of(self.cohort, by, LEAST_SAMPLES)) < 2:
            raise InputError(f"A contrast needs two groups of {LEAST_SAMPLES} samples, and by={by!r} (--by) has fewer.")
        own = self.own if beyond_own else [it[:0] for it in self.own]
        with one_thread():
            result = run_contrasts(self.context.confounders, self.proteins, own, groups)
        recorded = {"by": by, "groupby": self.design.groupby} | self._recorded_of_confounders()
        store_step(self.data, self.key, result, self.recorded | recorded)

    def outliers(self, *, beyond_own: bool) -> None:
        own = self.own if beyond_own else [it[:0] for it in self.own]
        result = run_outliers(self.context.tester, self.proteins, own, self.execution)
        store_step(self.data, self.key, result, self._recorded_of_tests())
        write_z_scores(self.data, self.key)
        if len(outlying := sample_table(result).query("outlying_proteins")):
            warn(
                f"Unusually many protein values are far from what is expected in {some(outlying['sample'], 10)}. "
                "Nothing was removed: see the tables of sample quality and of outliers."
            )

    def fit(self, fit: FitSettings) -> None:
        with notes_beyond(self._noted):
            inputs = further_inputs(self.cohort, self.proteins, self._own_transcript, self._reference, fit)
        result = run_final_fit(self.cohort, self.proteins, self.own, fit, self.execution, inputs)
        if (matches := self._sample_matches()) is not None:
            warn_of_swaps(matches)
            result = replace(result, sample_quality=stack_tables([result.sample_quality.merge(matches, on="sample")]))
        recorded = fit.as_dict() | self.recorded | {"background": background_kind(self.cohort, fit)}
        recorded["reference"] = reference_digest(self._reference)
        store_step(self.data, self.key, result, recorded)

    def _sample_matches(self) -> pd.DataFrame | None:
        """From all proteins of the data, so that the answer is the same whichever of them are studied."""
        if not can_compare(self.cohort):
            return None
        with one_thread():
            return match_samples(self.cohort, self.context.own)

    def _recorded_of_confounders(self) -> dict[str, Any]:
        background = self.context.confounders.background
        return {
            "antibody_background": background is not None,
            "background_terms": "" if background is None else background.describe(),
            "spatial": self.cohort.positions is not None,
        }

    def _recorded_of_tests(self) -> dict[str, Any]:
        shared = self.context.tester.background.shared
        return (
            self.recorded
            | self._recorded_of_confounders()
            | {
                "groupby": self.design.groupby,
                "background": kind_for(len(self.cohort.obs)),
                "shared_variation": shared is not None,
                "n_shared_proteins": 0 if shared is None else len(shared.columns),
            }
        )


def _without_masked_genes(cohort: Cohort, own_transcript: OwnTranscript) -> Cohort:
    """The own transcripts of all proteins stay, so that the genes are the same whichever of them are studied."""
    if cohort.rna.candidates is None:
        return cohort
    return replace(cohort, rna=cohort.rna.keeping(np.concatenate(all_own_transcripts(cohort, own_transcript))))


def _mask_name(mask: Any) -> str | None:
    return mask if mask is None or isinstance(mask, str) else f"an array that keeps {int(np.sum(mask))} of {len(mask)}"
