"""The options of a run that decide its results, checked, with the small files that they name already read."""

from __future__ import annotations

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
from fscre.io.gene_sets import GeneSets, load_gene_sets
from fscre.io.name_lists import read_targets, read_transcript_map
from fscre.io.run_record import digest
from fscre.results.further import reference_digest, reference_model


@dataclass(frozen=True)
class Plan:
    design: CohortSettings
    fit: FitSettings
    stability: StabilitySettings
    association: AssociationSettings
    enrichment: EnrichmentSettings
    gene_sets: GeneSets
    proteome: ProteomeSettings
    protein_sets: GeneSets
    own_transcript: OwnTranscript
    targets: list[str]
    files: list[Path]

    def recorded(self) -> dict[str, Any]:
        """The settings as `run.json` holds them."""
        return {
            **self.fit.as_dict(),
            "own_transcript": self.own_transcript,
            **replace(self.design, reference=reference_digest(reference_model(self.design.reference))).as_dict(),
            **self.stability.as_dict(),
            **self.association.as_dict(),
            "enrichment": self.enrichment.as_dict() | {"seed": self.fit.seed},
            "gene_sets": self.gene_sets.name,
            "gene_sets_checksum": _checksum(self.gene_sets),
            "outliers": self.proteome.outliers,
            "protein_score": self.proteome.protein_score,
            "protein_sets_checksum": _checksum(self.protein_sets),
        }


def _checksum(sets: GeneSets) -> str:
    return digest({term: sorted(set(genes)) for term, genes in sets.sets.items()})


def make_plan(options: dict[str, Any]) -> Plan:
    """Every one of `options` must be a declared setting, so none can be ignored."""
    design, fit = CohortSettings(**CohortSettings.take(options)), FitSettings(**FitSettings.take(options))
    stability = StabilitySettings(**StabilitySettings.take(options))
    association = AssociationSettings(**AssociationSettings.take(options))
    enrichment = EnrichmentSettings(**EnrichmentSettings.take(options))
    names = NameSettings(**NameSettings.take(options))
    proteome = ProteomeSettings(**ProteomeSettings.take(options))
    if options:
        raise InputError(f"A run has no such options: {some(options)}. `fscre run --help` lists those that it has.")
    targets = [*names.targets, *(read_targets(Path(names.targets_file)) if names.targets_file else ())]
    named = (names.gene_sets, proteome.protein_sets, names.targets_file, names.own_transcript_map)
    files = [Path(path) for path in named if isinstance(path, str | Path) and Path(path).expanduser().is_file()]
    own_transcript = _own_transcript(fit.seat_own_transcript, names)
    gene_sets, protein_sets = load_gene_sets(names.gene_sets), load_gene_sets(proteome.protein_sets)
    return Plan(
        design,
        fit,
        stability,
        association,
        enrichment,
        gene_sets,
        proteome,
        protein_sets,
        own_transcript,
        targets,
        files,
    )


def _own_transcript(included: bool, names: NameSettings) -> OwnTranscript:
    column, path = names.own_transcript_column, names.own_transcript_map
    if (not included) + (column is not None) + (path is not None) > 1:
        raise InputError("Give only one of --no-own-transcript, --own-transcript-column and --own-transcript-map.")
    if path is not None:
        return read_transcript_map(Path(path))
    return included if column is None else column
