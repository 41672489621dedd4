"""The held-out errors that give intervals to the final models of a cohort that was studied by groups."""

from __future__ import annotations

from dataclasses import replace

from fscre.container.duplicates import groups_with_copies
from fscre.container.grouping import group_labels
from fscre.core.errors import InputError
from fscre.core.logs import logger, warn, withheld_warnings
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.methods.layers.inputs import Inputs
from fscre.results.analysis import Analysis
from fscre.results.storage import group_keys, load_settings
from fscre.stability.calibration import Calibration
from fscre.stability.study import Stability, run_stability

# The fewest balanced splits that hold every sample out.
_N_SPLITS = 7


def calibrate_if_by_groups(analysis: Analysis, fit: FitSettings, inputs: Inputs | None) -> Calibration | None:
    """Score models of the whole cohort on a few splits, which keep the study's `groupby` together."""
    studied_keys = list(group_keys(analysis.data, analysis.key, Stability).values())
    if not studied_keys:
        return None
    study = load_settings(analysis.data, studied_keys[0], Stability)
    logger.info(
        f"The study was by {study['by']!r}, so the models of all samples get splits of their own for intervals."
    )

    settings = StabilitySettings(n_splits=_N_SPLITS, baselines=())
    try:
        # The study has already said what there is to say about these samples and proteins.
        with withheld_warnings():
            cohort = replace(analysis.cohort, groups=group_labels(analysis.cohort.obs, study["groupby"]))
            cohort = replace(cohort, groups=groups_with_copies(cohort))
            scored, _ = run_stability(
                cohort, analysis.proteins, analysis.own, fit, settings, None, analysis.execution, inputs
            )
    except InputError as error:
        warn(f"The models get no intervals. {error}")
        return None
    return Calibration.of(scored)
