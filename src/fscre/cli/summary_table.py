"""The terminal's two tables of proteins, with the keys to their columns: stable genes first, and then accuracy."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from mudata import MuData

from fscre import get
from fscre.cli.console import printable
from fscre.core.notes import count
from fscre.core.settings import CHANCE_LEVEL, DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import MANY_PROTEINS, direction_of, sign_of
from fscre.pl.naming import Names
from fscre.pl.vocabulary import NO_STABLE_FLAG, STABLE_AND_LEAD, is_finding, probability, term_label, way_of
from fscre.stability.remarks import RemarkWording, is_inverse, remarks_on
from fscre.stability.verdicts import UNSPECIFIC, WORDING, verdict_label

# A run with more proteins shows only the best few of each verdict.
_MOST_PROTEINS = 20
_MOST_PER_VERDICT = 4
# The highest correlations of a proteome are mostly chance, in proteins that few samples have. So the few that are
# shown have at least this share of the median protein's samples.
_LEAST_SAMPLE_SHARE = 0.8
_MOST_GENES = 3
# In letters.
_WIDEST_NAME = 26
_WIDEST_RISING = 30
_WIDEST_FALLING = 20
_WIDEST_TERM = 30
_WIDEST_LINE = 120


class _Column(NamedTuple):
    heading: str
    entries: list[str]
    key: str = ""  # what the lines under the table say of it


class _Footnotes:
    """The remarks on the proteins that are shown. Each kind has a number, which stands beside their verdicts."""

    def __init__(self, shown: pd.DataFrame) -> None:
        self._entries: dict[RemarkWording, list[str]] = {}
        self.numbers: list[str] = []
        for row in shown.to_dict("records"):
            name = short_name(row["label"]) + (f" in {short_name(row['group'])}" if "group" in row else "")
            numbers = ""
            for remark in remarks_on(row["protein"], row):
                self._entries.setdefault(remark.wording, []).append(f"{name}: {printable(remark.mark)}")
                numbers += f"[{list(self._entries).index(remark.wording) + 1}]"
            self.numbers.append(numbers)

    def lines(self) -> list[str]:
        lines = []
        for number, (wording, entries) in enumerate(self._entries.items(), start=1):
            text = f"[{number}] {'; '.join(entries)}. {wording.meaning}"
            lines += textwrap.wrap(text, _WIDEST_LINE, subsequent_indent="    ")
        return lines


def table_lines(mdata: MuData, fitted: pd.DataFrame, study: dict[str, Any], leads: pd.DataFrame | None) -> list[str]:
    """Lay out the `fitted` rows of the summary. `leads` has the lead genes, if genes were tested."""
    gene_names = Names.of_genes(mdata, DEFAULT_KEY)
    shown = _best_by_verdict(fitted)
    shown = shown.assign(label=Names.of_proteins(mdata, DEFAULT_KEY).all_full(shown["protein"]))
    footnotes = _Footnotes(shown)
    shown = shown.assign(note=footnotes.numbers)

    verdicts = [verdict_label(verdict) or "-" for verdict in shown["explained_by"]]
    columns = [
        *_name_columns(shown),
        _Column("explained by", verdicts),
        *_note_column(shown),
        *_accuracy_columns(shown, study),
    ]
    if leads is not None:
        n_tested = fitted["protein"][fitted["n_signals"].notna()].nunique()
        is_proteome_wide = n_tested >= MANY_PROTEINS or "group" in fitted
        columns += _lead_columns(shown, leads, gene_names, is_proteome_wide=is_proteome_wide)

    lines = [*_stable_gene_lines(mdata, shown, gene_names), "", *_aligned(columns)]
    if len(fitted) > len(shown):
        lines.append(f"... and {len(fitted) - len(shown):,} more in summary.tsv")
    lines += _key_to(columns) + footnotes.lines()
    if leads is not None and "n_stable" in fitted:
        lines += textwrap.wrap(STABLE_AND_LEAD, _WIDEST_LINE)
    return lines


def has_gene_set(summary: pd.DataFrame) -> pd.Series:
    """Mark the proteins with a gene set. That of a protein that is not predicted, or unspecific, is no finding."""
    return is_finding(summary) & (summary["gene_set"] != "")


def short_name(name: str, widest: int = _WIDEST_NAME) -> str:
    """Return a name that is safe to print, and narrow enough for a column."""
    text = printable(name)
    if len(text) <= widest:
        return text
    return text[: widest - 3] + "..."


def _stable_gene_lines(mdata: MuData, shown: pd.DataFrame, gene_names: Names) -> list[str]:
    """Lay out the stable genes and the best gene set of those proteins that have either."""
    if "n_stable" not in shown:
        return [NO_STABLE_FLAG]
    has_finding = shown["n_stable"] > 0
    if "gene_set" in shown:
        has_finding |= has_gene_set(shown)
    shown = shown[has_finding]
    if shown.empty:
        return ["None of the following proteins has a stable gene."]

    proteins = list(shown["protein"].unique())
    stable = get.selection(mdata, proteins).query("stable")
    rising, falling = [], []
    for row in shown.to_dict("records"):
        genes = _genes_of(row, stable)
        rises = direction_of(genes["correlation"]) > 0
        rising.append(_as_many_as_fit(gene_names.all_brief(genes["gene"][rises]), _WIDEST_RISING))
        falling.append(_as_many_as_fit(gene_names.all_brief(genes["gene"][~rises]), _WIDEST_FALLING))

    counts = [f"{number:,}" for number in shown["n_stable"]]
    columns = [
        *_name_columns(shown),
        *_note_column(shown),
        _Column("stable", counts, key="The strongest genes come first; all are in selection.tsv."),
        _Column("genes that rise with it", rising),
        _Column("genes that fall", falling),
    ]
    if "gene_set" in shown:
        columns.append(_gene_set_column(shown, get.enrichment(mdata, proteins)))
    return _aligned(columns) + _key_to(columns)


def _gene_set_column(shown: pd.DataFrame, sets: pd.DataFrame) -> _Column:
    entries = []
    for row in shown.to_dict("records"):
        best = _genes_of(row, sets[sets["term"] == row["gene_set"]])
        if best.empty:
            entries.append("-")
            continue
        name = short_name(term_label(row["gene_set"]), _WIDEST_TERM)
        entries.append(f"{name} ({way_of(best['direction'].iloc[0])})")
    key = f"Gene sets have q <= {FALSE_DISCOVERY_RATE}; all are in enrichment.tsv."
    return _Column("best gene set", entries, key=key)


def _as_many_as_fit(names: list[str], width: int) -> str:
    """List the first names, and at least one, with "..." if there are more."""
    texts = [short_name(name, width) for name in names]
    for n_shown in range(len(texts), 0, -1):
        listed = " ".join(texts[:n_shown]) + (" ..." if n_shown < len(texts) else "")
        if len(listed) <= width or n_shown == 1:
            return listed
    return "-"


def _key_to(columns: list[_Column]) -> list[str]:
    key = " ".join(column.key for column in columns if column.key)
    return textwrap.wrap(key, _WIDEST_LINE)


def _best_by_verdict(fitted: pd.DataFrame) -> pd.DataFrame:
    """Order the proteins by verdict and accuracy. Of many proteins, keep the best of each verdict."""
    places = {verdict: place for place, verdict in enumerate(WORDING)}
    ordered = fitted.assign(place=fitted["explained_by"].map(places))
    ordered = ordered.sort_values(["place", "pearson"], ascending=[True, False])
    if len(ordered) <= _MOST_PROTEINS:
        return ordered

    sizes = ordered["n_samples"]
    usual_size = sizes.groupby(ordered["group"]).transform("median") if "group" in ordered else sizes.median()
    well_measured = ordered[sizes >= _LEAST_SAMPLE_SHARE * usual_size]
    return well_measured.groupby("explained_by").head(_MOST_PER_VERDICT)


def _name_columns(shown: pd.DataFrame) -> Iterator[_Column]:
    yield _Column("protein", [short_name(name) for name in shown["label"]])
    if "group" in shown:
        yield _Column("group", [short_name(name) for name in shown["group"]])


def _note_column(shown: pd.DataFrame) -> Iterator[_Column]:
    if any(shown["note"]):
        yield _Column("note", [numbers or "-" for numbers in shown["note"]])


def _accuracy_columns(shown: pd.DataFrame, study: dict[str, Any]) -> Iterator[_Column]:
    def correlations(name: str, heading: str, meaning: str) -> Iterator[_Column]:
        if name in shown:
            entries = ["-" if pd.isna(value) else f"{value:z.2f}" for value in shown[name]]
            yield _Column(heading, entries, key=f"{heading}: {meaning}.")

    n_scored = study.get("n_scored_splits", study["n_splits"])
    yield from correlations("pearson", "r", f"held-out correlation over {count(n_scored, 'split')}")
    yield from correlations("own_transcript_pearson", "own r", "by the own transcript, in either direction")
    if "follows_own_transcript" in shown:
        answers = [_following(row) for row in shown.to_dict("records")]
        yield _Column("follows", answers, key="follows: whether it rises with its own transcript.")
    if study.get("covariates"):
        yield from correlations("partial_pearson", "partial r", "beyond the covariates, which the others include")
    yield from correlations("specific_pearson", "specific r", "beyond each cell's background")
    if "group" in shown:
        yield from correlations("control_specific_pearson", "control", "the group's best isotype control's specific r")
    yield from correlations("local_pearson", "local r", "of what neighbours in space do not share")

    pvalues = [probability(pvalue, CHANCE_LEVEL) for pvalue in shown["pvalue"]]
    yield _Column("p", pvalues, key=f"p: against chance; predicted at {CHANCE_LEVEL} or less.")


def _following(row: dict[Any, Any]) -> str:
    if row["follows_own_transcript"]:
        return "yes"
    if is_inverse(row):
        return "inverse"
    return "-" if pd.isna(row["own_direction"]) else "no"


def _lead_columns(
    shown: pd.DataFrame, leads: pd.DataFrame, gene_names: Names, *, is_proteome_wide: bool
) -> Iterator[_Column]:
    qvalues = []
    entries = []
    named = []
    for row in shown.to_dict("records"):
        its_leads = _genes_of(row, leads).sort_values("signal")
        names = [_lead_name(lead, gene_names) for lead in its_leads.to_dict("records")]
        found_none = row["n_signals"] == 0 and not _hides_genes(row)
        entries.append(_first_few(names) or ("none" if found_none else "-"))
        qvalues.append(probability(its_leads["proteome_qvalue"].min(), FALSE_DISCOVERY_RATE))
        named += its_leads.head(_MOST_GENES).to_dict("records")

    if is_proteome_wide:
        yield _Column("lead q", qvalues, key="lead q: proteome-wide, of the first lead.")
    yield _Column("lead genes", entries, key=" ".join(_key_to_leads(named, is_proteome_wide=is_proteome_wide)))


def _key_to_leads(leads: list[dict[Any, Any]], *, is_proteome_wide: bool) -> Iterator[str]:
    """Explain the marks that these leads carry."""
    if leads:
        yield "+, -: the protein rises or falls with the gene."
    if not all(lead["firm"] for lead in leads):
        scope = " across the proteome or the genes" if is_proteome_wide else ""
        yield f"?: tentative, q > {FALSE_DISCOVERY_RATE}{scope}, or the protein is not predicted."
    if any(lead["shared"] for lead in leads):
        yield "(leads N): of N proteins, so it may mark a cell type or a sample's state, not a partner."


def _hides_genes(row: dict[Any, Any]) -> bool:
    """Tell whether an antibody's genes are those of the antibody background, which are not named."""
    is_control = bool(row.get("isotype_control")) and "specific_pearson" in row
    return is_control or row["explained_by"] == UNSPECIFIC


def _genes_of(row: dict[Any, Any], genes: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table of genes or gene sets that belong to one row of the summary, and may be shown."""
    if _hides_genes(row):
        return genes.head(0)
    belongs = genes["protein"] == row["protein"]
    if "group" in row or "group" in genes:
        belongs &= genes.get("group") == row.get("group")
    return genes[belongs]


def _lead_name(lead: dict[Any, Any], gene_names: Names) -> str:
    name = sign_of(lead["effect"], minus="-") + short_name(gene_names.brief(lead["gene"]))
    if not lead["firm"]:
        name += "?"
    if lead["shared"]:
        name += f" (leads {lead['n_proteins']})"
    return name


def _first_few(names: list[str]) -> str:
    first = ", ".join(names[:_MOST_GENES])
    n_more = len(names) - _MOST_GENES
    return f"{first} and {n_more} more" if n_more > 0 else first


def _aligned(columns: list[_Column]) -> list[str]:
    padded_columns = []
    for column in columns:
        texts = [column.heading, *column.entries]
        width = max(map(len, texts))
        padded_columns.append([text.ljust(width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*padded_columns, strict=True)]
