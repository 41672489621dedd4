"""How much of a modified site is the amount of its parent protein, and how much is the site's own."""

from __future__ import annotations

import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.logs import logger, warn
from fscre.ids.sites import parent_of_site

# Values cannot tell a proteome from copy number or methylation, so its layer is known by this part of its name.
_PROTEOME = "prot"


def site_columns(summary: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    """Return two shares of each site's variance, held out and beyond the covariates, if a layer has the parents.

    `parent_r2` is what the parent's amount explains by itself, and `site_r2` what the whole model adds to that. They
    are NaN for a protein that is no site, or whose parent was not measured.
    """
    is_site = _are_sites(cohort.protein_var.index)
    proteome = _proteome_layer(cohort)
    if proteome is None and is_site.mean() > 0.5:
        warn(
            "The targets are modified sites, but no layer holds their proteins. A site also rises with its protein's "
            "amount, so a verdict here may be the parent's. To tell them apart, give the proteome as a layer with "
            f"{_PROTEOME!r} in its name: --extra proteome=FILE (extra_mods='prot')."
        )
    if proteome is None or not is_site.any():
        return pd.DataFrame(index=summary.index)

    logger.info(f"By its name, the layer {proteome!r} is taken to hold the parent proteins of the sites.")
    of_parent = summary[f"matched_r2_{proteome}"].where(is_site[list(summary["protein"])].to_numpy()).clip(lower=0)
    of_site = summary["r2"] - summary["r2_covariates"] - of_parent
    return pd.DataFrame({"parent_r2": of_parent, "site_r2": of_site.clip(lower=0)})


def names_a_site(name: str) -> bool:
    """Say whether a name is a site's, also where that follows a gene, as in `AKT1|Akt_pS473`."""
    return any(parent_of_site(field) is not None for field in name.split("|"))


def _are_sites(names: pd.Index) -> pd.Series:
    return pd.Series([names_a_site(name) for name in names], index=names, dtype=bool)


def _proteome_layer(cohort: Cohort) -> str | None:
    for name, layer in cohort.layers.items():
        if _PROTEOME in name.lower() and _are_sites(layer.features).mean() <= 0.5:
            return name
    return None
