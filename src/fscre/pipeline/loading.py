"""From the options that name a run's data to matched, normalised values."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mudata import MuData

from fscre.container.modalities import find_protein, find_rna
from fscre.container.normalization import normalize_modalities
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD, NormalizeOptions, ReadOptions, further_tables
from fscre.core.notes import InputRecord, input_record, some, store_record
from fscre.datasets.bundled import EXAMPLE_MANIFEST
from fscre.io.files import checksum, existing_path
from fscre.io.manifest import EXTRA_ROLE, Manifest, fetch_files, load_manifest
from fscre.io.reading import read_matched
from fscre.model.concat import concat
from fscre.pipeline.inspected import pop_origin

_CREDIT = ("name", "description", "licence", "citation")


@dataclass(frozen=True)
class Sources:
    """Files by role, or else a manifest, with the options for reading and normalising that were given."""

    paths: dict[str, Path]
    manifest: Manifest | None
    reading: dict[str, Any]
    normalizing: dict[str, Any]

    @classmethod
    def take(cls, options: dict[str, Any]) -> Sources:
        """Remove from `options` all that concerns the input."""
        keys = {"input": "path", "rna": "rna", "protein": "protein"}
        paths = {role: Path(path) for role, key in keys.items() if (path := options.pop(key, None)) is not None}
        manifest, example = options.pop("manifest", None), options.pop("example", False)
        n_ways = bool(paths) + (manifest is not None) + example
        if n_ways != 1 or (paths and set(paths) not in ({"input"}, {"rna", "protein"})):
            raise InputError(
                "Name the data in one of four ways: INPUT (a container with RNA and protein), --rna FILE with "
                "--protein FILE, --manifest FILE, or --example."
            )
        described = None if paths else load_manifest(EXAMPLE_MANIFEST if example else manifest)
        paths |= {EXTRA_ROLE + name: Path(path) for name, path in further_tables(options.pop("extra", None)).items()}
        return cls(paths, described, ReadOptions.take(options), NormalizeOptions.take(options))


@dataclass(frozen=True)
class Inputs:
    """Data that is ready to study, with what `run.json` says about where it came from."""

    mdata: MuData
    checksums: dict[str, str]
    targets: tuple[str, ...]
    study: dict[str, Any]  # the covariates, groups, masks and layers that come with the data
    description: dict[str, Any]

    def recorded(self) -> dict[str, Any]:
        return {"checksums": self.checksums, **self.description}


def read_manifest(path: str | os.PathLike[str]) -> MuData:
    """Read, match and normalise the cohort that a manifest describes, downloading its files if need be.

    Parameters
    ----------
    path
        The manifest, a YAML file.

    Returns
    -------
    What :func:`fscre.read` returns, normalised as the manifest says.
    """
    return load_inputs(Sources.take({"manifest": path})).mdata


def load_inputs(
    sources: Sources, check_files: Callable[[list[Path]], None] | None = None, *, for_model: bool = False
) -> Inputs:
    """Read, match and normalise. `check_files` sees every input file, a manifest's too, before any data is read.

    With `for_model`, proteins that nobody chose a normalisation for are left to get the model's.
    """
    if sources.manifest is not None and sources.manifest.cohorts:
        return _joined(sources, sources.manifest, check_files)
    paths, reading, normalizing = dict(sources.paths), dict(sources.reading), sources.normalizing
    record, about, targets, study = InputRecord(), {}, tuple[str, ...](), dict[str, Any]()
    if (manifest := sources.manifest) is not None:
        paths, targets, study = fetch_files(manifest, record) | paths, manifest.targets, manifest.study
        reading, normalizing = manifest.read | reading, manifest.normalize | normalizing
        about = {name: getattr(manifest, name) for name in _CREDIT}
    if (sheet := reading.pop("sample_sheet", None)) is not None:
        paths["sample_sheet"] = sheet
    paths = {role: existing_path(path) for role, path in paths.items()}
    if check_files is not None:
        check_files([*paths.values(), *([manifest.path] if manifest else [])])
    read_options = ReadOptions(**reading, sample_sheet=str(paths["sample_sheet"]) if "sample_sheet" in paths else None)
    normalize_options = NormalizeOptions(**normalizing)
    extra = {role.removeprefix(EXTRA_ROLE): path for role, path in paths.items() if role.startswith(EXTRA_ROLE)}
    mdata = read_matched(paths.get("input"), paths.get("rna"), paths.get("protein"), read_options, record, extra)
    # A table that was named as the targets has changed places with the proteins.
    further = [PROTEIN_MOD if name == read_options.protein_mod else name for name in extra]
    if (origin := pop_origin(mdata)) is not None and "input" in paths:
        credit = {name: origin.inputs[name] for name in _CREDIT if name in origin.inputs}
        about, targets = credit | about | {"matched_from": origin.inputs}, targets or origin.targets
        further = [*origin.study.get("extra_mods", ()), *further] if further else []
        study = {key: it for key, it in origin.study.items() if not (further and key == "extra_mods")} | study
        record.lines[:0] = [*origin.record.lines, "That was saved by fscre inspect, and read again as follows."]
        for warning in origin.record.warnings:
            record.warn(warning)
    study = ({"extra_mods": further} if further else {}) | study
    proteins = [] if for_model and normalize_options.protein == "auto" else [find_protein(mdata)]
    normalize_modalities([find_rna(mdata), *proteins], normalize_options, record)
    store_record(mdata, record)
    # No path goes in: the checksums say which files these were, wherever a shard or a second attempt finds them.
    described = {name: value for name, value in read_options.as_dict().items() if name != "sample_sheet"}
    description = about | {"read": described, "normalize": normalize_options.as_dict()}
    return Inputs(mdata, {role: checksum(path) for role, path in paths.items()}, targets, study, description)


def _joined(sources: Sources, manifest: Manifest, check_files: Callable[[list[Path]], None] | None) -> Inputs:
    """Each cohort is read as its own manifest says. What is studied is up to the manifest that lists them."""
    if sources.paths:
        raise InputError("Joined cohorts have only RNA and proteins. Leave out --extra, or study one cohort.")
    if check_files is not None:
        check_files([manifest.path])
    parts = {}
    for name, path in manifest.cohorts.items():
        if (own := load_manifest(path)).cohorts:
            raise InputError(f"The manifest of the cohort {name!r} lists cohorts itself. List them in {manifest.path}.")
        parts[name] = load_inputs(replace(sources, manifest=own), check_files)
    mdata = concat({name: it.mdata for name, it in parts.items()})
    record = input_record(mdata)
    fetch_files(manifest, record)  # it has none, but may be marked as untried
    for name, part in parts.items():
        if part.study:
            record.warn(f"Of the cohort {name!r}, {some(part.study)} is not used: {manifest.path.name} sets the study.")
    store_record(mdata, record)
    checksums = {f"{name}.{role}": it for name, part in parts.items() for role, it in part.checksums.items()}
    about = {name: getattr(manifest, name) for name in _CREDIT}
    about["cohorts"] = {name: it.description for name, it in parts.items()}
    return Inputs(mdata, checksums, manifest.targets, manifest.study, about)
