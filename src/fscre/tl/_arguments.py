"""Arguments that several tools take."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fscre.container.modalities import refuse_backed_view
from fscre.core.checkpoints import CheckpointFolder
from fscre.core.checks import require_count
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.input_options import Slots
from fscre.core.logs import notes_shown, raised_warnings
from fscre.core.settings import CohortSettings, FitSettings
from fscre.results.steps import Analysis
from fscre.results.storage import check_key, store_warnings

Seed = int | np.random.Generator | None


def seed_from(rng: Seed) -> int:
    """A whole number stays as it is; a generator or `None` gives one, which the stored settings then record."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**31))
    require_count("The seed, rng,", rng, 0)
    return int(rng)


def fit_settings_from(arguments: dict[str, Any]) -> FitSettings:
    derived = {"seat_own_transcript": arguments["own_transcript"] is not False, "seed": seed_from(arguments["rng"])}
    return FitSettings.from_arguments(arguments | derived)


def run_step(arguments: dict[str, Any], kind: type, step: Callable[[Analysis], None]) -> Any:
    """Take a step of the analysis that a tool's arguments describe, and return what the tool does."""
    with notes_shown(arguments["progress"]), raised_warnings() as warnings:
        analysis = _analysis_from(arguments)
        step(analysis)
    store_warnings(analysis.data, analysis.key, kind, warnings)
    return analysis.data if arguments["copy"] else None


def _analysis_from(arguments: dict[str, Any]) -> Analysis:
    folder, key = arguments.get("checkpoints"), arguments["key_added"]
    checkpoints = None if folder is None else CheckpointFolder(Path(folder))
    return Analysis(
        execution=Execution(arguments["n_jobs"], arguments["progress"], checkpoints),
        data=destination(arguments["data"], key, arguments["copy"]),
        proteins=arguments["proteins"],
        key=key,
        slots=Slots.from_arguments(arguments),
        design=CohortSettings(**CohortSettings.take(dict(arguments))),
        own_transcript=arguments["own_transcript"],
    )


def destination(data: Any, key: str, copy: bool) -> Any:
    """The container that results are written to."""
    check_key(data, key)
    if not copy:
        refuse_backed_view(data)
    return copied(data) if copy else data


def copied(data: Any) -> Any:
    if not getattr(data, "isbacked", False):
        return data.copy()
    if hasattr(data, "to_memory"):
        return data.to_memory(copy=True)
    raise InputError("copy=True cannot copy a backed MuData. Leave it out: results go to .uns, in memory.")
