"""How every tool runs its step, and the arguments that several tools take."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fscre.container.modalities import refuse_backed_view
from fscre.core.checkpoints import CheckpointFolder
from fscre.core.checks import as_texts, require_count
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.logs import notes_shown, raised_warnings
from fscre.model.saved import Model, load_model
from fscre.results.storage import check_key, store_warnings

Seed = int | np.random.Generator | None


@contextmanager
def running(kind: type, data: Any, *, key: str, copy: bool, progress: bool) -> Iterator[Any]:
    """Give the container in which a step of this `kind` stores its result, and afterwards add the step's warnings.

    A key or a container that could not take the result is refused before any work is done.
    """
    check_key(data, key)
    with notes_shown(progress), raised_warnings() as warnings:
        output = destination(data, copy=copy)
        yield output
    store_warnings(output, key, kind, warnings)


def destination(data: Any, *, copy: bool) -> Any:
    """Return the container that results are written to: `data` itself, or a copy in memory."""
    if not copy:
        refuse_backed_view(data)
        return data
    if not getattr(data, "isbacked", False):
        return data.copy()
    if hasattr(data, "to_memory"):
        return data.to_memory(copy=True)
    raise InputError("copy=True cannot copy a backed MuData. Leave it out: results go to .uns, in memory.")


def seed_from(rng: Seed) -> int:
    """Return a whole number as it is. A generator or `None` gives one, which the stored settings then record."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**31))
    require_count("The seed, rng,", rng, 0)
    return int(rng)


def execution_from(
    *, progress: bool, n_jobs: int | None = None, checkpoints: str | os.PathLike[str] | None = None
) -> Execution:
    """Return how a step's work is to be carried out."""
    folder = None if checkpoints is None else CheckpointFolder(Path(checkpoints))
    return Execution(n_jobs=n_jobs, progress=progress, checkpoints=folder)


def model_from(model: Model | str | os.PathLike[str]) -> Model:
    """Return a model as it is, or load it from its path."""
    return model if isinstance(model, Model) else load_model(model)


def names_from(names: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """Return one name or several as settings hold them. `None` stays, since it asks for the default."""
    return None if names is None else as_texts(names)
