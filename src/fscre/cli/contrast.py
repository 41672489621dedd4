"""`fscre contrast`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fscre.cli.console import open_console, show_result
from fscre.cli.flags import (
    OVERWRITE,
    PATH,
    QUIET,
    Options,
    SectionedCommand,
    flag_of,
    given,
    reading_options,
    section,
    source_options,
)
from fscre.core.settings import FALSE_DISCOVERY_RATE, CohortSettings, NameSettings, ProteomeSettings

if TYPE_CHECKING:
    from mudata import MuData

_MOST_NAMED = 6  # proteins, for each group

_OUTPUT: Options = {
    "-o --output": {"type": PATH, "metavar": "DIR", "required": True, "help": "The folder for the results."},
    **OVERWRITE,
    **QUIET,
    "-v --verbose": {"is_flag": True, "help": "Also print the whole record of how the input was read."},
}
_DESIGN: Options = {
    **flag_of(CohortSettings, "by", help="The sample annotation whose groups are compared, such as the treatment."),
    "--versus": {"metavar": "GROUP", "help": "The control group. By default, the mean of the other groups."},
    **flag_of(CohortSettings, "covariates", help="A sample annotation to adjust for, such as the sex. Repeatable."),
    **flag_of(
        CohortSettings,
        "groupby",
        help="A sample annotation, such as the donor, that says which samples are pairs or repeats.",
    ),
    **flag_of(CohortSettings, "mask_obs"),
    **flag_of(CohortSettings, "antibody_background", help="Whether antibody counts allow for each cell's background."),
}
_PROTEINS: Options = {
    **flag_of(NameSettings, "targets", help="A protein to report; by default all. Repeatable."),
    **flag_of(NameSettings, "targets_file", help="Proteins to report, one on each line."),
    **flag_of(NameSettings, "own_transcript_column"),
    **flag_of(NameSettings, "own_transcript_map"),
    **flag_of(ProteomeSettings, "protein_sets", help="The pathways: reactome or hallmark (bundled), or a GMT file."),
    "--protein-score": {
        "type": click.Choice(["beyond_rna", "protein", "rna"]),
        "default": "beyond_rna",
        "help": "The change that the pathways are tested on.",
    },
}


@click.command(cls=SectionedCommand, short_help="Find the proteins that change between groups, beyond their RNA.")
@source_options
@section("The experiment", _DESIGN)
@section("Output", _OUTPUT)
@section("Proteins and pathways", _PROTEINS)
@reading_options
def contrast(output: Path, overwrite: bool, quiet: bool, verbose: bool, protein_score: str, **options: Any) -> None:
    """Compare groups of three samples or more: which proteins change, which of them change beyond their RNA, and in
    which pathways. Writes tables and report.html.

    INPUT is a container with both RNA and protein: .h5mu, .h5ad, zarr, or 10x .h5 or matrix folder.

    \b
      fscre contrast --rna rna.tsv --protein protein.tsv --sample-sheet samples.tsv \\
          --by arm --versus vehicle -o out
    """
    with open_console(quiet=quiet, verbose=verbose):
        from fscre.pipeline.comparing import compare

        mdata = compare(output, overwrite=overwrite, progress=not quiet, protein_score=protein_score, **given(options))
        show_result([*_summary(mdata), f"Results are in {output}. Start with report.html."])


def _summary(mdata: MuData) -> list[str]:
    """Sum up each group in a line or two, and the pathways in another."""
    from fscre import get
    from fscre.core.notes import count
    from fscre.findings.gene_tests.partners import sign_of
    from fscre.results.contrasts import largest_beyond_rna, side_by_side

    table = get.contrasts(mdata)
    lines = []
    for group, changes in side_by_side(table).groupby("group", sort=False):
        n_tested = changes["protein_qvalue"].count()
        n_proteins, n_transcripts = (changes[["protein_qvalue", "rna_qvalue"]] <= FALSE_DISCOVERY_RATE).sum()
        beyond = largest_beyond_rna(changes)
        lines.append(
            f"{group} against {table['versus'].iloc[0]}: of {count(n_tested, 'protein')}, {n_proteins:,} changed, and "
            f"{len(beyond):,} beyond their RNA. The transcript changed for {n_transcripts:,}."
        )
        largest = beyond.drop_duplicates("label").head(_MOST_NAMED).to_dict("records")
        if largest:
            names = [sign_of(row["beyond_rna_effect"], minus="-") + row["label"] for row in largest]
            lines.append(f"  Furthest beyond their RNA: {', '.join(names)}")

    sets = get.protein_enrichment(mdata)
    if len(sets):
        n_passing = sets["term"][sets["qvalue"] <= FALSE_DISCOVERY_RATE].nunique()
        lines.append(
            f"Pathways that stand out in {sets['score'].iloc[0]}: {n_passing:,} of {sets['term'].nunique():,}."
        )
    return [*lines, f"All counts are at q ≤ {FALSE_DISCOVERY_RATE}."]
