"""The methods for a paper, written from the settings that were really used."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from fscre.container.transforms import NONE, describe_transform
from fscre.core.catalogue import METHODS
from fscre.core.notes import count
from fscre.core.settings import CHANCE_LEVEL, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import MANY_PROTEINS
from fscre.findings.gene_tests.signals import SIGNAL_LEVEL
from fscre.lmm.background import EXACT, LOW_RANK, kind_for
from fscre.report.references import references_in
from fscre.stability.protein_classes import LEAST_MEMBERS
from fscre.stability.splits import n_training
from fscre.stability.verdicts import LEAST_GENE_SHARE, LEAST_LAYER_GAIN, LEAST_SPECIFIC_SHARE

Settings = dict[str, Any]

_BASELINES = {
    "own_transcript": "least squares on the protein's own transcript",
    "own_background": "the own transcript with ridge regression on all genes",
    "ridge": "ridge regression",
    "elastic_net": "the elastic net",
    "ddc_elastic_net": "the elastic net after DDC",
    "single_model": "the same method with one sub-model",
}
_KERNELS = {
    EXACT: "linear and Gaussian kernels over all genes",
    LOW_RANK: "linear and Gaussian kernels of principal components, with ridge regression on all genes where the "
    "residuals called for it",
}
_CONTAMINATIONS = {
    "targeted": "15% of the training values of up to 30 genes that an elastic net relied on most",
    "random": "a random 5% of the training values",
}
_BUNDLED_SETS = {"hallmark": "MSigDB Hallmark; Liberzon et al. 2015", "reactome": "Reactome; Gillespie et al. 2022"}
_FIT_SETTINGS = (
    "covariates",
    "clean",
    "method",
    "n_models",
    "n_genes",
    "min_variance",
    "seat_own_transcript",
    "normalization",
    "extra_mods",
    "reference",
)


class Methods(NamedTuple):
    paragraphs: list[str]
    references: list[str]


def write_methods(settings: dict[str, Settings], version: str, *, checked_swaps: bool, has_verdicts: bool) -> Methods:
    """`settings` is from :func:`fscre.get.settings`, with at least one step."""
    study, fit, tests = (settings.get(step) for step in ("stability", "fit", "associate"))
    main = study or fit
    sentences = [
        f"Proteins were related to RNA with the Python package fscre {version}"
        + (f" (seed {main['seed']})." if main else ".")
    ]
    if main:
        sentences += [*_data(main), *_model(main)]
    backgrounds = dict.fromkeys(filter(None, (step.get("background_terms") for step in settings.values())))
    sentences += [f"A cell's antibody background was measured by {terms}." for terms in backgrounds]
    if fit and main:
        capped = fit["n_samples"] > (fit["max_train"] or fit["n_samples"])
        rows = f"a random {fit['max_train']:,} of the samples" if capped else "all samples with the protein"
        sentences.append(f"Final models were fitted on {rows}{', across the groups' * ('groups' in main)}.")
        # A study by groups counts only the samples of those that were large enough.
        compared = _FIT_SETTINGS if "groups" in main else (*_FIT_SETTINGS, "n_samples")
        if any(fit.get(name) != main.get(name) for name in compared):
            sentences += ["Their settings differed, as follows.", *_data(fit), *_model(fit)]
    judging = [*_evaluation(study), *_confounders(study), *_verdicts(study, tests) * has_verdicts] if study else []
    testing = []
    if tests:
        if not main or tests["values_digest"] != main.get("values_digest"):
            testing += ["The gene tests had data of their own."] * bool(main) + _data(tests)
        testing += _gene_tests(tests)
    if "enrich" in settings:
        testing += _enrichment(settings["enrich"])
    further = {
        "enrich_proteins": _classes,
        "attenuation": _attenuation,
        "outliers": _outliers,
        "contrast": _contrasts,
        "validate": _validation,
    }
    others = [it for step, describe in further.items() if step in settings for it in describe(settings[step])]
    if checked_swaps:
        others.append(
            "To look for swapped samples, each proteome was correlated with every sample's RNA over pairs of a protein "
            "and its transcript; no sample was relabelled or removed."
        )
    paragraphs = [" ".join(it) for it in (sentences, judging, testing, others) if it]
    return Methods(paragraphs, references_in(" ".join(paragraphs)))


def _listed(phrases: Iterable[str]) -> str:
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def _covariates(step: Settings) -> str:
    """Empty if there are none."""
    names = step.get("covariates")
    return f"the covariate{'s' * (len(names) > 1)} {_listed(f'“{name}”' for name in names)}" if names else ""


def _layers(step: Settings) -> str:
    """Empty if there are none."""
    return ", ".join(f"“{name}”" for name in step.get("extra_mods") or ())


def _data(fit: Settings) -> list[str]:
    sentences = [f"The data had {count(fit['n_samples'], 'matched sample')} and {count(fit['n_input_genes'], 'gene')}."]
    for mask, what in (("mask_obs", "Samples"), ("mask_var", "Genes other than own transcripts")):
        if fit.get(mask):
            sentences.append(f"{what} had been chosen by a mask ({fit[mask]}).")
    for role, label in (("rna", "RNA"), ("protein", "Protein")):
        if (step := fit["normalization"][role])["method"] != NONE:
            sentences.append(f"{label} values were {describe_transform(step)}.")
    if groups := fit.get("groups"):
        sizes = _listed(f"{name} ({size:,})" for name, size in groups.items())
        sentences.append(
            f"Each group of “{fit['by']}” was studied alone, and corrected for multiple tests alone: {sizes}."
        )
    return sentences


def _background(step: Settings) -> str:
    """Before it was recorded, it went by the number of training samples."""
    size = step.get("train_size") or 1
    n_train = min(size if size > 1 else size * step["n_samples"], step["max_train"] or step["n_samples"])
    return step.get("background", kind_for(round(n_train)))


def _model(fit: Settings) -> list[str]:
    screen = (
        f"Genes with a variance of at most {fit['min_variance']:g} were dropped, and the ensemble was given the "
        f"{count(min(fit['n_genes'], fit['n_input_genes']), 'gene')} most correlated with the protein."
    )
    competition = (
        f"{count(fit['n_models'], 'disjoint sub-model')} then competed for these genes, proposing them by least-angle "
        "regression and accepting them by cross-validated error"
    )
    method, kind = METHODS[fit["method"]], _background(fit)
    cleaning = method.description.cleaning
    if not fit.get("clean", True):
        cleaning = "Outlying RNA values were not imputed."
    elif method.has_background and kind == LOW_RANK:
        cleaning = (
            "Extreme RNA values were drawn back to their gene's limits, or in samples with many of them to its mean."
        )
    own = method.description.own_transcript * fit["seat_own_transcript"]
    sentences = [
        method.description.text.format(
            screen=screen, competition=competition, cleaning=cleaning, own_transcript=own, kernels=_KERNELS.get(kind)
        )
    ]
    if layers := _layers(fit):
        kernel = " and, if it was continuous, a kernel weighted by restricted likelihood" * (kind == EXACT)
        sentences.append(f"Each further layer ({layers}) added a term for the target's own gene{kernel}.")
    if fit.get("reference"):
        sentences.append(
            "The prediction of a reference model, fitted to another cohort, entered as a term whose prior was judged "
            "on the training samples."
        )
    if covariates := _covariates(fit):
        sentences.append(f"All models adjusted for {covariates}; levels of categories were shrunk as random effects.")
    return sentences


def _confounder_terms(step: Settings) -> list[str]:
    terms = ["each cell's antibody background"] * bool(step.get("background_terms"))
    return terms + ["the protein's mean in neighbouring samples, where those were alike"] * step.get("spatial", False)


def _test_terms(step: Settings) -> list[str]:
    """Of the model that the gene tests and the outliers have in common."""
    given = ["the protein's own transcript"] * (step["own_transcript"] is not False)
    given += [*filter(None, [_covariates(step)]), *_confounder_terms(step)]
    given += [f"a random effect of “{step['groupby']}”"] * bool(step["groupby"])
    if step.get("background", kind_for(step["n_samples"])) == EXACT:
        given.append("a random effect for the samples' similarity over all genes (after Kang et al. 2010)")
    else:
        given.append("principal components of all genes, with genomic control for what those left")
    if step.get("shared_variation"):
        given.append(
            f"the variation that {count(step['n_shared_proteins'], 'well-measured protein')} shared beyond their "
            "transcripts (after Kang et al. 2008), estimated without the protein itself"
        )
    return given


def _gene_tests(tests: Settings) -> list[str]:
    given, level = _listed(_test_terms(tests)), FALSE_DISCOVERY_RATE
    sentences = [
        f"Each gene was tested against each protein, both as normal scores by rank, in a model with {given}.",
        "Q-values correct for the genes tested within each protein (Benjamini and Hochberg 1995).",
        "Independent signals were found by conditioning on the best gene, the signal's lead, for as long as its "
        f"Bonferroni-corrected p-value was at most {SIGNAL_LEVEL:g}.",
        "Each protein's p-value for having any such gene was corrected across the proteins to give its proteome-wide "
        "q-value.",
        f"A lead was called firm at q ≤ {level:g} if, where {MANY_PROTEINS} or more proteins were tested, the "
        f"proteome-wide q-value was also at most {level:g}; a later lead had to pass that threshold itself.",
    ]
    if layers := _layers(tests):
        sentences.append(
            f"The features of a protein's own gene in each further layer ({layers}) were tested beyond its transcript, "
            "any covariates and the background, and corrected across the proteins, with rare mutations corrected "
            "separately."
        )
    return sentences


def _confounders(study: Settings) -> list[str]:
    sentences = []
    if study.get("background_terms"):
        sentences.append(
            "To tell specific from background binding (compare Mulè et al. 2022), the held-out correlation was taken "
            "again after regressing the background out of the observed and the predicted values."
        )
    if study.get("spatial"):
        sentences.append(
            "Where a protein was alike in neighbouring samples, by Moran's I (Moran 1950), its prediction also had to "
            "pass the test on what a sample did not share with its neighbours, estimated by the nugget of the "
            "cross-variogram of observed and predicted values."
        )
    return sentences


def _verdicts(study: Settings, tests: Settings | None) -> list[str]:
    rules = [f"“covariates” if only those predicted it at p ≤ {CHANCE_LEVEL:g}"] * bool(study.get("covariates"))
    rules.append("“not detected” if it was not predicted better than chance")
    if study.get("antibody_background"):
        rules.append(
            f"“unspecific” if it was an isotype control, or if its correlation beyond the background had p > "
            f"{CHANCE_LEVEL:g}, was under {LEAST_SPECIFIC_SHARE:.0%} of that with the background, or was no higher "
            "than a control's"
        )
    if study.get("extra_mods"):
        rules.append(f"“further layers” if those added more held-out R² than the RNA, and over {LEAST_LAYER_GAIN:g}")
    if tests:
        rules.append(
            f"“specific genes” if a lead gene had q ≤ {FALSE_DISCOVERY_RATE:g} within the protein and the selected "
            f"genes gave over {LEAST_GENE_SHARE:.0%} of the held-out R² that RNA added"
        )
    if study["own_transcript"] is not False:
        rules.append("“own transcript” if that added more held-out R² than all other genes together")
    return [f"Each protein's verdict was the first that applied: {'; '.join(rules)}; and otherwise “broad expression”."]


def _classes(step: Settings) -> list[str]:
    return [
        f"Proteins were ranked by “{step['score']}”, and each set ({_sets_name(step)}) with at least {LEAST_MEMBERS} "
        "studied proteins was compared with the other studied proteins by its mean normal score, with a variance "
        "inflated for the correlation of its members (after Wu and Smyth 2012); p-values were corrected across the "
        "sets (Benjamini and Hochberg 1995)."
    ]


def _attenuation(step: Settings) -> list[str]:
    beyond = f", beyond {covariates}" if (covariates := _covariates(step)) else ""
    averaged = f" Samples with the same value of “{step['groupby']}” were averaged." * bool(step["groupby"])
    return [
        f"To find attenuation, the correlation of a gene's copy number (“{step['copy_number']}”) with its RNA was "
        f"compared with that with its protein by Williams's one-sided test (Williams 1959) on normal scores{beyond}; "
        f"p-values were corrected across the proteins (Benjamini and Hochberg 1995).{averaged}"
    ]


def _outliers(step: Settings) -> list[str]:
    return [
        "To find outlying protein values, each was compared with its leave-one-out prediction by a model with "
        f"{_listed(_test_terms(step))}.",
        "The standardised residuals were referred to a Student's t distribution fitted to all of them, and corrected "
        "across the proteins within each sample (Benjamini and Hochberg 1995), as by Brechtmann et al. 2018; no value "
        "was removed.",
    ]


def _contrasts(step: Settings) -> list[str]:
    given = [*filter(None, [_covariates(step)]), *_confounder_terms(step)]
    adjusted = f", adjusting for {_listed(given)}" if given else ""
    level = "level" if step["own_transcript"] is False else "level beyond its transcript, and its slope on it,"
    replicate = f"value of “{step['groupby']}”" if step["groupby"] else "sample"
    return [
        f"Each protein's {level} in each group of “{step['by']}” was compared with the mean of the other groups by "
        f"linear regression{adjusted}.",
        f"Standard errors came from a jackknife that left out one {replicate} at a time (MacKinnon et al. 2023), and "
        "p-values were corrected across proteins and groups (Benjamini and Hochberg 1995).",
    ]


def _sets_name(step: Settings) -> str:
    return _BUNDLED_SETS.get(name := str(step["gene_sets"]), name)


def _evaluation(study: Settings) -> list[str]:
    if study["splits"]:
        splits = f"{count(study['n_splits'], 'predefined split')}"
        splits += f" ({study['splits']})" * study["splits"][0].isupper()  # a splitter's name, but not "list"
    else:
        size = study["train_size"]
        train = f"{100 * size:g}% of the samples" if size < 1 else count(int(size), "sample")
        about = "about " if study["groupby"] else ""
        splits = f"{count(study['n_splits'], 'random split')}, with {about}{train} for training and the rest held out"
    sentences = [f"Accuracy was measured in {splits}; every step of fitting saw the training samples alone."]
    if study.get("balanced") and not (study["splits"] or study["groupby"]):
        n_test = study["n_samples"] - n_training(study["train_size"], study["n_samples"])
        if n_test * study["n_splits"] >= 2 * study["n_samples"]:
            sentences.append("The splits were balanced, so that each sample was held out at least once.")
    if study["groupby"]:
        sentences.append(f"Samples with the same value of “{study['groupby']}” were kept on one side of each split.")
    n_most = max(study["groups"].values()) if "groups" in study else study["n_samples"]
    for role in ("train", "test"):
        if n_most > (study[f"max_{role}"] or n_most):
            sentences.append(f"At most {study[f'max_{role}']:,} random samples were used to {role} in each split.")
    if study["contamination"]:
        sentences.append(
            f"To test robustness, {_CONTAMINATIONS[study['contamination']]} were deliberately replaced by spikes of "
            "±10 standard deviations; held-out samples were left as they were."
        )
    if study["baselines"]:
        listed = _listed(_BASELINES[name] for name in study["baselines"])
        sentences.append(f"For comparison, the same splits were used to score {listed}.")
    beyond = " beyond the covariates" * bool(study.get("covariates"))
    sentences += [
        f"A protein counted as predicted better than chance if its mean held-out Pearson correlation{beyond} had a "
        f"one-sided p ≤ {CHANCE_LEVEL:g}, by a normal approximation that allows for the overlap of splits; q-values "
        "correct these p-values across proteins (Benjamini and Hochberg 1995).",
        "A gene's selection frequency is the share of splits in which any sub-model held it.",
    ]
    if study["n_permutations"]:
        sentences.append(
            "False discovery rates of the frequencies were estimated by repeating all splits on "
            f"{count(study['n_permutations'], 'permutation')} of each protein."
        )
    return sentences


def _validation(step: Settings) -> list[str]:
    trained = step["model"]
    aligned = ", after each gene had been given its training mean and standard deviation" * bool(step["align"])
    return [
        f"A model that had been fitted to a cohort of {count(trained['n_samples'], 'sample')} (method "
        f"“{trained['method']}”) was scored on these {step['n_samples']:,}{aligned}.",
        "Any lead genes of that model were tested here, one-sided for the same direction, and corrected together "
        "(Benjamini and Hochberg 1995).",
    ]


def _enrichment(enrich: Settings) -> list[str]:
    sets = count(enrich["n_sets"], "gene set")
    sets += f" ({_sets_name(enrich)})"
    independent = enrich["method"] != "correlated"
    if enrich["method"] != "rank":
        test = (
            f"Genes with a frequency of at least {enrich['min_frequency']:g} were tested for over-representation in "
            f"{sets} by the hypergeometric test"
        )
    else:
        test = (
            f"Genes ranked by frequency were tested for enrichment in {sets} by one-sided preranked GSEA with "
            f"{count(enrich['n_permutations'], 'permutation')}"
        )
    test += " in GSEApy (Fang et al. 2022)" if independent else ""
    sentences = [f"{test}, against the genes that passed the variance filter."]
    if not independent:
        sentences.append(
            "To allow for the correlation of a set's genes (after Wu and Smyth 2012), the set also had to pass either "
            "a test of that overlap with inflated variance, or one of its mean expression against the protein."
        )
    if enrich["min_size"] > 1 or enrich["max_size"]:
        sizes = f"{enrich['min_size']:,} " + (f"to {enrich['max_size']:,}" if enrich["max_size"] else "or more")
        sentences.append(f"Only sets with {sizes} such genes were tested.")
    caveat = ", which treat genes as independent," if independent else ""
    return [*sentences, f"P-values{caveat} were adjusted within each protein (Benjamini and Hochberg 1995)."]
