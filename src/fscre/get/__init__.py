"""Results as tidy DataFrames. Each is a copy, and each function takes the `key` that `tl` stored it under."""

from fscre.get._attenuation import attenuation
from fscre.get._contrasts import contrasts
from fscre.get._enrichment import enrichment, protein_enrichment
from fscre.get._gene_tests import _adjusted_lead as _adjusted_lead
from fscre.get._gene_tests import _with_firmness as _with_firmness
from fscre.get._gene_tests import associations
from fscre.get._models import coefficients, model
from fscre.get._quality import flagged_cells, flagged_values, outliers, sample_quality
from fscre.get._settings import settings
from fscre.get._study import gene_pairs, held_out, metrics, selection, summary
from fscre.get._validation import recalibrated_model, replication, validation

__all__ = [
    "associations",
    "attenuation",
    "coefficients",
    "contrasts",
    "enrichment",
    "flagged_cells",
    "flagged_values",
    "gene_pairs",
    "held_out",
    "metrics",
    "model",
    "outliers",
    "protein_enrichment",
    "recalibrated_model",
    "replication",
    "sample_quality",
    "selection",
    "settings",
    "summary",
    "validation",
]
