"""The JSON that the page's script draws from: the proteins' entries, and what holds for the whole run."""

from __future__ import annotations

from typing import Any

import pandas as pd

from fscre.core.settings import CHANCE_LEVEL, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import MANY_PROTEINS
from fscre.findings.gene_tests.tester import Associations
from fscre.model.validation import Validation
from fscre.pl._canvas import BLANK, BLUE, GREY
from fscre.pl.naming import Names
from fscre.pl.vocabulary import MODEL_LABELS, SCORE_LABELS, VERDICT_LOOKS, main_score, term_labels
from fscre.report.across import Finding
from fscre.report.packing import rounded
from fscre.report.proteins import (
    ABOVE_CHANCE,
    ALL_SAMPLES,
    NOT_ABOVE_CHANCE,
    SKIPPED,
    UNASSESSED,
    Entries,
    Entry,
    study_keys,
)
from fscre.report.records import FIELDS
from fscre.results.storage import has_step, load_step
from fscre.stability.enrichment import Enrichment
from fscre.stability.remarks import REMARKS
from fscre.stability.verdicts import LEAST_SPECIFIC_SHARE, WORDING

_COLOURS_WITHOUT_VERDICT = {ABOVE_CHANCE: BLUE, NOT_ABOVE_CHANCE: GREY, UNASSESSED: BLANK, SKIPPED: BLANK}


def protein_payload(data: Any, key: str, table: pd.DataFrame, findings: list[Finding]) -> dict[str, Any]:
    """Describe the proteins of `table`, which is from `protein_table`, and any other that has one of the `findings`."""
    keys = study_keys(data, key)
    has_groups = None not in keys
    entries = Entries(data, key, table)
    proteins = _with_findings(entries.proteins, findings, has_groups=has_groups)
    _add_symbols(proteins, Names.of_proteins(data, key))

    gene_tests = [load_step(data, name, Associations) for name in keys.values() if has_step(data, name, Associations)]
    n_tested = [(tests.proteins["status"] == "ok").sum() for tests in gene_tests]
    is_enriched = any(has_step(data, name, Enrichment) for name in keys.values())
    # Each group has a floor of its own, which its proteins carry.
    has_floor = "control_pearson" in table and not has_groups

    return {
        "proteins": proteins,
        "fields": FIELDS,
        "groups": list(dict.fromkeys(protein["group"] for protein in proteins if "group" in protein)),
        "kinds": _kinds_among(proteins),
        "models": [{"id": model, "label": MODEL_LABELS[model]} for model in entries.models],
        "parts": [{"id": part, "label": look.label, "colour": look.colour} for part, look in entries.parts.items()],
        "terms": term_labels(entries.terms) if is_enriched else None,
        "geneIds": {entries.gene_names.brief(gene): gene for gene in entries.gene_names.symbols},
        "covariates": entries.covariates,
        "score": SCORE_LABELS[main_score(table)],
        "floor": rounded(table["control_pearson"].max()) if has_floor else None,
        "assessed": bool(entries.models),
        "flagsStable": "n_stable" in table,
        "hasMaps": any(protein.get("stable") or protein.get("sets") for protein in proteins),
        "tested": bool(gene_tests),
        "proteomeWide": len(n_tested) > 1 or any(n_proteins >= MANY_PROTEINS for n_proteins in n_tested),
        "validation": has_step(data, key, Validation),
        "remarks": [wording._asdict() for wording in REMARKS],
        "fdr": FALSE_DISCOVERY_RATE,
        "chance": CHANCE_LEVEL,
        "specificShare": LEAST_SPECIFIC_SHARE,
    }


def _with_findings(proteins: list[Entry], findings: list[Finding], *, has_groups: bool) -> list[Entry]:
    """Put each finding into its protein's entry, and add an entry for a protein that only such a step knows.

    A finding in a group goes to the protein's entry for that group. If there is none, it goes to all its entries.
    """
    entries_of: dict[str, list[Entry]] = {}
    for entry in proteins:
        entries_of.setdefault(entry["name"], []).append(entry)

    added = []
    # Those that pass come first, so that an entry which they add gets the protein's other findings too.
    for finding in sorted(findings, key=lambda finding: not finding.passes):
        if finding.passes and finding.protein not in entries_of:
            entry = {"name": finding.protein, "kind": UNASSESSED}
            if has_groups:
                entry["group"] = ALL_SAMPLES
            entries_of[finding.protein] = [entry]
            added.append(entry)

        entries = entries_of.get(finding.protein, [])
        of_its_group = [entry for entry in entries if entry.get("group") == finding.group]
        for entry in of_its_group or entries:
            entry.setdefault(finding.kind, []).append(finding.figures)
    return proteins + added


def _add_symbols(proteins: list[Entry], names: Names) -> None:
    """Give a `symbol` to each protein whose name does not show it."""
    for entry in proteins:
        if names.full(entry["name"]) != entry["name"]:
            entry["symbol"] = names.symbols[entry["name"]]


def _kinds_among(proteins: list[Entry]) -> list[dict[str, str]]:
    """Describe each verdict that occurs, and each kind of protein without one, in the order in which they are shown."""
    kinds = [
        {"kind": verdict, "label": wording.label, "meaning": wording.meaning, "colour": VERDICT_LOOKS[verdict].colour}
        for verdict, wording in WORDING.items()
    ]
    kinds += [
        {"kind": kind, "label": kind.capitalize(), "meaning": "", "colour": colour}
        for kind, colour in _COLOURS_WITHOUT_VERDICT.items()
    ]
    occurring = {protein["kind"] for protein in proteins}
    return [kind for kind in kinds if kind["kind"] in occurring]
