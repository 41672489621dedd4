"""Putting the steps' sentences together: the models, their accuracy, the gene tests, and further findings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from fscre.report.methods import findings, study
from fscre.report.methods.phrases import Settings
from fscre.report.methods.references import references_in

# The final models are described anew if they differ from the study in one of these.
_FIT_SETTINGS = (
    "covariates",
    "clean",
    "method",
    "n_models",
    "max_share",
    "n_min",
    "n_genes",
    "min_variance",
    "seat_own_transcript",
    "normalization",
    "extra_mods",
    "reference",
)
_FURTHER_STEPS = {
    "contrast": findings.contrasts,
    "enrich_proteins": findings.protein_classes,
    "attenuation": findings.attenuation,
    "outliers": findings.outliers,
    "validate": findings.validation,
}


class Methods(NamedTuple):
    """The text for a paper, and the works that it cites."""

    paragraphs: list[str]
    references: list[str]


def write_methods(settings: dict[str, Settings], version: str, *, checked_swaps: bool, has_verdicts: bool) -> Methods:
    """Describe the steps whose `settings` are given, as :func:`fscre.get.settings` returns them."""
    sentences_by_paragraph = [
        _on_models(settings, version),
        _on_accuracy(settings, has_verdicts=has_verdicts),
        _on_genes(settings),
        _on_further_findings(settings, checked_swaps=checked_swaps),
    ]
    paragraphs = [" ".join(sentences) for sentences in sentences_by_paragraph]
    paragraphs = [paragraph for paragraph in paragraphs if paragraph]
    return Methods(paragraphs, references_in(" ".join(paragraphs)))


def _main_step(settings: dict[str, Settings]) -> Settings | None:
    """Return the step whose data and model are described in full."""
    return settings.get("stability") or settings.get("fit")


def _on_models(settings: dict[str, Settings], version: str) -> Iterator[str]:
    main = _main_step(settings)
    seed = f" (seed {main['seed']})" if main else ""
    yield f"Proteins were related to RNA with the Python package fscre {version}{seed}."
    if main:
        yield from study.data(main)
        yield from study.model(main)
    elif "contrast" in settings:
        yield from study.data(settings["contrast"])

    antibody_backgrounds = dict.fromkeys(step.get("background_terms") for step in settings.values())
    for terms in filter(None, antibody_backgrounds):
        yield f"A cell's antibody background was measured by {terms}."

    if main and "fit" in settings:
        yield from _on_final_models(settings["fit"], main)


def _on_final_models(fit: Settings, main: Settings) -> Iterator[str]:
    samples = "all samples with the protein"
    if fit["max_train"] and fit["n_samples"] > fit["max_train"]:
        samples = f"a random {fit['max_train']:,} of the samples"
    if "groups" in main:
        samples += ", across the groups"
    yield f"Final models were fitted on {samples}."

    # A study by groups counts only the samples of those that were large enough.
    compared = _FIT_SETTINGS if "groups" in main else (*_FIT_SETTINGS, "n_samples")
    if any(fit.get(name) != main.get(name) for name in compared):
        yield "Their settings differed, as follows."
        yield from study.data(fit)
        yield from study.model(fit)


def _on_accuracy(settings: dict[str, Settings], *, has_verdicts: bool) -> Iterator[str]:
    if "stability" not in settings:
        return
    step = settings["stability"]
    yield from study.splits(step)
    yield from study.scores(step)
    yield from study.confounders(step)
    if has_verdicts:
        yield study.verdicts(step, has_gene_tests="associate" in settings)


def _on_genes(settings: dict[str, Settings]) -> Iterator[str]:
    if "associate" in settings:
        tests = settings["associate"]
        main = _main_step(settings)
        if not main:
            yield from study.data(tests)
        elif tests["values_digest"] != main.get("values_digest"):
            yield "The gene tests had data of their own."
            yield from study.data(tests)
        yield from findings.gene_tests(tests)

    if "enrich" in settings:
        yield from findings.enrichment(settings["enrich"])


def _on_further_findings(settings: dict[str, Settings], *, checked_swaps: bool) -> Iterator[str]:
    for step, describe in _FURTHER_STEPS.items():
        if step in settings:
            yield from describe(settings[step])
    if checked_swaps:
        yield (
            "To look for swapped samples, each proteome was correlated with every sample's RNA over pairs of a protein "
            "and its transcript; no sample was relabelled or removed."
        )
