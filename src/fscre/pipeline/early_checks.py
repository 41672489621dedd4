"""What a later step of a run would refuse, refused before the first step starts."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

from anndata import AnnData

from fscre.core.execution import Execution
from fscre.core.settings import ProteomeSettings
from fscre.pipeline.plan import Plan
from fscre.results import steps
from fscre.results.analysis import Analysis
from fscre.results.context import quietly
from fscre.results.further import further_inputs
from fscre.results.storage import step_keys
from fscre.results.summary import summary_table
from fscre.stability.protein_classes import check_score
from fscre.stability.study import Stability


def refuse_early(analysis: Analysis, plan: Plan) -> None:
    """Raise the errors that would otherwise come only after the study."""
    with quietly():  # the steps themselves give the notes
        if plan.design.by is not None:
            _check_whole_cohort(analysis, plan)
        if plan.proteome.protein_score != ProteomeSettings.protein_score:
            _check_protein_score(analysis, plan)


def _check_whole_cohort(analysis: Analysis, plan: Plan) -> None:
    """The final model is fitted on all groups together, for which a reference may be unfit though it suits each."""
    further_inputs(analysis.cohort, analysis.proteins[:1], analysis.own_transcript, analysis.reference, plan.fit)


def _check_protein_score(analysis: Analysis, plan: Plan) -> None:
    """Study one protein on two splits, since the data and the settings decide which columns the summary has."""
    trial = copy(analysis)
    trial.data = AnnData()  # takes the results, which are thrown away
    trial.proteins = analysis.proteins[:1]
    trial.own = analysis.own[:1]
    trial.execution = Execution()
    steps.stability(trial, plan.fit, replace(plan.stability, n_splits=2))

    key = step_keys(trial.data, trial.key, Stability)[0]
    check_score(summary_table(trial.data, key), plan.proteome.protein_score)
