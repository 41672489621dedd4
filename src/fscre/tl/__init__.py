"""Tools: the study, the final fit, enrichment and prediction, on MuData or AnnData."""

from fscre.tl._enrich import enrich
from fscre.tl._predict import predict
from fscre.tl._study import fit, stability

__all__ = ["enrich", "fit", "predict", "stability"]
