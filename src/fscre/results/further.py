"""A study's further layers and its reference model, checked and matched to its proteins."""

from __future__ import annotations

import hashlib
import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some
from fscre.core.seeds import name_keys
from fscre.core.settings import FitSettings
from fscre.ids.matched import matched_features
from fscre.ids.transcripts import OwnTranscript
from fscre.lmm.background import EXACT, MOST_EXACT
from fscre.methods.layers.inputs import REFERENCE, Inputs, LayerUse, Own
from fscre.methods.layers.reference import Known, Reference
from fscre.methods.protein_model import Lacking
from fscre.model.protein_names import protein_places
from fscre.model.reference import Translation
from fscre.model.saved import Model, load_model
from fscre.model.tables import EquationTables
from fscre.stability.tally import PARTS
from fscre.stability.tasks import background_kind

_MOST_CALIBRATING = 200  # proteins; this bounds the work that every split adds for a layer or a reference
_MOST_MISSING = 0.2  # a protein that is missing in a larger share of samples calibrates only if others are too few
_FEWEST_FOR_KERNEL = 10  # features; a handful say little about which samples are alike


class _MatchedReference(NamedTuple):
    """A reference in the terms of this cohort. Proteins are given by their positions in it."""

    reference: Reference | None
    calibration: np.ndarray
    known: dict[int, Known]  # for each target and calibration protein that the reference has


def reference_model(reference: Any) -> Model | None:
    """Return the model that the setting `reference` names, loading it if need be."""
    if reference is None or isinstance(reference, Model):
        return reference
    if not isinstance(reference, str | os.PathLike):
        raise InputError(
            f"reference must be a fscre.Model or the path of one, not {type(reference).__name__}. Run fscre.tl.fit on "
            "the other cohort, and give what fscre.get.model returns."
        )
    return load_model(reference)


def reference_digest(model: Model | None) -> str | None:
    """Return what a result records of its reference. It is the same for the same model, wherever its file is."""
    if model is None:
        return None
    digest = hashlib.sha256("\0".join(model.proteins).encode(errors="replace"))
    digest.update(model._coefficients["coefficient"].to_numpy().tobytes())
    return digest.hexdigest()[:16]


def own_features(cohort: Cohort, proteins: np.ndarray, own_transcript: OwnTranscript) -> dict[str, list[np.ndarray]]:
    """Return, for each layer and protein, the positions of the features of the protein's own gene."""
    # A protein has a gene, whether or not its transcript is always in its model.
    how = True if own_transcript is False else own_transcript
    return matched_features(cohort, proteins, how)


def further_inputs(
    cohort: Cohort,
    proteins: np.ndarray,
    own_transcript: OwnTranscript,
    model: Model | None,
    fit: FitSettings,
    *,
    trust_reference: bool = False,
) -> Inputs | None:
    """Return what the cohort's layers and a reference `model` add to the fits of these proteins, if there are any."""
    if not cohort.layers and model is None:
        return None
    _refuse_method_of_rna_alone(fit, has_reference=model is not None)
    _refuse_taken_layer_names(cohort)

    is_exact = background_kind(cohort, fit) == EXACT
    features_by_layer = own_features(cohort, proteins, own_transcript)
    layers = [_layer_use(name, cohort, features_by_layer[name], is_exact=is_exact) for name in cohort.layers]

    matched = _MatchedReference(reference=None, calibration=proteins[:0], known={})
    if model is not None:
        if not is_exact:
            raise InputError(
                f"A reference serves cohorts of up to {MOST_EXACT:,} samples, and this one has {len(cohort.obs):,}, "
                "which teach more than it can. Leave out reference (--reference)."
            )
        matched = _match_reference(model, cohort, proteins, is_trusted=trust_reference)

    # The reference's calibration proteins come first, and others fill the list.
    others = np.setdiff1d(np.arange(len(cohort.protein_var)), matched.calibration)
    calibration = np.append(matched.calibration, _calibration_proteins(cohort, others))[:_MOST_CALIBRATING]

    own = {}
    for position, protein in enumerate(proteins):
        features = tuple(of_layer[position] for of_layer in features_by_layer.values())
        own[cohort.protein_var.index[protein]] = Own(features, matched.known.get(protein))
    return Inputs(tuple(layers), matched.reference, calibration, own)


def _refuse_method_of_rna_alone(fit: FitSettings, *, has_reference: bool) -> None:
    if fit.chosen_method.has_background:
        return
    unusable = "reference (--reference)" if has_reference else "extra_mods (--extra-mod none)"
    raise InputError(
        f"The method {fit.method!r} predicts from RNA alone. Use method='mixed' (--method mixed), or leave out "
        f"{unusable}."
    )


def _refuse_taken_layer_names(cohort: Cohort) -> None:
    for name in cohort.layers:
        if name == REFERENCE or f"r2_{name}" in PARTS:
            raise InputError(f"A layer cannot be called {name!r}, since r2_{name} is taken. Give it another name.")


def _layer_use(name: str, cohort: Cohort, features_of_targets: list[np.ndarray], *, is_exact: bool) -> LayerUse:
    """Decide whether a layer gets a kernel beside each protein's own features, and say so."""
    layer = cohort.layers[name]
    has_kernel = is_exact and not layer.is_binary and len(layer.features) >= _FEWEST_FOR_KERNEL

    n_matched = sum(len(features) > 0 for features in features_of_targets)
    targets = count(len(features_of_targets), "target")
    use = "join the background where that fits better" if has_kernel else "are not used"
    if n_matched or has_kernel:
        logger.info(f"The layer {name!r} has the own gene of {n_matched:,} of the {targets}. Its other features {use}.")
    else:
        warn(
            f"The layer {name!r} has the own gene of none of the {targets}, so it is not used. Its features are "
            f"{some(layer.features, 3)}. If they belong to the targets' genes, give them a column 'symbol'."
        )
    return LayerUse(name, layer.is_binary, has_kernel)


def _calibration_proteins(cohort: Cohort, among: np.ndarray) -> np.ndarray:
    """Choose the proteins from which a fit learns how much a layer or the reference is worth.

    They are chosen by their names, whichever are targets. Those that are measured in most samples come first.
    """
    missing_share = np.isnan(cohort.protein).mean(axis=0)[among]
    is_patchy = missing_share > _MOST_MISSING
    keys = name_keys(cohort.protein_var.index[among])
    order = np.lexsort((keys, is_patchy))
    return among[order[:_MOST_CALIBRATING]]


def _match_reference(model: Model, cohort: Cohort, proteins: np.ndarray, *, is_trusted: bool) -> _MatchedReference:
    """Translate the reference's models to this cohort's genes, for the targets and the calibration proteins."""
    of_rna = _of_rna_alone(model)
    models = of_rna.models
    names = cohort.protein_var.index
    reference_names = pd.Index(list(models["protein"]))

    # Where each of the cohort's proteins is among the reference's, or -1 if that has no usable model of it.
    places = protein_places(names, reference_names)
    varies = models["sd"].to_numpy()[places] > 0
    places[~varies] = -1
    shared = np.flatnonzero(places >= 0)
    if not len(shared):
        raise InputError(
            f"The reference has none of these proteins. It has {some(reference_names, 3)}, and the data has "
            f"{some(names, 3)}. Name them alike, or leave out reference (--reference)."
        )

    calibration = _calibration_proteins(cohort, shared)
    shared_targets = np.intersect1d(proteins, shared)
    with one_thread():
        translation = Translation(model._tables, of_rna, cohort.rna)
        translation.refuse_shared_samples(cohort.rna, is_trusted=is_trusted)
        known = {protein: translation.known(places[protein]) for protein in np.union1d(calibration, shared_targets)}
    logger.info(
        f"The reference has {len(shared_targets):,} of the {count(len(proteins), 'target')}, and "
        f"{count(len(translation.genes), 'gene')} of this RNA. Any other target is fitted without it."
    )

    reference = Reference(translation.genes, translation.samples, [known[protein] for protein in calibration])
    return _MatchedReference(reference=reference, calibration=calibration, known=known)


def _of_rna_alone(model: Model) -> EquationTables:
    """Return the model's equation that reads no layer, or refuse a model that cannot be a reference."""
    tables = model._tables
    if tables.kernels is None or "sd" not in tables.complete.models:
        raise InputError("The reference has no background. Fit it again with method='mixed' (--method mixed).")
    if tables.reference_genes is not None:
        raise InputError(
            "The reference was itself fitted with a reference, which may have known these samples. Fit it without one."
        )
    if Lacking.LAYERS not in tables.can_lack or tables.can_lack not in tables.equations:
        return tables.complete
    of_rna = tables.equations[tables.can_lack]
    sd = tables.complete.models.set_index("protein")["sd"]
    return of_rna._replace(models=of_rna.models.assign(sd=sd[of_rna.models["protein"]].to_numpy()))
