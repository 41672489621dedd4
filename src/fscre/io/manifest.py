"""Manifests: small YAML files that say where a cohort's files are and how to read them."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

from fscre.core.caches import CACHE_VARIABLE
from fscre.core.checks import File, Number, Several, Switch, ValuesByColumn
from fscre.core.declaring import Settings
from fscre.core.errors import InputError
from fscre.core.input_options import NormalizeOptions, ReadOptions, further_tables
from fscre.core.notes import InputRecord, some
from fscre.core.settings import CohortSettings
from fscre.core.versions import MANIFEST
from fscre.io.files import checksum, existing_path, failures_named

EXTRA_ROLE = "extra."  # the role of a further table's file is this and its name

_LARGEST_MANIFEST = 2**20  # bytes; a larger file is data that was given by mistake
_LONGEST_FILE_NAME = 100
_SWITCH_WORDS = {"true": True, "yes": True, "false": False, "no": False}
_ROLES = ("input", "rna", "protein", "sample_sheet", "extra")
_ABOUT = ("name", "description", "licence", "citation", "untried")
_KEYS = (
    "format_version",
    *_ABOUT,
    "files",
    "cohorts",
    "read",
    "normalize",
    "targets",
    *CohortSettings.declared(),
)


@dataclass(frozen=True)
class ManifestFile:
    """A file at either a `path` or a `url`. `hash` is `sha256:...`, `md5:...`, or `None` for `unknown`."""

    path: Path | None
    url: str | None
    hash: str | None


@dataclass(frozen=True)
class Manifest:
    """A manifest's content. `read`, `normalize` and `study` hold only the options that the file sets."""

    path: Path
    name: str
    description: str
    licence: str
    citation: str
    untried: str
    files: dict[str, ManifestFile]
    read: dict[str, Any]
    normalize: dict[str, Any]
    study: dict[str, Any]
    targets: tuple[str, ...]
    cohorts: dict[str, Path]  # the manifests of cohorts to join, instead of `files`


def load_manifest(source: str | os.PathLike[str]) -> Manifest:
    """Read and validate a manifest. Nothing is downloaded."""
    path = existing_path(source)
    with failures_named(str(path)):
        if path.is_dir() or path.stat().st_size > _LARGEST_MANIFEST:
            raise InputError(f"{path} is not a manifest, which is a YAML file of at most 1 MB.")
        content = path.read_bytes()
    try:
        return _manifest(yaml.load(content, _TextLoader), path)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"The manifest {path} is not valid YAML: {error}") from error
    except InputError as error:
        raise InputError(f"In the manifest {path}: {error}") from error


def fetch_files(manifest: Manifest, record: InputRecord) -> dict[str, Path]:
    """Return each role's file on this machine, verified, and downloaded first if it is not in the cache."""
    if manifest.untried:
        record.warn(f"The manifest {manifest.name!r} is marked as untried: {manifest.untried}")
    paths = {}
    for role, file in manifest.files.items():
        path = _download(file.url, file.hash) if file.url else existing_path(file.path)
        if file.hash is None:
            record.warn(f"The manifest has no checksum for {role}. To pin this file, add sha256: {checksum(path)}")
        elif file.url is None:  # a download is verified as it arrives
            _verify(path, file.hash)
        paths[role] = path
    return paths


def _verify(path: Path, expected: str) -> None:
    actual = f"sha256:{checksum(path)}"
    if actual != expected:
        raise InputError(
            f"{path} is not the file that the manifest describes: its checksum is {actual}, not {expected}. "
            "Restore the file, or update the manifest."
        )


class _TextLoader(yaml.BaseLoader):
    """Every scalar stays text, so `No` is no boolean and `01` no number, and no tag builds an object."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        seen = set()
        for key, _ in node.value:
            if key.value in seen:
                raise InputError(f"the key {key.value!r} is repeated at line {key.start_mark.line + 1}. Give it once.")
            seen.add(key.value)
        return mapping


def _manifest(content: Any, path: Path) -> Manifest:
    folder = path.absolute().parent
    top = _section(content, "the top level", _KEYS, required=("format_version", "name", "licence", "citation"))
    if _text(top["format_version"], "format_version") != str(MANIFEST.version):
        raise InputError(f"format_version is {top['format_version']}, and this fscre reads {MANIFEST.version}.")

    cohorts = _cohorts(top, folder)
    files = {} if cohorts else _files(top["files"], folder)
    about = {key: _text(top.get(key, ""), key).strip() for key in _ABOUT}
    study_keys = [key for key in CohortSettings.declared() if key in top]
    study = _options(CohortSettings, {key: top[key] for key in study_keys}, where="")
    if "reference" in study:
        study["reference"] = str(folder / Path(study["reference"]).expanduser())
    return Manifest(
        path=path,
        **about,
        files=files,
        read=_options(ReadOptions, top.get("read") or {}, "read"),
        normalize=_options(NormalizeOptions, top.get("normalize") or {}, "normalize"),
        study=study,
        targets=_texts(top.get("targets") or [], "targets"),
        cohorts=cohorts,
    )


def _files(content: Any, folder: Path) -> dict[str, ManifestFile]:
    entries = dict(_section(content, "files", _ROLES))
    extra = further_tables(_section(entries.pop("extra", {}), "files.extra"))
    if set(entries) - {"sample_sheet"} not in ({"input"}, {"rna", "protein"}):
        raise InputError("files needs either input, or both rna and protein.")
    for name, entry in extra.items():
        entries[EXTRA_ROLE + name] = entry
    return {role: _file(entry, role, folder) for role, entry in entries.items()}


def _cohorts(top: dict[str, Any], folder: Path) -> dict[str, Path]:
    """Return the manifests of the cohorts to join, which a manifest lists instead of files."""
    if "cohorts" not in top:
        if not top.get("files"):
            raise InputError("the top level lacks 'files'.")
        return {}
    if beside := [key for key in ("files", "read", "normalize", "extra_mods") if key in top]:
        raise InputError(f"{some(beside)} cannot stand beside cohorts. Each cohort's own manifest says how to read it.")

    listed = _section(top["cohorts"], "cohorts")
    if len(listed) < 2:
        raise InputError("cohorts needs two or more lines of a name and a manifest, as in `first: first.yaml`.")
    return {name: folder / Path(_text(path, f"cohorts.{name}")).expanduser() for name, path in listed.items()}


def _options(group: type[Settings], content: Any, where: str) -> dict[str, Any]:
    """Return the settings of `group` that a section gives, checked. Files are named under `files` instead."""
    rules = {name: setting.rule for name, setting in group.declared().items() if not isinstance(setting.rule, File)}
    options = {key: _option(value, key, rules[key]) for key, value in _section(content, where, rules).items()}
    group(**options)  # which refuses a wrong value
    return options


def _option(value: Any, key: str, rule: Any) -> Any:
    """Turn YAML's text into the type that a setting's rule expects. The rule refuses what does not fit."""
    if isinstance(rule, ValuesByColumn):
        return {column: _texts(values, column) for column, values in _section(value, key).items()}
    if isinstance(rule, Several):
        return _texts(value, key)

    text = _text(value, key)
    if isinstance(rule, Switch):
        return _SWITCH_WORDS.get(text.lower(), text)
    if isinstance(rule, Number):
        with suppress(ValueError):
            return float(text)
    return text


def _file(content: Any, role: str, folder: Path) -> ManifestFile:
    where = f"files.{role}"
    section = _section(content, where, allowed=("path", "url", "sha256", "md5"))
    entry = {key: _text(value, key) for key, value in section.items()}
    if ("path" in entry) == ("url" in entry):
        raise InputError(f"{where} needs either a path or a url.")
    if "url" in entry and not re.match(r"https?://[^/\s\[\]]+/\S*$", entry["url"]):
        raise InputError(f"{where}.url must be an http:// or https:// address.")

    path = folder / Path(entry["path"]).expanduser() if "path" in entry else None
    return ManifestFile(path, entry.get("url"), _hash(entry, where))


def _hash(entry: dict[str, str], where: str) -> str | None:
    if ("sha256" in entry) == ("md5" in entry) or ("md5" in entry and "path" in entry):
        raise InputError(f"{where} needs a sha256 (for a url, an md5 will do). Write `sha256: unknown` to go without.")
    algorithm, n_digits = ("sha256", 64) if "sha256" in entry else ("md5", 32)
    digest = entry[algorithm].lower()
    if digest == "unknown":
        return None
    if not re.fullmatch(f"[0-9a-f]{{{n_digits}}}", digest):
        raise InputError(f"{where}.{algorithm} must be {n_digits} hexadecimal digits, or the word unknown.")
    return f"{algorithm}:{digest}"


def _section(
    content: Any, where: str, allowed: Collection[str] | None = None, required: Collection[str] = ()
) -> dict[str, Any]:
    """Return a YAML mapping, if it has the `required` keys and none but the `allowed`."""
    if not isinstance(content, dict):
        raise InputError(f"{where} must hold `key: value` lines.")
    for key in content:
        if allowed is not None and key not in allowed:
            hint = get_close_matches(key, list(allowed), 1)
            fix = f"Did you mean {hint[0]!r}?" if hint else f"The keys are {some(allowed, 20)}."
            raise InputError(f"{key!r} is unknown in {where}. {fix}")
    if absent := [key for key in required if not content.get(key)]:
        raise InputError(f"{where} lacks {some(absent)}.")
    return content


def _text(value: Any, key: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be a single value.")
    return value


def _texts(value: Any, key: str) -> tuple[str, ...]:
    entries = value if isinstance(value, list) else [value]
    return tuple(_text(entry, f"each entry of {key}") for entry in entries)


def _download(url: str, known_hash: str | None) -> Path:
    import pooch

    # The name keeps the address's ending, for messages, and nothing that could lead out of the folder.
    ending = urlsplit(url).path.rsplit("/", 1)[-1]
    safe_ending = re.sub(r"[^\w.-]", "_", ending, flags=re.ASCII).strip(".")
    name = safe_ending[-_LONGEST_FILE_NAME:] or "download"

    cache = Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("fscre"))
    folder = cache / hashlib.sha256(f"{url} {known_hash}".encode()).hexdigest()[:16]
    try:
        return Path(pooch.retrieve(url, known_hash, fname=name, path=folder))
    except ValueError as error:
        raise InputError(f"{url} is not the file that the manifest describes. {error}") from error
    except OSError as error:  # which the errors of `requests` are too
        raise InputError(
            f"{url} could not be downloaded to {cache} ({error}). Check the address and the network, set "
            f"{CACHE_VARIABLE} to a folder you can write, or download the file yourself and give its path."
        ) from error
