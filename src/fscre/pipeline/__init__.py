"""All that `fscre run` does, callable from Python: load, analyse, publish."""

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
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, Slots
from fscre.core.logs import logger, notes_shown, recorded_warnings, warn
from fscre.core.notes import count, input_record
from fscre.core.settings import DEFAULT_KEY, CohortSettings
from fscre.findings.attenuation import copy_number_layer
from fscre.findings.contrasts import LEAST_SAMPLES
from fscre.ids.transcripts import find_targets
from fscre.io.output_files import writing_to
from fscre.io.run_record import new_record
from fscre.pipeline.effort import AUTOMATIC, jobs_for, seconds_for, tell_duration
from fscre.pipeline.loading import Sources, load_inputs
from fscre.pipeline.plan import Plan, make_plan
from fscre.pipeline.publishing import publish
from fscre.pipeline.run_folder import claim_folder, protect_from_run
from fscre.pipeline.shards import Shard
from fscre.results.enrichment import enrich, enrich_proteins
from fscre.results.further import reference_model
from fscre.results.steps import Analysis

__all__ = ["run"]
# Of the record of reading: how samples were matched, and values that were transformed unasked.
_IN_VIEW = re.compile(r"^[\d,]+ samples? matched|^The \w+ values are [\w ]+, so they were")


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
    part, output = None if shard is None else Shard.parse(shard), Path(output)
    with notes_shown(progress), recorded_warnings() as warnings:
        sources = Sources.take(options)
        design, plan = CohortSettings.take(dict(options)), make_plan(options)
        execution = Execution(None if n_jobs == AUTOMATIC else n_jobs, progress)  # type: ignore[arg-type]
        with claim_folder(output, overwrite=overwrite) as folder:
            inputs = load_inputs(sources, check_files=lambda files: protect_from_run(output, files + plan.files))
            design = inputs.study | design
            if isinstance(named := design.get("reference"), str | os.PathLike):
                protect_from_run(output, [Path(named)])
            plan = replace(plan, design=replace(CohortSettings(**design), reference=reference_model(named)))
            known = inputs.mdata[PROTEIN_MOD].var_names
            adjusted_for = covariate_proteins(plan.design.covariates or (), inputs.mdata.obs, known)
            targets = list(known[find_targets(plan.targets or inputs.targets or None, known, adjusted_for)])
            proteins = targets if part is None else part.share_of(targets)
            settings = plan.recorded() | {"targets": None if len(targets) == len(known) else targets}
            record = new_record(settings, inputs.recorded(), None if part is None else str(part), proteins)
            _tell_reading(inputs.mdata, sources)
            if folder.begin(record):
                logger.info(f"Resuming the unfinished run in {folder.path}: saved work is not repeated.")
            if proteins:
                n_values = inputs.mdata[RNA_MOD].X.size
                seconds = seconds_for(inputs.mdata.n_obs, n_values, len(proteins), plan.stability)
                if n_jobs == AUTOMATIC:
                    execution = replace(execution, n_jobs=jobs_for(seconds, n_values))
                tell_duration(seconds, execution.n_workers)
                with writing_to(folder.path):
                    execution = replace(execution, checkpoints=CheckpointFolder(folder.checkpoints))
                    analyse(inputs.mdata, proteins, plan, execution)
            else:
                warn(f"Shard {part} has no protein, as there are only {len(targets):,}. It can still be merged.")
            mdata = inputs.mdata if proteins else None
            publish(mdata, record, folder, warnings)
    return mdata


def _tell_reading(mdata: MuData, sources: Sources) -> None:
    """A few lines, which point to the rest."""
    lines, (n_genes, n_proteins) = input_record(mdata).lines, (mdata[it].n_vars for it in (RNA_MOD, PROTEIN_MOD))
    if sources.manifest is not None and sources.manifest.description:
        logger.info(f"{sources.manifest.name}: {sources.manifest.description}")
    for line in lines:
        logger.log(logging.INFO if _IN_VIEW.search(line) else logging.DEBUG, line)
    read = f"Read {count(mdata.n_obs, 'sample')}, {count(n_genes, 'gene')} and {count(n_proteins, 'protein')}."
    rest = " All that was inferred, merged or left out is in the report, and --verbose prints it."
    logger.info(read + rest * (not logger.isEnabledFor(logging.DEBUG)))


def analyse(mdata: MuData, proteins: list[str], plan: Plan, execution: Execution) -> None:
    shared: dict[str, Any] = {"key": DEFAULT_KEY, "execution": execution}
    analysis = Analysis(
        mdata, proteins, slots=Slots(), design=plan.design, own_transcript=plan.own_transcript, **shared
    )
    analysis.stability(plan.fit, plan.stability)
    score = plan.proteome.protein_score
    enrich_proteins(mdata, key=DEFAULT_KEY, score=score, gene_sets=plan.protein_sets, is_asked_for=False)
    if plan.association.associate:
        analysis.associate(beyond_own=plan.fit.seat_own_transcript)
    if plan.proteome.outliers and not analysis.cohort.is_antibody_counts:  # a cell's counts are too noisy to judge
        analysis.outliers(beyond_own=plan.fit.seat_own_transcript)
    if plan.design.by is not None and analysis.cohort.obs[plan.design.by].value_counts().ge(LEAST_SAMPLES).sum() > 1:
        analysis.contrast(beyond_own=plan.fit.seat_own_transcript)
    if (copy_number := copy_number_layer(analysis.cohort)) is not None:
        analysis.attenuation(copy_number)
    analysis.fit(plan.fit)
    shared |= {"seed": plan.fit.seed, "cohort": analysis.cohort}
    enrich(mdata, None, gene_sets=plan.gene_sets, settings=plan.enrichment, **shared)
