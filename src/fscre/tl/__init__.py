"""Tools: the study, gene tests, the final fit, enrichment, prediction and validation, on MuData or AnnData."""

from fscre.tl._associate import associate
from fscre.tl._attenuation import attenuation
from fscre.tl._contrast import contrast
from fscre.tl._enrich import enrich
from fscre.tl._enrich_proteins import enrich_proteins
from fscre.tl._fit import fit
from fscre.tl._outliers import outliers
from fscre.tl._predict import predict
from fscre.tl._stability import stability
from fscre.tl._validate import validate

__all__ = [
    "associate",
    "attenuation",
    "contrast",
    "enrich",
    "enrich_proteins",
    "fit",
    "outliers",
    "predict",
    "stability",
    "validate",
]
