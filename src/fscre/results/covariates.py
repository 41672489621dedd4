"""The covariates of a step that was given none."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fscre.container.default_covariates import default_covariates
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.core.settings import CohortSettings
from fscre.results.storage import has_step, load_settings, step_keys
from fscre.stability.study import Stability


def with_default_covariates(design: CohortSettings, data: Any, key: str) -> CohortSettings:
    """Take the covariates that were set for the data. Without any, warn if the study under this key had some."""
    if design.covariates is not None:
        return design

    if defaults := default_covariates(data):
        # What is compared, or studied level by level, is not adjusted for.
        names = tuple(name for name in defaults if design.by not in (name, name.rpartition(":")[0]))
        logger.info(f"The covariates are those of fscre.pp.set_covariates: {some(names, 10)}.")
        return replace(design, covariates=names)

    if forgotten := [name for name in _covariates_of_study(data, key) if name != design.by]:
        warn(
            f"This step has no covariates, but the study in uns[{key!r}] adjusted for {some(forgotten, 10)}, so it is "
            "another analysis. Pass the same covariates, or give them once with fscre.pp.set_covariates. If you mean "
            "none, pass covariates=[]."
        )
    return design


def _covariates_of_study(data: Any, key: str) -> list[str]:
    study_key = step_keys(data, key, Stability)[0]
    if not has_step(data, study_key, Stability):
        return []
    return load_settings(data, study_key, Stability).get("covariates") or []
