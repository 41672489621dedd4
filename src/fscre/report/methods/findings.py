"""Sentences on the tests that follow a study. Each function takes the settings of its step."""

from __future__ import annotations

from collections.abc import Iterator

from fscre.core.notes import count
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.contrasts import CHANGES
from fscre.findings.contrasts.changes import CARRY_OVER_QUANTILE, CLEAR_T, DEFAULT_CARRY_OVER, LEAST_CLEAR
from fscre.findings.gene_tests.partners import MANY_PROTEINS
from fscre.findings.gene_tests.signals import SIGNAL_LEVEL
from fscre.io.gene_sets import SEPARATOR
from fscre.lmm.background import EXACT, kind_for
from fscre.report.methods.phrases import Settings, covariates_of, layers_of, listed
from fscre.stability.protein_classes import LEAST_MEMBERS

_BUNDLED_SETS = {
    "hallmark": "MSigDB Hallmark; Liberzon et al. 2015",
    "reactome": "Reactome; Gillespie et al. 2022",
}


def gene_tests(step: Settings) -> Iterator[str]:
    """Describe the test of each gene, and what makes a gene a firm lead."""
    terms = listed(_model_terms(step))
    yield f"Each gene was tested against each protein, both as normal scores by rank, in a model with {terms}."
    yield "Q-values correct for the genes tested within each protein (Benjamini and Hochberg 1995)."
    yield (
        "Independent signals were found by conditioning on the best gene, the signal's lead, for as long as its "
        f"Bonferroni-corrected p-value was at most {SIGNAL_LEVEL:g}."
    )
    yield (
        "Each protein's p-value for having any such gene was corrected across the proteins to give its proteome-wide "
        "q-value."
    )
    scope = f"where {MANY_PROTEINS} or more proteins were tested"
    if step.get("corrected_across_groups"):
        scope = "over all groups together"
    yield (
        f"A lead was called firm at q ≤ {FALSE_DISCOVERY_RATE:g} if, {scope}, the proteome-wide q-value was also at "
        f"most {FALSE_DISCOVERY_RATE:g}; a later lead had to pass that threshold itself."
    )
    if layers_of(step):
        yield (
            f"The features of a protein's own gene in each further layer ({layers_of(step)}) were tested beyond its "
            "transcript, any covariates and the background, and corrected across the proteins, with rare mutations "
            "corrected separately."
        )


def enrichment(step: Settings) -> Iterator[str]:
    """Describe the test of gene sets among the selected genes."""
    sets = f"{count(step['n_sets'], 'gene set')} ({_source_of_sets(step)})"
    if step["method"] == "rank":
        test = (
            f"Genes ranked by frequency were tested for enrichment in {sets} by one-sided preranked GSEA with "
            f"{count(step['n_permutations'], 'permutation')}"
        )
    else:
        test = (
            f"Genes with a frequency of at least {step['min_frequency']:g} were tested for over-representation in "
            f"{sets} by the hypergeometric test"
        )

    allows_for_correlation = step["method"] == "correlated"
    if allows_for_correlation:
        yield f"{test}, against the genes that passed the variance filter."
        yield (
            "To allow for the correlation of a set's genes (after Wu and Smyth 2012), the set also had to pass either "
            "a test of that overlap with inflated variance, or one of its mean expression against the protein."
        )
    else:
        yield f"{test} in GSEApy (Fang et al. 2022), against the genes that passed the variance filter."

    if step.get("direction", "both") != "both":
        moved = "rose" if step["direction"] == "up" else "fell"
        yield f"Only genes that {moved} with the protein counted as selected."
    if step["max_size"]:
        yield f"Only sets with {step['min_size']:,} to {step['max_size']:,} such genes were tested."
    elif step["min_size"] > 1:
        yield f"Only sets with {step['min_size']:,} or more such genes were tested."

    caveat = "" if allows_for_correlation else ", which treat genes as independent,"
    yield f"P-values{caveat} were adjusted within each protein (Benjamini and Hochberg 1995)."
    if SEPARATOR in str(step["gene_sets"]):
        yield "They were weighted so that each collection had an equal share of the error rate (Genovese et al. 2006)."


def protein_classes(step: Settings) -> Iterator[str]:
    """Describe the test of sets of proteins."""
    ranked_by = f"“{step['score']}”"
    if step["score"] == "beyond_rna":
        ranked_by = "the t statistics of both parts of the test beyond the RNA, which a set had to pass alike"
    elif step["score"] in CHANGES:
        ranked_by = f"the t statistic of “{step['score']}”"
    yield (
        f"Proteins were ranked by {ranked_by}, and each set ({_source_of_sets(step)}) with at least "
        f"{LEAST_MEMBERS} studied proteins was compared with the other studied proteins by its mean normal score, with "
        "a variance inflated for the correlation of its members (after Wu and Smyth 2012); p-values were corrected "
        "across the sets (Benjamini and Hochberg 1995)."
    )


def attenuation(step: Settings) -> Iterator[str]:
    """Describe the comparison of copy number's effects on RNA and on protein."""
    beyond = f", beyond {covariates_of(step)}" if covariates_of(step) else ""
    yield (
        f"To find attenuation, the correlation of a gene's copy number (“{step['copy_number']}”) with its RNA was "
        f"compared with that with its protein by Williams's one-sided test (Williams 1959) on normal scores{beyond}; "
        "p-values were corrected across the proteins (Benjamini and Hochberg 1995)."
    )
    if step["groupby"]:
        yield f"Samples with the same value of “{step['groupby']}” were averaged."


def outliers(step: Settings) -> Iterator[str]:
    """Describe the search for outlying protein values."""
    yield (
        "To find outlying protein values, each was compared with its leave-one-out prediction by a model with "
        f"{listed(_model_terms(step))}."
    )
    yield (
        "The standardised residuals were referred to a Student's t distribution fitted to all of them, and corrected "
        "across the proteins within each sample (Benjamini and Hochberg 1995), as by Brechtmann et al. 2018; no value "
        "was removed."
    )


def contrasts(step: Settings) -> Iterator[str]:
    """Describe the comparison of groups."""
    adjustments = list(_adjustments(step))
    adjusted = f", adjusting for {listed(adjustments)}" if adjustments else ""
    control = f"“{step['versus']}”" if step.get("versus") else "the mean of the other groups"
    yield f"Each group of “{step['by']}” was compared with {control} by linear regression{adjusted}."

    terms = step.get("terms", ["level"])  # earlier releases tested only levels and slopes
    if "protein" in terms:
        yield from _changes(step, has_transcripts="beyond_rna" in terms)
    if "level" in terms or "slope" in terms:
        compared = "level" if step["own_transcript"] is False else "level beyond its transcript, and its slope on it"
        replicate = f"value of “{step['groupby']}”" if step["groupby"] else "sample"
        yield (
            f"For each protein's {compared}, standard errors came from a jackknife that left out one {replicate} at a "
            "time (MacKinnon et al. 2023)."
        )
    yield "The p-values of each kind were corrected across proteins and groups (Benjamini and Hochberg 1995)."


def _changes(step: Settings, *, has_transcripts: bool) -> Iterator[str]:
    """Describe the moderated tests, and the rule for a change beyond the RNA's."""
    comparisons = step["comparisons"]
    if step["groupby"]:
        paired = [f"“{group}”" for group, comparison in comparisons.items() if comparison["is_paired"]]
        pairs = f", and {listed(paired)} compared within each" if paired else ""
        yield f"Samples of one group with the same value of “{step['groupby']}” were averaged{pairs}."

    features = "proteins and transcripts" if has_transcripts else "proteins"
    yield f"The changes of {features} got t tests with variances moderated across features (Smyth 2004)."
    if has_transcripts:
        factors = listed(f"{comparison['carry_over']:.2f} in “{group}”" for group, comparison in comparisons.items())
        yield (
            "A protein changed beyond its RNA if both its change and that of the protein less λ times its transcript "
            f"differed from 0 in the same direction, with the larger of the two p-values. λ ({factors}) was the "
            f"{100 * CARRY_OVER_QUANTILE:g}th percentile of protein change over RNA change among transcripts with "
            f"|t| > {CLEAR_T:g}, or {DEFAULT_CARRY_OVER:g} with fewer than {LEAST_CLEAR} of those; a protein's own "
            "slope within the groups replaced it where that was larger."
        )


def validation(step: Settings) -> Iterator[str]:
    """Describe the test of another cohort's model on these samples."""
    trained = step["model"]
    aligned = ", after each gene had been given its training mean and standard deviation" if step["align"] else ""
    yield (
        f"A model that had been fitted to a cohort of {count(trained['n_samples'], 'sample')} (method "
        f"“{trained['method']}”) was scored on these {step['n_samples']:,}{aligned}."
    )
    yield (
        "Any lead genes of that model were tested here, one-sided for the same direction, and corrected together "
        "(Benjamini and Hochberg 1995)."
    )


def _adjustments(step: Settings) -> Iterator[str]:
    """Name the covariates and confounders that a step allowed for."""
    if covariates_of(step):
        yield covariates_of(step)
    if step.get("background_terms"):
        yield "each cell's antibody background"
    if step.get("spatial"):
        yield "the protein's mean in neighbouring samples, where those were alike"


def _model_terms(step: Settings) -> Iterator[str]:
    """Name the terms of the model that the gene tests and the outliers have in common."""
    if step["own_transcript"] is not False:
        yield "the protein's own transcript"
    yield from _adjustments(step)
    if step["groupby"]:
        yield f"a random effect of “{step['groupby']}”"

    kernel = step.get("background", kind_for(step["n_samples"]))
    if kernel == EXACT:
        yield "a random effect for the samples' similarity over all genes (after Kang et al. 2010)"
    else:
        yield "principal components of all genes, with genomic control for what those left"

    if step.get("shared_variation"):
        yield (
            f"the variation that {count(step['n_shared_proteins'], 'well-measured protein')} shared beyond their "
            "transcripts (after Kang et al. 2008), estimated without the protein itself"
        )


def _source_of_sets(step: Settings) -> str:
    names = str(step["gene_sets"]).split(SEPARATOR)
    return ", and ".join(_BUNDLED_SETS.get(name, name) for name in names)
