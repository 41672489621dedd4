"""The cohort and the target proteins that the steps work on, as a whole or group by group."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fscre.container.duplicates import with_duplicates
from fscre.container.extract import extract_cohort
from fscre.container.grouping import LEAST_STUDIED, group_cohort, groups_of
from fscre.container.layers import LayerNeeds
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.input_options import Slots
from fscre.core.logs import logger, notes_beyond, warn, withheld_warnings
from fscre.core.notes import some
from fscre.core.settings import CohortSettings
from fscre.ids.targets import find_targets
from fscre.ids.transcripts import OwnTranscript, given_transcripts, own_transcripts
from fscre.lmm import background
from fscre.results.context import Context, all_own_transcripts
from fscre.results.covariates import with_default_covariates
from fscre.results.freshness import input_digests
from fscre.results.further import reference_model
from fscre.results.storage import container_digest, forget_step, store_step
from fscre.results.symbols import store_symbols

Proteins = str | Iterable[str] | None


class Outcome(NamedTuple):
    """What a step gives: its tables, and the record of its data and settings that is stored with them."""

    result: Any
    recorded: dict[str, Any]


class Analysis:
    """Some proteins of a container, whose cohort is extracted once for all steps. Results go to `data.uns[key]`.

    Attributes
    ----------
    cohort
        The matched samples, as arrays.
    proteins
        The positions of the targets among the cohort's proteins.
    own
        For each target, the positions of its own transcripts among the cohort's genes.
    context
        What is learned from all proteins, whichever of them are targets.
    reference
        The model of another cohort, if one was given.
    recorded
        What every step records of its data.
    """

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
        design = with_default_covariates(design, data, key)
        self.data = data
        self.key = key
        self.design = design
        self.own_transcript = own_transcript
        self.execution = execution
        self.reference = reference_model(design.reference)
        self._given_notes: set[str] = set()

        cohort = extract_cohort(data, slots, design, layer_needs=_layer_needs(design, own_transcript))
        cohort = _without_masked_genes(cohort, own_transcript)
        self.cohort = with_duplicates(cohort)

        names = self.cohort.protein_var.index
        self.proteins = find_targets(proteins, self.cohort.protein_var, self.cohort.covariate_proteins)
        self.own = own_transcripts(self.cohort, self.proteins, own_transcript)

        own_of_all = self.own if len(self.proteins) == len(names) else None
        self.context = Context(self.cohort, design, own_transcript, own_of_all)
        self.recorded = slots.as_dict() | self._recorded_of_input(slots) | _fingerprint(self.cohort)

    @property
    def adjusts_for_own(self) -> bool:
        """Whether tests look beyond each protein's own transcripts, and do not treat them like any other gene."""
        return self.own_transcript is not False

    @property
    def adjusted_own(self) -> list[np.ndarray]:
        """For each target, the own transcripts that tests adjust for."""
        if self.adjusts_for_own:
            return self.own
        return [genes[:0] for genes in self.own]

    @property
    def own_of_all(self) -> list[np.ndarray]:
        """For every protein in the data, target or not, the positions of its own transcripts."""
        own = list(self.context.own)
        for protein, genes in zip(self.proteins, self.own, strict=True):
            own[protein] = genes
        return own

    def without_repeated_notes(self) -> AbstractContextManager[None]:
        """Show only new notes, since each step and each group would give the same ones."""
        return notes_beyond(self._given_notes)

    def store(self, result: Any, recorded: dict[str, Any]) -> None:
        """Store a step's result for the whole cohort."""
        store_step(self.data, self.key, result, recorded)
        store_symbols(self.data, self.key, self.cohort)

    def run_and_store(self, kind: type, step: Callable[[Analysis], Outcome]) -> None:
        """Run a step on the cohort, or with `by` on each group. Nothing stored is replaced until all are done."""
        if self.design.by is None:
            with self.without_repeated_notes():
                outcome = step(self)
            self.store(outcome.result, outcome.recorded)
            return

        outcomes = self._run_in_groups(step, by=self.design.by)
        forget_step(self.data, self.key, kind)
        for name, outcome in outcomes.items():
            store_step(self.data, f"{self.key}/{name}", outcome.result, outcome.recorded)
        store_symbols(self.data, self.key, self.cohort)

    def recorded_of_confounders(self) -> dict[str, Any]:
        """Return what a step records if it allows for the antibody background and for position."""
        antibody_background = self.context.confounders.background
        return {
            "antibody_background": antibody_background is not None,
            "background_terms": "" if antibody_background is None else antibody_background.describe(),
            "spatial": self.cohort.positions is not None,
        }

    def recorded_of_tests(self) -> dict[str, Any]:
        """Return all that a step records if it uses the model of the gene tests."""
        shared = self.context.tester.background.shared
        return {
            **self.recorded,
            **self.recorded_of_confounders(),
            "groupby": self.design.groupby,
            "background": background.kind_for(len(self.cohort.obs)),
            "shared_variation": shared is not None,
            "n_shared_proteins": 0 if shared is None else len(shared.columns),
        }

    def _recorded_of_input(self, slots: Slots) -> dict[str, Any]:
        cohort = self.cohort
        annotations = [*cohort.covariates, self.design.groupby, self.design.by]
        is_mapping = isinstance(self.own_transcript, Mapping)
        return {
            "own_transcript": "mapping" if is_mapping else self.own_transcript,
            "own_transcript_map": given_transcripts(self.own_transcript, cohort.protein_var),
            "covariates": list(cohort.covariates),
            "extra_mods": list(cohort.layers),
            "covariate_proteins": list(cohort.covariate_proteins),
            "mask_obs": _describe_mask(self.design.mask_obs),
            "mask_var": _describe_mask(self.design.mask_var),
            "container_digest": container_digest(self.data),
            "input_digests": input_digests(self.data, slots, cohort.layers, annotations),
            "normalization": cohort.normalization,
            "n_input_genes": len(cohort.rna.genes),
        }

    def _run_in_groups(self, step: Callable[[Analysis], Outcome], *, by: str) -> dict[str, Outcome]:
        """Return each group's outcome. A group that cannot be studied is skipped, unless all fail."""
        outcomes = {}
        failures = []
        groups_by_warning: dict[str, list[str]] = {}

        for name, rows in groups_of(self.cohort, by, LEAST_STUDIED).items():
            logger.info(f"{by} = {name}: {len(rows):,} samples.")
            group = self._of_group(name, rows)
            with self.without_repeated_notes(), withheld_warnings() as messages:
                try:
                    outcomes[name] = step(group)
                except InputError as error:
                    failures.append(error)
                    warn(f"Skipped. {error}")
            for message in messages:
                groups_by_warning.setdefault(message, []).append(name)

        if not outcomes:
            raise failures[0]
        for message, names in groups_by_warning.items():
            warn(f"In {by} {some(names, 10)}: {message}")
        return outcomes

    def _of_group(self, name: str, rows: np.ndarray) -> Analysis:
        """Return the same analysis of just one group's samples."""
        group = copy(self)
        group.cohort = group_cohort(self.cohort, rows)
        group.context = Context(group.cohort, self.design, self.own_transcript, self.context.own)
        of_group = {"by": self.design.by, "group": name, "corrected_across_groups": True}
        group.recorded = self.recorded | of_group | _fingerprint(group.cohort)
        return group


def _layer_needs(design: CohortSettings, own_transcript: OwnTranscript) -> LayerNeeds:
    """Only exact kernels can take in a whole layer. The groups of a large cohort may be small enough for them."""
    most_samples = background.MOST_EXACT if design.by is None else np.inf
    return LayerNeeds(own_transcript, most_samples_for_kernel=most_samples)


def _fingerprint(cohort: Cohort) -> dict[str, Any]:
    """Return what tells this cohort from any other, so that results of different data are never joined."""
    without_layers = replace(cohort, layers={}) if cohort.layers else cohort
    return {
        "n_samples": len(cohort.rna.samples),
        "names_digest": cohort.names_digest,
        "values_digest": cohort.values_digest,
        "digest_without_layers": without_layers.values_digest,
    }


def _without_masked_genes(cohort: Cohort, own_transcript: OwnTranscript) -> Cohort:
    """Drop the genes that `mask_var` excludes.

    The own transcripts of all proteins stay, so that the genes are the same whichever proteins are targets.
    """
    if cohort.rna.candidates is None:
        return cohort
    own_genes = np.concatenate(all_own_transcripts(cohort, own_transcript))
    return replace(cohort, rna=cohort.rna.keeping(own_genes))


def _describe_mask(mask: Any) -> str | None:
    if mask is None or isinstance(mask, str):
        return mask
    return f"an array that keeps {int(np.sum(mask))} of {len(mask)}"
