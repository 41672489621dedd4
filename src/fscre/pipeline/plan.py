"""The options of a run that decide its results, checked, with the small files that they name already read."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.core.settings import (
    AssociationSettings,
    CohortSettings,
    EnrichmentSettings,
    FitSettings,
    NameSettings,
    ProteomeSettings,
    StabilitySettings,
)
from fscre.ids.transcripts import OwnTranscript
from fscre.io.gene_sets import SEPARATOR, GeneSets, load_gene_sets
from fscre.io.name_lists import read_targets, read_transcript_map
from fscre.io.run_record import digest
from fscre.results.further import reference_digest, reference_model


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a run is to compute."""

    design: CohortSettings
    given_design: dict[str, Any]  # the part of `design` that the user typed, which overrules a manifest
    fit: FitSettings
    stability: StabilitySettings
    association: AssociationSettings
    enrichment: EnrichmentSettings
    gene_sets: GeneSets
    proteome: ProteomeSettings
    protein_sets: GeneSets
    own_transcript: OwnTranscript
    targets: list[str]
    files: list[Path]  # that the options name, and that the run must not overwrite

    def with_design_from(self, study: dict[str, Any]) -> Plan:
        """Return the plan with the covariates, groups and layers that come with the data, and its reference loaded."""
        design = CohortSettings(**(study | self.given_design))
        files = list(self.files)
        if isinstance(design.reference, str | os.PathLike):
            files.append(Path(design.reference))
        design = replace(design, reference=reference_model(design.reference))
        return replace(self, design=design, files=files)

    def recorded(self) -> dict[str, Any]:
        """Return the settings as `run.json` holds them."""
        reference = reference_model(self.design.reference)
        design = replace(self.design, reference=reference_digest(reference))
        return {
            **self.fit.as_dict(),
            "own_transcript": self.own_transcript,
            **design.as_dict(),
            **self.stability.as_dict(),
            **self.association.as_dict(),
            "enrichment": self.enrichment.as_dict() | {"seed": self.fit.seed},
            "gene_sets": self.gene_sets.name,
            "gene_sets_checksum": _checksum(self.gene_sets),
            "outliers": self.proteome.outliers,
            "protein_score": self.proteome.protein_score,
            "protein_sets_checksum": _checksum(self.protein_sets),
        }


def make_plan(options: dict[str, Any]) -> Plan:
    """Check the options, and read the files that they name. An option that is no declared setting is refused."""
    given_design = CohortSettings.take(options)
    design = CohortSettings(**given_design)
    fit = FitSettings(**FitSettings.take(options))
    stability = StabilitySettings(**StabilitySettings.take(options))
    association = AssociationSettings(**AssociationSettings.take(options))
    enrichment = EnrichmentSettings(**EnrichmentSettings.take(options))
    names = NameSettings(**NameSettings.take(options))
    proteome = ProteomeSettings(**ProteomeSettings.take(options))
    if options:
        raise InputError(f"A run has no such options: {some(options)}. `fscre run --help` lists those that it has.")

    return Plan(
        design=design,
        given_design=given_design,
        fit=fit,
        stability=stability,
        association=association,
        enrichment=enrichment,
        proteome=proteome,
        targets=_targets(names),
        own_transcript=_own_transcript(fit.seat_own_transcript, names),
        gene_sets=load_gene_sets(names.gene_sets),
        protein_sets=load_gene_sets(proteome.protein_sets),
        files=_files_among(names.gene_sets, proteome.protein_sets, names.targets_file, names.own_transcript_map),
    )


def _targets(names: NameSettings) -> list[str]:
    targets = list(names.targets)
    if names.targets_file:
        targets += read_targets(Path(names.targets_file))
    return targets


def _own_transcript(is_included: bool, names: NameSettings) -> OwnTranscript:
    """Turn the three flags about own transcripts into the one argument that the steps take."""
    column = names.own_transcript_column
    map_file = names.own_transcript_map
    flags_given = [not is_included, column is not None, map_file is not None]
    if sum(flags_given) > 1:
        raise InputError("Give only one of --no-own-transcript, --own-transcript-column and --own-transcript-map.")
    if map_file is not None:
        return read_transcript_map(Path(map_file))
    if column is not None:
        return column
    return is_included


def _files_among(*values: Any) -> list[Path]:
    """Return the values that name a file. Gene sets may also be a bundled collection or a dictionary, or several."""
    paths = []
    for value in values:
        if isinstance(value, list | tuple):
            paths += _files_among(*value)
        elif isinstance(value, str | Path):
            names = dict.fromkeys([str(value), *map(str.strip, str(value).split(SEPARATOR))])
            paths += map(Path, names)
    return [path for path in paths if path.expanduser().is_file()]


def _checksum(gene_sets: GeneSets) -> str:
    sets = {term: sorted(set(genes)) for term, genes in gene_sets.sets.items()}
    return digest(sets if gene_sets.collection_of is None else [sets, gene_sets.collection_of])
