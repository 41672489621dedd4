"""Results in `.uns`: each step's tables and settings, in a form that HDF5 and zarr give back whole.

    uns[key]
        format_version
        stability, fit, ...     one entry for each step that was run: its tables, and `settings`
        groups                  after a step that was run `by` groups
            names               the groups' names, in order
            0, 1, ...           each group's results, laid out as uns[key] is

Names are only ever values in tables, never keys or column names, so any name can be stored. Text columns are
categorical, and settings are JSON text, because `None`, empty lists and pandas' string types do not survive.

A group's results are addressed by the key `parent/group`. A step is either in the parent or in its groups.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from fscre.container.sanitize import writable_keys
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.notes import some
from fscre.core.tables import tables_of
from fscre.core.versions import RESULTS
from fscre.findings.attenuation import Attenuation
from fscre.findings.contrasts import Contrasts
from fscre.findings.gene_tests.tester import Associations
from fscre.findings.outliers import Outliers
from fscre.model.final import FinalFit
from fscre.model.validation import Validation
from fscre.stability.calibration import Calibration
from fscre.stability.enrichment import Enrichment
from fscre.stability.protein_classes import ProteinClasses
from fscre.stability.study import Stability

Result = TypeVar("Result")


class Step(NamedTuple):
    """How one kind of result is stored."""

    name: str  # of the function in `tl` that makes it, and its key in `.uns`
    outdates: tuple[type, ...] = ()  # the steps that start from it, and so are removed when it is run again


# A step's `kind` is the class of its result.
STEPS: dict[type, Step] = {
    Stability: Step("stability", outdates=(Enrichment, ProteinClasses)),
    FinalFit: Step("fit", outdates=(Calibration,)),
    Calibration: Step("intervals"),  # `tl.fit` makes it, after a study by groups
    Enrichment: Step("enrich"),
    Associations: Step("associate"),
    Validation: Step("validate"),
    ProteinClasses: Step("enrich_proteins"),
    Outliers: Step("outliers"),
    Contrasts: Step("contrast"),
    Attenuation: Step("attenuation"),
}
# The tables that a run writes, each with its step.
TABLE_FILES = {table.file: kind for kind in STEPS for table in tables_of(kind).values() if table.file}


# Writing


def check_key(data: Any, key: str) -> None:
    """Refuse, before any work is done, a key that cannot be saved or that holds something else."""
    check_key_is_writable(key)
    if not _results(data, key) and key in data.uns:
        raise InputError(f"uns[{key!r}] holds something that is not a result of fscre. Choose another key_added.")


def check_key_is_writable(key: str) -> None:
    """Refuse a key that HDF5 or zarr could not hold."""
    if not isinstance(key, str) or writable_keys([key])[0] != key:
        raise InputError(f"key_added={key!r} could not be saved to a file. Use a plain name without slashes.")


def store_step(data: Any, key: str, result: Any, settings: dict[str, Any]) -> None:
    """Store a step's tables and settings, in place of any earlier result of that step."""
    kind = type(result)
    forget_step(data, key, kind)

    tables = {name: getattr(result, name) for name in tables_of(kind)}
    stored = {name: table for name, table in tables.items() if table is not None}
    stored["settings"] = json.dumps(settings, default=lambda numpy_number: numpy_number.item())

    results = dict(_results(data, key))
    results[STEPS[kind].name] = stored
    results["format_version"] = RESULTS.version
    _put(data, key, results)


def store_warnings(data: Any, key: str, kind: type, warnings: list[str]) -> None:
    """Add warnings to the settings of a step that was just stored. A run keeps them in its record instead."""
    for step_key in step_keys(data, key, kind):
        settings = load_settings(data, step_key, kind)
        settings["warnings"] = warnings
        _results(data, step_key)[STEPS[kind].name]["settings"] = json.dumps(settings)


def forget_step(data: Any, key: str, kind: type) -> None:
    """Remove a step and those that it outdates, also from any groups."""
    forgotten = {STEPS[step].name for step in (kind, *STEPS[kind].outdates)}

    def remaining(results: Mapping[str, Any]) -> dict[str, Any]:
        return {name: stored for name, stored in results.items() if name not in forgotten}

    results = _results(data, key)
    groups = {name: remaining(group) for name, group in _groups(results).items()}
    _put(data, key, _with_groups(remaining(results), groups))


def store_beside_steps(data: Any, key: str, name: str, table: pd.DataFrame) -> None:
    """Store a table that serves all steps and all groups."""
    parent = key.partition("/")[0]
    _put(data, parent, {**_results(data, parent), name: table, "format_version": RESULTS.version})


def container_digest(data: Any) -> str:
    """Return a digest of the samples' names, in any order. It tells a slice, which keeps `.uns`, from its parent."""
    names = "\0".join(sorted(map(str, data.obs_names)))
    return hashlib.sha256(names.encode(errors="replace")).hexdigest()[:16]


# Reading


def load_beside_steps(data: Any, key: str, name: str) -> pd.DataFrame | None:
    """Return a table that `store_beside_steps` stored, if it did."""
    parent = key.partition("/")[0] if isinstance(key, str) else key
    return _results(data, parent).get(name)


def has_step(data: Any, key: str, kind: type) -> bool:
    """Say whether this step is stored under this very key, and not in its groups."""
    return STEPS[kind].name in _results(data, key)


def group_keys(data: Any, key: str, kind: type) -> dict[str, str]:
    """Return the key of each group that has this step, by the group's name."""
    groups = _groups(_results(data, key))
    return {name: f"{key}/{name}" for name, results in groups.items() if STEPS[kind].name in results}


def step_keys(data: Any, key: str, kind: type) -> list[str]:
    """Return the keys of a step's groups if it was run `by` groups, and otherwise `key` alone."""
    return list(group_keys(data, key, kind).values()) or [key]


def load_step(data: Any, key: str, kind: type[Result], *, needs: str | None = None) -> Result:
    """Return a step's stored tables, not copied.

    A table that the storing release did not yet make is `None`, or an error if it is the one that the caller `needs`.
    """
    stored = _stored(data, key, kind)
    _warn_of_other_samples(data, key, kind)
    if needs is not None and needs not in stored:
        raise InputError(
            f"uns[{key!r}] was stored by an earlier fscre, which did not make the table {needs!r}. "
            f"Run fscre.tl.{STEPS[kind].name} again to get it."
        )

    tables = {}
    for name, declared in tables_of(kind).items():
        is_in_every_format = declared.since == 1
        tables[name] = stored[name] if is_in_every_format else stored.get(name)
    return kind(**tables)


def load_settings(data: Any, key: str, kind: type) -> dict[str, Any]:
    """Return what a step recorded of its data and settings."""
    return json.loads(str(_stored(data, key, kind)["settings"]))


def _warn_of_other_samples(data: Any, key: str, kind: type) -> None:
    settings = load_settings(data, key, kind)
    # A merge reads results without their samples, and an enrichment records none.
    if not data.n_obs or "n_samples" not in settings:
        return

    has_fewer = data.n_obs < settings["n_samples"]
    has_other_names = settings.get("container_digest") not in (None, container_digest(data))
    if has_fewer or has_other_names:
        warn(
            f"The results in uns[{key!r}] describe the {settings['n_samples']:,} samples that were studied, and these "
            f"{data.n_obs:,} are not the same: a subset takes its parent's results along. For results of its own, "
            f"run fscre.tl.{STEPS[kind].name} on it, or on the whole with mask_obs."
        )


def _stored(data: Any, key: str, kind: type) -> Mapping[str, Any]:
    """Return a step's entry, or raise an `InputError` that says why there is none."""
    results = _results(data, key)
    name = STEPS[kind].name
    if name in results:
        return results[name]

    if groups := group_keys(data, key, kind):
        raise InputError(f"These results are by group. Name one in the key: {some(groups.values(), 8)}.")
    first_format = min(table.since for table in tables_of(kind).values())
    if results and int(results["format_version"]) < first_format:
        raise InputError(
            f"uns[{key!r}] was stored by an earlier fscre, which had no such result. Run fscre.tl.{name} to add it."
        )
    raise InputError(f"uns[{key!r}] holds no such result. Run fscre.tl.{name} first, or pass the right key.")


# The layout of `.uns`


def _results(data: Any, key: str) -> Mapping[str, Any]:
    """Return all that is stored under a key, in today's format. It is empty if that is not fscre's."""
    if not hasattr(data, "uns"):
        raise InputError(f"Expected a MuData or an AnnData, not {type(data).__name__}. fscre.read makes one.")
    if isinstance(key, str) and "/" in key:
        parent, _, group = key.partition("/")
        return _groups(_results(data, parent)).get(group, {})

    results = data.uns.get(key)
    if not isinstance(results, Mapping) or "format_version" not in results:
        return {}
    return RESULTS.upgraded(results, results["format_version"], f"uns[{key!r}]")


def _put(data: Any, key: str, results: dict[str, Any]) -> None:
    """Write new dictionaries, and never into old ones, which copies of `data` may share."""
    parent, is_group, group = key.partition("/")
    if is_group:
        of_parent = _results(data, parent)
        results = _with_groups(of_parent, _groups(of_parent) | {group: results})
    data.uns[parent] = results


def _groups(results: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Return each group's results by its name."""
    if "groups" not in results:
        return {}
    stored = results["groups"]
    names = json.loads(str(stored["names"]))
    return {name: stored[str(position)] for position, name in enumerate(names)}


def _with_groups(results: Mapping[str, Any], groups: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return `results` with these groups in place of its own. A group without any step is left out."""
    filled = {name: group for name, group in groups.items() if set(group) - {"format_version"}}

    changed = {name: stored for name, stored in results.items() if name != "groups"}
    if filled:
        by_position = {str(position): group for position, group in enumerate(filled.values())}
        changed["groups"] = {"names": json.dumps(list(filled)), **by_position}
    changed["format_version"] = RESULTS.version
    return changed
