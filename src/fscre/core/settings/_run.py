"""The settings that only a whole run has: which steps it takes, and the names and files that it is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fscre.core.checks import File, Rule, Several, Switch
from fscre.core.declaring import Settings, setting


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
        "hallmark,reactome",
        Rule("SETS"),
        "hallmark or reactome (bundled), a GMT file, or enrichr:NAME (online). Put commas between several.",
    )
