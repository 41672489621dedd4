"""The one check of whether two stored results may be joined: they must agree in their data and in their settings."""

from __future__ import annotations

from typing import Any

from fscre.core.input_options import Slots
from fscre.core.settings import FitSettings
from fscre.findings.gene_tests.tester import Associations
from fscre.findings.outliers import Outliers
from fscre.model.final import FinalFit
from fscre.results.storage import load_settings
from fscre.stability.study import Stability

_FITTING = (*FitSettings.declared(), "background", "reference", "contamination")
_CONFOUNDING = ("groupby", "antibody_background")

# The settings that each step's result depends on, beyond its data and its own transcripts. Two steps must agree in
# those that both depend on.
_DEPENDS_ON: dict[type, tuple[str, ...]] = {
    Stability: (*_FITTING, *_CONFOUNDING),
    FinalFit: _FITTING,
    Associations: (*_CONFOUNDING, "shared_variation"),
    Outliers: (*_CONFOUNDING, "shared_variation"),
}
# Further layers change the results of these steps. They only add rows to the gene tests, and outliers ignore them.
_PREDICT_FROM_LAYERS = {Stability, FinalFit}

# What a step did if it recorded nothing, because it or its release had no such setting. Any other setting that one
# step did not record is unknown, and counts as no difference.
_IF_UNRECORDED: dict[str, Any] = {
    "covariates": [],
    "clean": True,
    "gene_choice": "all",
    "max_share": 1,
    "n_min": None,
    "reference": None,
    "contamination": None,
    "antibody_background": False,
    "shared_variation": False,
}


def difference(data: Any, key: str, first: type, second: type) -> str | None:
    """Name what tells two stored steps apart, in words that follow "different". `None` means they may be joined."""
    one = _IF_UNRECORDED | load_settings(data, key, first)
    other = _IF_UNRECORDED | load_settings(data, key, second)

    if one["covariates"] != other["covariates"]:
        return "covariates"
    needs_layers = {first, second} <= _PREDICT_FROM_LAYERS
    if needs_layers and _differs("extra_mods", one, other):
        return "extra_mods"
    if _data_differ(one, other, needs_layers=needs_layers):
        return "values or samples"
    if _own_transcripts_differ(one, other):
        return "own_transcript"
    for name in _DEPENDS_ON[first]:
        if name in _DEPENDS_ON[second] and _differs(name, one, other):
            return name
    return None


def _data_differ(one: dict[str, Any], other: dict[str, Any], *, needs_layers: bool) -> bool:
    evidence = ["n_samples", "names_digest"]
    if not needs_layers and "digest_without_layers" in one and "digest_without_layers" in other:
        evidence.append("digest_without_layers")
    elif "values_digest" in one and "values_digest" in other:
        evidence.append("values_digest")
    else:
        # The first format had no digest of values, so the places that they were taken from must do.
        evidence.extend(Slots.declared())
    return any(_differs(name, one, other) for name in evidence)


def _own_transcripts_differ(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """A column and a mapping that name the same genes are the same setting."""
    if "own_transcript_map" not in one or "own_transcript_map" not in other:
        # The first format recorded only the way in which the transcripts were given.
        return _differs("own_transcript", one, other)
    if (one["own_transcript"] is False) != (other["own_transcript"] is False):
        return True
    return _differs("own_transcript_map", one, other)


def _differs(name: str, one: dict[str, Any], other: dict[str, Any]) -> bool:
    return name in one and name in other and one[name] != other[name]
