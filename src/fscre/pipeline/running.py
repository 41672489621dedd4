"""A whole run, from its options to a folder of results."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from mudata import MuData

from fscre.container.covariate_sources import covariate_proteins
from fscre.core.checkpoints import CheckpointFolder
from fscre.core.execution import Execution
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD
from fscre.core.logs import logger, notes_shown, recorded_warnings, warn
from fscre.core.notes import count, input_record
from fscre.ids.targets import find_targets
from fscre.io.output_files import writing_to
from fscre.io.run_record import RunRecord, new_record
from fscre.pipeline.analysis import analyse
from fscre.pipeline.effort import AUTOMATIC, effort_of, jobs_for, telling_duration
from fscre.pipeline.loading import Inputs, Sources, load_inputs
from fscre.pipeline.plan import Plan, make_plan
from fscre.pipeline.publishing import publish
from fscre.pipeline.run_folder import RunFolder, claim_folder, protect_from_run
from fscre.pipeline.shards import Shard

# The lines of the input's record that every run prints: how samples were matched, and what was transformed unasked.
_ALWAYS_PRINTED = re.compile(r"^[\d,]+ samples? matched|^The \w+ values are [\w ]+, so they were")


def run(
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    n_jobs: int | str | None = None,
    shard: str | None = None,
    progress: bool = True,
    **options: Any,
) -> MuData | None:
    """Read the data, study each protein, and fill a folder with the tables, the model and the report.

    Parameters
    ----------
    output
        The folder. After an interruption, the same call carries on from the work that is saved there.
    overwrite
        Replace an earlier result.
    n_jobs
        Workers; -1 means all cores, and `"auto"` as many as the run is worth and the memory allows.
    shard
        `"I/N"` runs only the I-th of N parts of the proteins, for `fscre merge`.
    progress
        Show progress and notes on standard error.
    **options
        The other flags of `fscre run`, with underscores: `rna`, `protein`, `manifest`, `n_splits` and so on. Its
        `INPUT` is `path`. Repeatable flags are plural, as in `targets`, and `--no-own-transcript` is
        `seat_own_transcript=False`.

    Returns
    -------
    The data with all results, as in `results.h5mu`; `None` for a shard that has no protein.
    """
    output = Path(output)
    part = None if shard is None else Shard.parse(shard)

    with notes_shown(progress), recorded_warnings() as warnings:
        sources = Sources.take(options)
        plan = make_plan(options)
        has_automatic_jobs = n_jobs == AUTOMATIC
        execution = Execution(None if has_automatic_jobs else n_jobs, progress)  # type: ignore[arg-type]

        with claim_folder(output, overwrite=overwrite) as folder:
            inputs = load_inputs(sources, check_files=lambda files: protect_from_run(output, files + plan.files))
            plan = plan.with_design_from(inputs.study)
            protect_from_run(output, plan.files)

            targets = targets_of(inputs, plan)
            proteins = targets if part is None else part.share_of(targets)
            record = _record_of_run(inputs, plan, targets, part, proteins)
            tell_what_was_read(inputs.mdata, sources)
            if folder.begin(record):
                logger.info(f"Resuming the unfinished run in {folder.path}: saved work is not repeated.")

            if not proteins:
                warn(f"Shard {part} has no protein, as there are only {len(targets):,}. It can still be merged.")
                publish(None, record, folder, warnings)
                return None

            _analyse_with_checkpoints(inputs.mdata, proteins, plan, execution, folder, has_automatic_jobs)
            publish(inputs.mdata, record, folder, warnings)
            return inputs.mdata


def targets_of(inputs: Inputs, plan: Plan) -> list[str]:
    """Return the proteins that the options name, or else those of the manifest, or else all."""
    all_proteins = inputs.mdata[PROTEIN_MOD].var_names
    adjusted_for = covariate_proteins(plan.design.covariates or (), inputs.mdata.obs, all_proteins)
    named = plan.targets or inputs.targets or None
    return list(all_proteins[find_targets(named, inputs.mdata[PROTEIN_MOD].var, adjusted_for)])


def _record_of_run(
    inputs: Inputs, plan: Plan, targets: list[str], shard: Shard | None, proteins: list[str]
) -> RunRecord:
    """Describe the run for `run.json`. `targets` are those of all shards, and `proteins` those of this one."""
    settings = plan.recorded()
    studies_every_protein = len(targets) == inputs.mdata[PROTEIN_MOD].n_vars
    settings["targets"] = None if studies_every_protein else targets
    return new_record(settings, inputs.recorded(), None if shard is None else str(shard), proteins)


def tell_what_was_read(mdata: MuData, sources: Sources) -> None:
    """Print a few lines of the input's record, and say where the rest is."""
    manifest = sources.manifest
    if manifest is not None and manifest.description:
        logger.info(f"{manifest.name}: {manifest.description}")

    for line in input_record(mdata).lines:
        level = logging.INFO if _ALWAYS_PRINTED.search(line) else logging.DEBUG
        logger.log(level, line)

    samples = count(mdata.n_obs, "sample")
    genes = count(mdata[RNA_MOD].n_vars, "gene")
    proteins = count(mdata[PROTEIN_MOD].n_vars, "protein")
    message = f"Read {samples}, {genes} and {proteins}."
    if not logger.isEnabledFor(logging.DEBUG):
        message += " All that was inferred, merged or left out is in the report, and --verbose prints it."
    logger.info(message)


def _analyse_with_checkpoints(
    mdata: MuData, proteins: list[str], plan: Plan, execution: Execution, folder: RunFolder, choose_jobs: bool
) -> None:
    effort = effort_of(mdata, len(proteins), plan.stability, plan.design.by)
    if choose_jobs:
        execution = replace(execution, n_jobs=jobs_for(effort))

    with writing_to(folder.path), telling_duration(effort, execution.n_workers):
        execution = replace(execution, checkpoints=CheckpointFolder(folder.checkpoints))
        analyse(mdata, proteins, plan, execution)
