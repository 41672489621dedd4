"""A study's layers and its reference, checked and matched to its proteins."""

from __future__ import annotations

import hashlib
import os
from typing import Any

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.core.logs import logger
from fscre.core.notes import count, some
from fscre.core.seeds import name_keys
from fscre.core.settings import FitSettings
from fscre.ids.matched import matched_features
from fscre.ids.transcripts import OwnTranscript
from fscre.lmm.background import EXACT, MOST_EXACT
from fscre.methods.layers.inputs import REFERENCE, Inputs, LayerUse, Own
from fscre.methods.layers.reference import Known, Reference
from fscre.model.further import reference_genes
from fscre.model.reference import Translation
from fscre.model.saved import Model, load_model
from fscre.model.validation import protein_places
from fscre.stability.tally import PARTS
from fscre.stability.tasks import background_kind

_MOST_PROBES, _MOST_MISSING = 200, 0.2
_FEWEST_FOR_KERNEL = 10  # features


def reference_model(reference: Any) -> Model | None:
    if reference is None or isinstance(reference, Model):
        return reference
    if not isinstance(reference, str | os.PathLike):
        raise InputError(
            f"reference must be a fscre.Model or the path of one, not {type(reference).__name__}. Run fscre.tl.fit on "
            "the other cohort, and give what fscre.get.model returns."
        )
    return load_model(reference)


def reference_digest(model: Model | None) -> str | None:
    """What a result records of its reference: the same for the same model, wherever its file is."""
    if model is None:
        return None
    digest = hashlib.sha256("\0".join(model.proteins).encode(errors="replace"))
    digest.update(model._coefficients["coefficient"].to_numpy().tobytes())
    return digest.hexdigest()[:16]


def own_features(cohort: Cohort, proteins: np.ndarray, how: OwnTranscript) -> dict[str, list[np.ndarray]]:
    """A protein has a gene, whether or not its transcript is always in its model."""
    return matched_features(cohort, proteins, True if how is False else how)


def further_inputs(
    cohort: Cohort, proteins: np.ndarray, how: OwnTranscript, model: Model | None, fit: FitSettings
) -> Inputs | None:
    if not cohort.layers and model is None:
        return None
    if not fit.chosen_method.has_background:
        raise InputError(
            f"The method {fit.method!r} predicts from RNA alone. Use method='mixed' (--method mixed), or leave out "
            + ("reference (--reference)." if model else "extra_mods (--extra-mod none).")
        )
    if taken := [it for it in cohort.layers if it == REFERENCE or f"r2_{it}" in PARTS]:
        raise InputError(f"A layer cannot be called {taken[0]!r}, since r2_{taken[0]} is taken. Give it another name.")
    is_exact, matched, layers = background_kind(cohort, fit) == EXACT, own_features(cohort, proteins, how), []
    for name, layer in cohort.layers.items():
        has_kernel = is_exact and not layer.is_binary and len(layer.features) >= _FEWEST_FOR_KERNEL
        layers.append(LayerUse(name, layer.is_binary, has_kernel))
        logger.info(
            f"The layer {name!r} has the own gene of {sum(len(it) > 0 for it in matched[name]):,} of the "
            f"{count(len(proteins), 'target')}. Its other features "
            + ("join the background where that fits better." if has_kernel else "are not used.")
        )
    if model is not None and not is_exact:
        raise InputError(
            f"A reference serves cohorts of up to {MOST_EXACT:,} samples, and this one has {len(cohort.obs):,}, which "
            "teach more than it can. Leave out reference (--reference)."
        )
    reference, probes, known = (None, proteins[:0], {}) if model is None else _reference(model, cohort, proteins)
    probes = np.append(probes, _probes(cohort, np.setdiff1d(np.arange(len(cohort.protein_var)), probes)))[:_MOST_PROBES]
    own = {
        cohort.protein_var.index[protein]: Own(tuple(it[place] for it in matched.values()), known.get(protein))
        for place, protein in enumerate(proteins)
    }
    return Inputs(tuple(layers), reference, probes, own)


def _probes(cohort: Cohort, among: np.ndarray) -> np.ndarray:
    """Some proteins by their names, whichever are targets. Those that are measured in most samples come first."""
    is_patchy = np.isnan(cohort.protein).mean(axis=0)[among] > _MOST_MISSING
    return among[np.lexsort((name_keys(cohort.protein_var.index[among]), is_patchy))[:_MOST_PROBES]]


def _reference(model: Model, cohort: Cohort, proteins: np.ndarray) -> tuple[Reference, np.ndarray, dict[int, Known]]:
    models, coefficients, rest = _of_rna_alone(model)
    ours, theirs = cohort.protein_var.index, pd.Index(list(models["protein"]))
    places = protein_places(ours, theirs)
    places[~(models["sd"].to_numpy()[places] > 0)] = -1
    if not len(shared := np.flatnonzero(places >= 0)):
        raise InputError(
            f"The reference has none of these proteins. It has {some(theirs, 3)}, and the data has "
            f"{some(ours, 3)}. Name them alike, or leave out reference (--reference)."
        )
    probes = _probes(cohort, shared)
    with one_thread():
        translation = Translation(models, coefficients, rest, cohort.rna)
        translation.refuse_shared_samples(cohort.rna)
        known = {it: translation.known(places[it]) for it in np.union1d(probes, np.intersect1d(proteins, shared))}
    logger.info(
        f"The reference has {(places[proteins] >= 0).sum():,} of the {count(len(proteins), 'target')}, and "
        f"{count(len(translation.genes), 'gene')} of this RNA. Any other target is fitted without it."
    )
    return Reference(translation.genes, translation.anchors, [known[it] for it in probes]), probes, known


def _of_rna_alone(model: Model) -> tuple[pd.DataFrame, pd.DataFrame, Any]:
    models, coefficients, rest = model._models, model._coefficients, model._rest
    if rest.kernels is None or "sd" not in models:
        raise InputError("The reference has no background. Fit it again with method='mixed' (--method mixed).")
    if (genes := reference_genes(rest.further_features)) is not None and len(genes):
        raise InputError(
            "The reference was itself fitted with a reference, which may have known these samples. Fit it without one."
        )
    if genes is None or rest.plain_models is None or rest.plain_coefficients is None:
        return models, coefficients, rest
    plain = rest.plain_models.assign(sd=models.set_index("protein")["sd"][rest.plain_models["protein"]].to_numpy())
    return plain, rest.plain_coefficients, rest._replace(weights=rest.plain_weights)
