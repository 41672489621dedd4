"""Plots of the results, on matplotlib.

Every function takes the `key` that `tl` stored its results under, an `ax` to draw on or else a `figsize` in inches, and
`show`. A protein can be named by its symbol. A plot that is not shown returns its Axes.
By default a plot is shown unless `ax` is given or `scanpy.settings.autoshow` is off.
Of results `by` groups, :func:`groups` shows all, and the other plots show the one that `key="fscre/<group>"` names.
"""

from fscre.pl._accuracy import accuracy, held_out
from fscre.pl._associations import associations, lead_gene
from fscre.pl._attenuation import attenuation
from fscre.pl._classes import protein_enrichment
from fscre.pl._contrasts import contrasts
from fscre.pl._enrichment import enrichment
from fscre.pl._explained import explained
from fscre.pl._genes import gene_pairs, selection_map
from fscre.pl._groups import groups
from fscre.pl._network import network
from fscre.pl._outliers import outliers
from fscre.pl._panel import panel
from fscre.pl._quality import flagged_cells, flagged_values, sample_quality
from fscre.pl._selection import selection
from fscre.pl._study_maps import gene_set_map, stable_gene_map
from fscre.pl._validation import validation

__all__ = [
    "accuracy",
    "associations",
    "attenuation",
    "contrasts",
    "enrichment",
    "explained",
    "flagged_cells",
    "flagged_values",
    "gene_pairs",
    "gene_set_map",
    "groups",
    "held_out",
    "lead_gene",
    "network",
    "outliers",
    "panel",
    "protein_enrichment",
    "sample_quality",
    "selection",
    "selection_map",
    "stable_gene_map",
    "validation",
]
