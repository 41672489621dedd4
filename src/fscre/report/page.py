"""Putting the page together."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from fscre import get
from fscre._version import __version__
from fscre.core.errors import InputError
from fscre.core.logs import raised_warnings
from fscre.core.notes import input_record
from fscre.core.settings import CHANCE_LEVEL, DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl.vocabulary import NO_STABLE_FLAG, STABLE_AND_LEAD
from fscre.report.across import across_proteins
from fscre.report.contrasts import experiment_of, is_experiment
from fscre.report.methods import Methods, write_methods
from fscre.report.overview import outcome_of
from fscre.report.payload import protein_payload
from fscre.report.proteins import protein_table
from fscre.report.samples import quality_of, sample_payload
from fscre.report.templating import filled_page
from fscre.stability.stable_genes import LEAST_FREQUENCY

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData

# These steps can run and find nothing that they could test.
_MAY_TEST_NOTHING = ("enrich_proteins", "attenuation", "contrast")


def render_report(data: MuData | AnnData, *, key: str = DEFAULT_KEY, run: Mapping[str, Any] | None = None) -> str:
    """The results as one HTML page that needs no other file and no network. Save it as UTF-8.

    Parameters
    ----------
    data
        What the tools of :mod:`fscre.tl` were run on. The page shows whichever steps it finds.
    key
        Their `key_added`.
    run
        The contents of a `run.json`, for its `warnings`, `versions`, `inputs` and `shard`. With it, `data` may hold no
        results, as for a shard that got no protein.

    Examples
    --------
    >>> import fscre
    >>> from fscre.report import render_report
    >>> mdata = fscre.datasets.cptac_ucec()
    >>> fscre.tl.stability(mdata, "PGR", n_splits=5)
    >>> render_report(mdata).startswith("<!doctype html>")
    True
    """
    settings = get.settings(data, key=key)
    if not settings and run is None:
        raise InputError(f"uns[{key!r}] holds no results. Run fscre.tl.stability first, or pass the right key.")
    knows_warnings = run is not None or all("warnings" in step for step in settings.values())
    run = run or {}

    versions = {"fscre": __version__, **(run.get("versions") or {})}

    with raised_warnings() as on_reading:  # such as that the results are those of other samples
        if is_experiment(settings):
            template = "experiment.html"
            results = _of_experiment(data, key, settings, versions["fscre"])
        else:
            template = "report.html"
            results = _of_study(data, key, settings, versions["fscre"])

    record = input_record(data)
    warnings = list(record.warnings)
    for step in settings.values():
        warnings += step.pop("warnings", [])
    warnings += [*(run.get("warnings") or []), *on_reading]

    return filled_page(
        template,
        **results,
        warnings=list(dict.fromkeys(warnings)),
        knows_warnings=knows_warnings,
        record=record.lines,
        shard=run.get("shard"),
        inputs=run.get("inputs") or {},
        settings=settings,
        versions=versions,
        stable_and_lead=STABLE_AND_LEAD,
        no_stable_flag=NO_STABLE_FLAG,
        least_frequency=LEAST_FREQUENCY,
        chance_level=CHANCE_LEVEL,
        false_discovery_rate=FALSE_DISCOVERY_RATE,
    )


def _of_study(data: Any, key: str, settings: dict[str, dict[str, Any]], version: str) -> dict[str, Any]:
    """Return what the usual page says of the results."""
    table = protein_table(data, key)
    sections = across_proteins(data, key, settings)
    findings = [finding for section in sections.values() for finding in section.findings]
    payload = protein_payload(data, key, table, findings)
    samples = get.sample_quality(data, key=key) if "fit" in settings else None
    validation = get.validation(data, key=key) if "validate" in settings else None
    payload["samples"] = None if samples is None else sample_payload(samples)

    proteins = payload["proteins"]
    return {
        "outcome": outcome_of(table, proteins, settings=settings, validation=validation, has_findings=bool(sections)),
        "payload": payload,
        "folds": [section.fold for section in sections.values()],
        "quality": None if samples is None else quality_of(samples),
        "methods": _methods(settings, version, table, samples, steps_with_section=sections),
    }


def _of_experiment(data: Any, key: str, settings: dict[str, dict[str, Any]], version: str) -> dict[str, Any]:
    """Return what the page says of contrasts without a study. It has no table of predicted proteins."""
    experiment = experiment_of(data, key, settings)
    described = settings if experiment.pathways else {"contrast": settings["contrast"]}
    return {
        "experiment": experiment,
        "outcome": experiment.outcome,
        "payload": {"proteins": []},
        "folds": [],
        "quality": None,
        "methods": write_methods(described, version, checked_swaps=False, has_verdicts=False),
    }


def _methods(
    settings: dict[str, dict[str, Any]],
    version: str,
    table: pd.DataFrame,
    samples: pd.DataFrame | None,
    *,
    steps_with_section: Collection[str],
) -> Methods | None:
    """Describe only the tests that were really made."""
    idle = [step for step in _MAY_TEST_NOTHING if step not in steps_with_section]
    described = {step: values for step, values in settings.items() if step not in idle}
    if not described:
        return None
    return write_methods(
        described,
        version,
        checked_swaps=samples is not None and "rna_match" in samples,
        has_verdicts="explained_by" in table and bool(table["explained_by"].fillna("").any()),
    )
