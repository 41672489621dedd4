"""The steps, one module each. Every step is named after its function in `tl`, and stores its result in the data.

Most take an `Analysis`. The two enrichments start from a stored study, and `validate` and `predict` from a model.
"""

from fscre.results.steps._associate import associate
from fscre.results.steps._attenuation import attenuation
from fscre.results.steps._contrast import contrast
from fscre.results.steps._enrich import enrich
from fscre.results.steps._enrich_proteins import enrich_proteins
from fscre.results.steps._fit import fit
from fscre.results.steps._outliers import outliers
from fscre.results.steps._predict import predict
from fscre.results.steps._stability import stability
from fscre.results.steps._validate import validate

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
