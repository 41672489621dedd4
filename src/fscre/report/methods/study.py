"""Sentences on the data, the model, and how its accuracy was judged. Each function takes the settings of a step."""

from __future__ import annotations

from collections.abc import Iterator

from fscre.container.transforms import NONE, describe_transform
from fscre.core.catalogue import BASELINE_MODELS, METHODS
from fscre.core.notes import count
from fscre.core.settings import CHANCE_LEVEL, FALSE_DISCOVERY_RATE, N_VARIABLE_GENES, PORTABLE_GENES
from fscre.lmm.background import EXACT, LOW_RANK, kind_for
from fscre.report.methods.phrases import Settings, covariates_of, layers_of, listed
from fscre.stability.splits import n_training
from fscre.stability.verdicts import (
    BROAD_EXPRESSION,
    COVARIATES,
    FURTHER_LAYERS,
    LEAST_GENE_SHARE,
    LEAST_LAYER_GAIN,
    LEAST_SPECIFIC_SHARE,
    NOTHING,
    OWN_TRANSCRIPT,
    PARENT_PROTEIN,
    SPECIFIC_GENES,
    UNSPECIFIC,
    verdict_label,
)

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


def data(step: Settings) -> Iterator[str]:
    """Describe the samples and genes, and what was done to their values."""
    yield f"The data had {count(step['n_samples'], 'matched sample')} and {count(step['n_input_genes'], 'gene')}."
    if step.get("mask_obs"):
        yield f"Samples had been chosen by a mask ({step['mask_obs']})."
    if step.get("mask_var"):
        yield f"Genes other than own transcripts had been chosen by a mask ({step['mask_var']})."

    for role, label in (("rna", "RNA"), ("protein", "Protein")):
        transform = step["normalization"][role]
        if transform["method"] != NONE:
            yield f"{label} values were {describe_transform(transform)}."

    if step.get("groups"):
        sizes = listed(f"{name} ({size:,})" for name, size in step["groups"].items())
        yield f"Each group of “{step['by']}” was studied alone, and corrected for multiple tests alone: {sizes}."


def model(step: Settings) -> Iterator[str]:
    """Describe the method of prediction, and the terms that were added to it."""
    kernel = _kernel_kind(step)
    yield _method(step, kernel)
    if step.get("gene_choice") == PORTABLE_GENES:
        yield _portable_genes(step)

    if layers_of(step):
        added = "a term for the target's own gene"
        if kernel == EXACT:
            added += " and, if it was continuous, a kernel weighted by restricted likelihood"
        yield f"Each further layer ({layers_of(step)}) added {added}."
    if step.get("reference"):
        yield (
            "The prediction of a reference model, fitted to another cohort, entered as a term whose prior was judged "
            "on the training samples."
        )
    if covariates_of(step):
        yield f"All models adjusted for {covariates_of(step)}; levels of categories were shrunk as random effects."


def _portable_genes(step: Settings) -> str:
    left_out = "Ribosomal and mitochondrial genes and abundant nuclear RNAs were left out, unless own transcripts"
    if not METHODS[step["method"]].has_background or step["n_input_genes"] <= N_VARIABLE_GENES:
        return f"{left_out}."
    return f"{left_out}, and the kernels had only the {N_VARIABLE_GENES:,} genes most variable in the training samples."


def _kernel_kind(step: Settings) -> str:
    """Return how the background was computed. Before that was recorded, it went by the number of training samples."""
    if "background" in step:
        return step["background"]
    train_size = step.get("train_size") or 1
    n_train = train_size if train_size > 1 else train_size * step["n_samples"]
    n_train = min(n_train, step["max_train"] or step["n_samples"])
    return kind_for(round(n_train))


def _competition(step: Settings) -> str:
    max_share = step.get("max_share", 1)
    sub_models = count(step["n_models"], "sub-model" if max_share > 1 else "disjoint sub-model")
    rules = []
    if max_share > 1:
        rules.append(f"up to {max_share} of them could share a gene")
    if step.get("n_min"):
        rules.append(f"those with fewer than {count(step['n_min'], 'gene')} were served first")
    aside = f" ({', and '.join(rules)}, as in srlars 3.1)" if rules else ""
    return (
        f"{sub_models} then competed for these genes{aside}, proposing them by least-angle "
        "regression and accepting them by cross-validated error"
    )


def _method(step: Settings, kernel: str) -> str:
    """Fill in the description that the method's record holds."""
    method = METHODS[step["method"]]
    n_screened = min(step["n_genes"], step["n_input_genes"])
    screen = (
        f"Genes with a variance of at most {step['min_variance']:g} were dropped, and the ensemble was given the "
        f"{count(n_screened, 'gene')} most correlated with the protein."
    )

    if not step.get("clean", True):
        cleaning = "Outlying RNA values were not imputed."
    elif method.has_background and kernel == LOW_RANK:
        cleaning = (
            "Extreme RNA values were drawn back to their gene's limits, or in samples with many of them to its mean."
        )
    else:
        cleaning = method.description.cleaning

    return method.description.text.format(
        screen=screen,
        competition=_competition(step),
        cleaning=cleaning,
        own_transcript=method.description.own_transcript if step["seat_own_transcript"] else "",
        kernels=_KERNELS.get(kernel),
    )


def splits(study: Settings) -> Iterator[str]:
    """Describe how the samples were divided into those for training and those that were held out."""
    n_scored = study.get("n_scored_splits", study["n_splits"])
    are_all_scored = n_scored == study["n_splits"]
    purpose = "Accuracy was measured" if are_all_scored else "Genes were selected"
    yield f"{purpose} in {_kind_of_splits(study)}; every step of fitting saw the training samples alone."
    if not are_all_scored:
        yield (
            f"Accuracy was measured in the {n_scored} of them that held the samples out most evenly, and each held-out "
            "sample was weighted by the inverse of the number of times that it was held out."
        )
    if _holds_out_every_sample(study):
        yield "The splits were balanced, so that each sample was held out at least once."
    if study["groupby"]:
        yield f"Samples with the same value of “{study['groupby']}” were kept on one side of each split."

    n_samples = max(study["groups"].values()) if "groups" in study else study["n_samples"]
    for role in ("train", "test"):
        limit = study[f"max_{role}"]
        if limit and n_samples > limit:
            yield f"At most {limit:,} random samples were used to {role} in each split."

    if study["contamination"]:
        yield (
            f"To test robustness, {_CONTAMINATIONS[study['contamination']]} were deliberately replaced by spikes of "
            "±10 standard deviations; held-out samples were left as they were."
        )


def _kind_of_splits(study: Settings) -> str:
    if study["splits"]:
        predefined = count(study["n_splits"], "predefined split")
        names_a_splitter = study["splits"][0].isupper()  # as "KFold" does, and "list" does not
        return f"{predefined} ({study['splits']})" if names_a_splitter else predefined

    size = study["train_size"]
    training = f"{100 * size:g}% of the samples" if size < 1 else count(int(size), "sample")
    if study["groupby"]:
        training = f"about {training}"
    return f"{count(study['n_splits'], 'random split')}, with {training} for training and the rest held out"


def _holds_out_every_sample(study: Settings) -> bool:
    if not study.get("balanced") or study["splits"] or study["groupby"]:
        return False
    n_test = study["n_samples"] - n_training(study["train_size"], study["n_samples"])
    return n_test * study["n_splits"] >= 2 * study["n_samples"]


def scores(study: Settings) -> Iterator[str]:
    """Describe what was computed from the splits."""
    if study["baselines"]:
        baselines = listed(_BASELINES[name] for name in study["baselines"])
        yield f"For comparison, the same splits were used to score {baselines}."
        yield from _fewer_baseline_splits(study)

    beyond = " beyond the covariates" if study.get("covariates") else ""
    yield (
        f"A protein counted as predicted better than chance if its mean held-out Pearson correlation{beyond} had a "
        f"one-sided p ≤ {CHANCE_LEVEL:g}, by a normal approximation that allows for the overlap of splits; q-values "
        "correct these p-values across proteins (Benjamini and Hochberg 1995)."
    )
    yield "A gene's selection frequency is the share of splits in which any sub-model held it."
    if study.get("stable_frequency"):
        yield from _stable_genes(study)
    if study["n_permutations"]:
        yield (
            "False discovery rates of the frequencies were estimated by repeating all splits on "
            f"{count(study['n_permutations'], 'permutation')} of each protein."
        )


def _fewer_baseline_splits(study: Settings) -> Iterator[str]:
    slow = [_BASELINES[name] for name in study["baselines"] if not BASELINE_MODELS[name].is_cheap]
    if slow and study.get("n_baseline_splits") != study.get("n_scored_splits"):
        yield (
            f"Only {study['n_baseline_splits']} of these splits scored {listed(slow)}; such a baseline's correlation "
            "is given as the method's plus their mean difference in those splits."
        )


def _stable_genes(study: Settings) -> Iterator[str]:
    terms = [covariates_of(study)] if covariates_of(study) else []
    if study.get("background_terms"):
        terms.append("each cell's antibody background")
    if study.get("spatial"):
        terms.append("the protein's mean in neighbouring samples")
    beyond = f" beyond {listed(terms)}" if terms else ""
    yield (
        f"A gene of a predicted protein was called stable if its frequency was at least {study['stable_frequency']:g}, "
        f"and the correlation of their normal scores{beyond} had the sign of its coefficient and q ≤ "
        f"{FALSE_DISCOVERY_RATE:g} over all genes that passed the variance filter (Benjamini and Hochberg 1995)."
    )
    if study.get("groupby"):
        yield "That correlation was tested within the groups and between their means, with Bonferroni's correction."


def confounders(study: Settings) -> Iterator[str]:
    """Describe how the antibody background and nearness in space were allowed for."""
    if study.get("background_terms"):
        yield (
            "To tell specific from background binding (compare Mulè et al. 2022), the held-out correlation was taken "
            "again after regressing the background out of the observed and the predicted values."
        )
    if study.get("spatial"):
        yield (
            "Where a protein was alike in neighbouring samples, by Moran's I (Moran 1950), its prediction also had to "
            "pass the test on what a sample did not share with its neighbours, estimated by the nugget of the "
            "cross-variogram of observed and predicted values."
        )


def verdicts(study: Settings, *, has_gene_tests: bool) -> str:
    """Give the rule of each verdict that this study could reach."""
    is_current = "varying_covariates" in study  # earlier releases did not test the own transcript
    conditions = {}
    if study.get("covariates"):
        conditions[COVARIATES] = f"only those predicted it at p ≤ {CHANCE_LEVEL:g}"
    conditions[NOTHING] = "it was not predicted better than chance"
    if study.get("antibody_background"):
        conditions[UNSPECIFIC] = (
            f"it was an isotype control, or if its correlation beyond the background had p > {CHANCE_LEVEL:g}, was "
            f"under {LEAST_SPECIFIC_SHARE:.0%} of that with the background, or was no higher than a control's"
        )
        if is_current:
            conditions[UNSPECIFIC] += ", unless its own transcript predicted it beyond the background"
    if study.get("has_parents"):
        conditions[PARENT_PROTEIN] = "it was a site, and the parent's amount gave over half of its held-out R²"
    if study.get("extra_mods"):
        conditions[FURTHER_LAYERS] = f"those added more held-out R² than the RNA, and over {LEAST_LAYER_GAIN:g}"
    if has_gene_tests:
        conditions[SPECIFIC_GENES] = (
            f"a lead gene had q ≤ {FALSE_DISCOVERY_RATE:g} within the protein and the selected genes gave over "
            f"{LEAST_GENE_SHARE:.0%} of the held-out R² that RNA added"
        )
    if study["own_transcript"] is not False:
        conditions[OWN_TRANSCRIPT] = "that added more held-out R² than all other genes together"
        if is_current:
            conditions[OWN_TRANSCRIPT] += ", marked as inverse if the protein fell as its transcript rose"

    rules = [f"“{verdict_label(verdict)}” if {condition}" for verdict, condition in conditions.items()]
    rules.append(f"and otherwise “{verdict_label(BROAD_EXPRESSION)}”")
    return f"Each protein's verdict was the first that applied: {'; '.join(rules)}."
