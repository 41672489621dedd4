"""All that `fscre contrast` does: from files to the tables and the report of an experiment, without a study."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from mudata import MuData

from fscre.core.checkpoints import CheckpointFolder
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.logs import notes_shown, recorded_warnings
from fscre.core.notes import some
from fscre.core.settings import DEFAULT_KEY
from fscre.io.output_files import writing_to
from fscre.io.run_record import new_record
from fscre.pipeline.analysis import analysis_for
from fscre.pipeline.loading import Inputs, Sources, load_inputs
from fscre.pipeline.plan import Plan, make_plan
from fscre.pipeline.publishing import publish
from fscre.pipeline.run_folder import claim_folder, protect_from_run
from fscre.pipeline.running import targets_of, tell_what_was_read
from fscre.results import steps

# Of all the settings of a run, a contrast depends on these.
_RECORDED = (
    "by",
    "covariates",
    "groupby",
    "mask_obs",
    "antibody_background",
    "own_transcript",
    "protein_score",
    "protein_sets_checksum",
)


def compare(output: Path, *, overwrite: bool, progress: bool, versus: str | None = None, **options: Any) -> MuData:
    """Read the data, compare its groups, test pathways, and fill a folder. `options` are as for a run."""
    with notes_shown(progress), recorded_warnings() as warnings:
        sources = Sources.take(options)
        plan = make_plan(options)

        with claim_folder(output, overwrite=overwrite) as folder:
            inputs = load_inputs(sources, check_files=lambda files: protect_from_run(output, files + plan.files))
            plan = _with_design(plan, inputs)
            targets = targets_of(inputs, plan)
            tell_what_was_read(inputs.mdata, sources)

            of_a_run = plan.recorded()
            settings = {"versus": versus} | {name: of_a_run[name] for name in _RECORDED}
            record = new_record(settings, inputs.recorded(), shard=None, proteins=targets)
            folder.begin(record)

            with writing_to(folder.path):
                execution = Execution(checkpoints=CheckpointFolder(folder.checkpoints))
                _analyse(inputs.mdata, targets, plan, versus, execution)
            publish(inputs.mdata, record, folder, warnings, has_model=False)
            return inputs.mdata


def _with_design(plan: Plan, inputs: Inputs) -> Plan:
    """Add the covariates and groups that come with the data. Its further layers and its reference play no part."""
    study = {name: value for name, value in inputs.study.items() if name in _RECORDED}
    plan = plan.with_design_from(study)
    if plan.design.by is None:
        annotations = inputs.mdata.obs.columns
        choices = f"They have {some(annotations, 20)}." if len(annotations) else "A --sample-sheet can supply it."
        raise InputError(f"Name with --by the samples' annotation whose groups are compared. {choices}")
    return replace(plan, design=replace(plan.design, extra_mods=None))


def _analyse(mdata: MuData, proteins: list[str], plan: Plan, versus: str | None, execution: Execution) -> None:
    analysis = analysis_for(mdata, proteins, plan, execution)
    steps.contrast(analysis, versus)
    steps.enrich_proteins(
        mdata, key=DEFAULT_KEY, score=plan.proteome.protein_score, gene_sets=plan.protein_sets, is_asked_for=False
    )
