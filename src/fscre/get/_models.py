"""The final models of `tl.fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.errors import InputError
from fscre.core.frames import with_plain_text
from fscre.core.logs import logger, warn
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.gene_tests.tester import Associations
from fscre.get._rows import rows_of
from fscre.get._symbols import with_symbols
from fscre.model.assembly import model_parts
from fscre.model.final import FinalFit
from fscre.model.saved import Model
from fscre.results.analysis import Proteins
from fscre.results.freshness import warn_if_stale
from fscre.results.joining import difference
from fscre.results.storage import group_keys, has_step, load_settings, load_step
from fscre.stability.calibration import Calibration
from fscre.stability.study import Stability

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented()
def model(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> Model:
    """The final models, with prediction intervals if `tl.stability` ran on the same data with the same settings."""
    fit = load_step(data, key, FinalFit)
    warn_if_stale(data, key, FinalFit)
    if not (fit.models["status"] == "ok").any():
        raise InputError(f"No protein could be fitted. The first failed with: {fit.models['status'].iloc[0]}.")

    settings = load_settings(data, key, FinalFit)
    settings.pop("warnings", None)
    models, rest = model_parts(fit, _matching_study(data, key))
    return Model(models, fit.coefficients.copy(), settings, rest, _leads(data, key, fit))


@with_symbols
@documented()
def coefficients(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and gene of its final model.

    `coefficient` is in protein units per RNA unit, and `standardized` per sd of the gene. Sub-models count from 1;
    0 marks an own transcript that is included without having been selected. With `max_share`, a shared gene's row
    holds its whole effect, `submodel` is the first that holds it, and `all_submodels` lists them all.
    """
    fit = load_step(data, key, FinalFit)
    warn_if_stale(data, key, FinalFit)
    chosen = rows_of(fit.coefficients, proteins, among=fit.models)
    return Model(fit.models, chosen, {}).coefficients


def _matching_study(data: MuData | AnnData, key: str) -> Stability | Calibration | None:
    """Return the held-out errors of models like the final ones: the study's, or those that the fit has made."""
    if has_step(data, key, Stability) and not difference(data, key, Stability, FinalFit):
        return load_step(data, key, Stability)
    if has_step(data, key, Calibration):
        return load_step(data, key, Calibration)
    if group_keys(data, key, Stability):
        warn("The model has no intervals, since the study was by groups. Run fscre.tl.fit after it to get them.")
    return None


def _leads(data: MuData | AnnData, key: str, fit: FinalFit) -> pd.DataFrame | None:
    """Return the lead genes, if the gene tests had the data and the settings of the fit."""
    if fit.profile is None or not has_step(data, key, Associations):
        return None
    if differing := difference(data, key, FinalFit, Associations):
        logger.info(f"tl.fit and tl.associate had different {differing}, so the model gets no lead genes.")
        return None

    tests = load_step(data, key, Associations).table
    leads = with_plain_text(tests.loc[tests["lead"], ["protein", "gene", "effect"]])
    symbols = with_plain_text(fit.profile[["gene", "symbol"]])
    return leads.merge(symbols)
