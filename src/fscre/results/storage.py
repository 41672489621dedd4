"""Results in `.uns`: each step's tables and settings, in a form that HDF5 and zarr give back whole.

Names are only ever values in tables, never keys or column names, so any name can be stored. Text columns are
categorical, and settings are JSON text, because `None`, empty lists and pandas' string types do not survive.

The results of a group are kept within their parent's, under the key `parent/group`. A step is either there or in the
groups.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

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
from fscre.stability.enrichment import Enrichment
from fscre.stability.protein_classes import ProteinClasses
from fscre.stability.study import Stability

Result = TypeVar("Result")


class Step(NamedTuple):
    name: str  # of the function in `tl` that makes it, and its key in `.uns`
    outdates: tuple[type, ...] = ()  # steps that described what a new result of this one replaces


STEPS: dict[type, Step] = {
    Stability: Step("stability", outdates=(Enrichment, ProteinClasses)),
    FinalFit: Step("fit"),
    Enrichment: Step("enrich"),
    Associations: Step("associate"),
    Validation: Step("validate"),
    ProteinClasses: Step("enrich_proteins"),
    Outliers: Step("outliers"),
    Contrasts: Step("contrast"),
    Attenuation: Step("attenuation"),
}
# The tables that a run writes, each with its step.
TABLE_FILES = {it.file: kind for kind in STEPS for it in tables_of(kind).values() if it.file}


def check_key(data: Any, key: str) -> None:
    """Refuse, before any work is done, a key that cannot be saved or that holds something else."""
    if not isinstance(key, str) or writable_keys([key])[0] != key:
        raise InputError(f"key_added={key!r} could not be saved to a file. Use a plain name without slashes.")
    if not _results(data, key) and key in data.uns:
        raise InputError(f"uns[{key!r}] holds something that is not a result of fscre. Choose another key_added.")


def store_step(data: Any, key: str, result: Any, settings: dict[str, Any]) -> None:
    forget_step(data, key, type(result))
    tables = {name: value for name in tables_of(type(result)) if (value := getattr(result, name)) is not None}
    step = tables | {"settings": json.dumps(settings, default=lambda number: number.item())}
    _put(data, key, {**_results(data, key), STEPS[type(result)].name: step, "format_version": RESULTS.version})


def forget_step(data: Any, key: str, kind: type) -> None:
    """Remove it, and the steps that described it, also from any groups."""
    names = {STEPS[it].name for it in (kind, *STEPS[kind].outdates)}

    def without(results: Mapping[str, Any]) -> dict[str, Any]:
        return {name: it for name, it in results.items() if name not in names}

    results = _results(data, key)
    _put(data, key, _with_groups(without(results), {name: without(it) for name, it in _groups(results).items()}))


def _put(data: Any, key: str, results: dict[str, Any]) -> None:
    """Always new dictionaries, so that copies of `data` that share the old ones are not changed."""
    parent, is_group, group = key.partition("/")
    if is_group:
        results = _with_groups(old := _results(data, parent), _groups(old) | {group: results})
    data.uns[parent] = results


def store_warnings(data: Any, key: str, kind: type, warnings: list[str]) -> None:
    """Add to the settings of a step that was just stored. A run keeps its warnings in its record instead."""
    for it in group_keys(data, key, kind).values() or [key]:
        _results(data, it)[STEPS[kind].name]["settings"] = json.dumps(
            load_settings(data, it, kind) | {"warnings": warnings}
        )


def group_keys(data: Any, key: str, kind: type) -> dict[str, str]:
    """The key of each group that has this step, by the group's name."""
    groups = _groups(_results(data, key))
    return {name: f"{key}/{name}" for name, results in groups.items() if STEPS[kind].name in results}


def _groups(results: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    stored = results.get("groups", {"names": "[]"})
    return {name: stored[str(place)] for place, name in enumerate(json.loads(str(stored["names"])))}


def _with_groups(results: Mapping[str, Any], groups: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    groups = {name: it for name, it in groups.items() if set(it) - {"format_version"}}
    stored = {"names": json.dumps(list(groups))} | {str(place): it for place, it in enumerate(groups.values())}
    others = {name: it for name, it in results.items() if name != "groups"}
    return others | ({"groups": stored} if groups else {}) | {"format_version": RESULTS.version}


def has_step(data: Any, key: str, kind: type) -> bool:
    return STEPS[kind].name in _results(data, key)


def load_step(data: Any, key: str, kind: type[Result], *, needs: str | None = None) -> Result:
    """A step's stored tables, not copied. One that is too new is `None`, or an error if the caller `needs` it."""
    stored = _stored(data, key, kind)
    _warn_of_other_samples(data, key, kind)
    if needs is not None and needs not in stored:
        raise InputError(
            f"uns[{key!r}] was stored by an earlier fscre, which did not make the table {needs!r}. "
            f"Run fscre.tl.{STEPS[kind].name} again to get it."
        )
    return kind(**{name: stored[name] if it.since == 1 else stored.get(name) for name, it in tables_of(kind).items()})


def load_settings(data: Any, key: str, kind: type) -> dict[str, Any]:
    return json.loads(str(_stored(data, key, kind)["settings"]))


def difference(data: Any, key: str, first: type, second: type) -> str | None:
    """What tells the data of two steps apart, if anything. Only steps with the same data are ever joined."""
    one, other = (load_settings(data, key, kind) for kind in (first, second))
    if list(one.get("covariates") or ()) != list(other.get("covariates") or ()):
        return "covariates"
    # The first format had no digest of values, so its names must do.
    shared = [name for name in ("n_samples", "names_digest", "values_digest") if name in one and name in other]
    return "values or samples" if any(one[name] != other[name] for name in shared) else None


def container_digest(data: Any) -> str:
    """Of the samples' names, in any order. A slice takes `.uns` along, and this tells it from its parent."""
    return hashlib.sha256("\0".join(sorted(map(str, data.obs_names))).encode(errors="replace")).hexdigest()[:16]


def _warn_of_other_samples(data: Any, key: str, kind: type) -> None:
    settings = load_settings(data, key, kind)
    if not data.n_obs or "n_samples" not in settings:  # results on their own, as a merge reads them
        return
    if data.n_obs < settings["n_samples"] or settings.get("container_digest") not in (None, container_digest(data)):
        warn(
            f"The results in uns[{key!r}] describe the {settings['n_samples']:,} samples that were studied, and these "
            f"{data.n_obs:,} are not the same: a subset takes its parent's results along. For results of its own, "
            f"run fscre.tl.{STEPS[kind].name} on it, or on the whole with mask_obs."
        )


def _stored(data: Any, key: str, kind: type) -> Mapping[str, Any]:
    results, name = _results(data, key), STEPS[kind].name
    if name in results:
        return results[name]
    if groups := group_keys(data, key, kind):
        raise InputError(f"These results are by group. Name one in the key: {some(groups.values(), 8)}.")
    if results and int(results["format_version"]) < min(it.since for it in tables_of(kind).values()):
        raise InputError(
            f"uns[{key!r}] was stored by an earlier fscre, which had no such result. Run fscre.tl.{name} to add it."
        )
    raise InputError(f"uns[{key!r}] holds no such result. Run fscre.tl.{name} first, or pass the right key.")


def _results(data: Any, key: str) -> Mapping[str, Any]:
    if not hasattr(data, "uns"):
        raise InputError(f"Expected a MuData or an AnnData, not {type(data).__name__}. fscre.read makes one.")
    if isinstance(key, str) and "/" in key:
        parent, _, group = key.partition("/")
        return _groups(_results(data, parent)).get(group, {})
    results = data.uns.get(key)
    if not isinstance(results, Mapping) or "format_version" not in results:
        return {}
    return RESULTS.upgraded(results, results["format_version"], f"uns[{key!r}]")
