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
from fscre.pipeline.inspected import Origin, pop_origin

_CREDIT = ("name", "description", "licence", "citation")
_OPTION_OF_ROLE = {"input": "path", "rna": "rna", "protein": "protein"}

FileCheck = Callable[[list[Path]], None]


@dataclass(frozen=True)
class Sources:
    """Files by role, or else a manifest, with the options for reading and normalising that were given."""

    paths: dict[str, Path]
    manifest: Manifest | None
    reading: dict[str, Any]
    normalizing: dict[str, Any]

    @classmethod
    def take(cls, options: dict[str, Any]) -> Sources:
        """Remove from `options` all that concerns the input, and return it."""
        paths = {}
        for role, option in _OPTION_OF_ROLE.items():
            if (path := options.pop(option, None)) is not None:
                paths[role] = Path(path)
        manifest_path = options.pop("manifest", None)
        is_example = bool(options.pop("example", False))

        ways_named = [bool(paths), manifest_path is not None, is_example]
        are_files_complete = set(paths) in ({"input"}, {"rna", "protein"})
        if sum(ways_named) != 1 or (paths and not are_files_complete):
            raise InputError(
                "Name the data in one of four ways: INPUT (a container with RNA and protein), --rna FILE with "
                "--protein FILE, --manifest FILE, or --example."
            )

        if is_example:
            manifest_path = EXAMPLE_MANIFEST
        manifest = None if paths else load_manifest(manifest_path)
        for name, path in further_tables(options.pop("extra", None)).items():
            paths[EXTRA_ROLE + name] = Path(path)
        return cls(paths, manifest, ReadOptions.take(options), NormalizeOptions.take(options))


@dataclass(frozen=True)
class Inputs:
    """Data that is ready to study, with what `run.json` says about where it came from."""

    mdata: MuData
    checksums: dict[str, str]
    targets: tuple[str, ...]
    study: dict[str, Any]  # the covariates, groups, masks and layers that come with the data
    description: dict[str, Any]

    def recorded(self) -> dict[str, Any]:
        """Return the inputs as `run.json` holds them."""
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


def load_inputs(sources: Sources, check_files: FileCheck | None = None, *, for_model: bool = False) -> Inputs:
    """Read, match and normalise. `check_files` sees every input file, a manifest's too, before any data is read.

    With `for_model`, proteins that nobody chose a normalisation for are left to get the model's.
    """
    manifest = sources.manifest
    if manifest is not None and manifest.cohorts:
        return _load_joined_cohorts(sources, manifest, check_files)

    record = InputRecord()
    sources = _completed_by_manifest(sources, record)
    paths = _existing_files(sources)
    if check_files is not None:
        manifest_files = [] if manifest is None else [manifest.path]
        check_files([*paths.values(), *manifest_files])

    reading = dict(sources.reading)
    if "sample_sheet" in paths:
        reading["sample_sheet"] = str(paths["sample_sheet"])
    read_options = ReadOptions(**reading)
    normalize_options = NormalizeOptions(**sources.normalizing)
    extra = {role.removeprefix(EXTRA_ROLE): path for role, path in paths.items() if role.startswith(EXTRA_ROLE)}
    mdata = read_matched(paths.get("input"), paths.get("rna"), paths.get("protein"), read_options, record, extra)

    # A table that was named as the targets has changed places with the proteins.
    layers = [PROTEIN_MOD if name == read_options.protein_mod else name for name in extra]
    inputs = Inputs(
        mdata=mdata,
        checksums={role: checksum(path) for role, path in paths.items()},
        targets=() if manifest is None else manifest.targets,
        study={} if manifest is None else manifest.study,
        description={} if manifest is None else _credit(manifest),
    )
    origin = pop_origin(mdata)
    if origin is not None and "input" in paths:
        inputs = _continued_from(origin, inputs, layers, record)
    elif layers:
        inputs = replace(inputs, study={"extra_mods": layers} | inputs.study)

    leaves_proteins_to_model = for_model and normalize_options.protein == "auto"
    proteins = [] if leaves_proteins_to_model else [find_protein(mdata)]
    normalize_modalities([find_rna(mdata), *proteins], normalize_options, record)
    store_record(mdata, record)

    # No path goes in: the checksums say which files these were, wherever a shard or a second attempt finds them.
    options_used = {"read": read_options.as_dict(), "normalize": normalize_options.as_dict()}
    del options_used["read"]["sample_sheet"]
    return replace(inputs, description=inputs.description | options_used)


def _completed_by_manifest(sources: Sources, record: InputRecord) -> Sources:
    """Add the manifest's files, downloaded if need be, and its options. What the user gave overrules them."""
    manifest = sources.manifest
    if manifest is None:
        return sources
    return replace(
        sources,
        paths=fetch_files(manifest, record) | sources.paths,
        reading=manifest.read | sources.reading,
        normalizing=manifest.normalize | sources.normalizing,
    )


def _existing_files(sources: Sources) -> dict[str, Path]:
    """Return every input file by its role, the sample sheet too. One that is not there is an error."""
    paths = dict(sources.paths)
    if (sample_sheet := sources.reading.get("sample_sheet")) is not None:
        paths["sample_sheet"] = sample_sheet
    return {role: existing_path(path) for role, path in paths.items()}


def _continued_from(origin: Origin, inputs: Inputs, layers: list[str], record: InputRecord) -> Inputs:
    """Carry over what `fscre inspect` knew when it saved the data. `layers` are those that were added since."""
    record.lines[:0] = [*origin.record.lines, "That was saved by fscre inspect, and read again as follows."]
    for warning in origin.record.warnings:
        record.warn(warning)

    study = dict(origin.study)
    if layers:
        study["extra_mods"] = [*study.get("extra_mods", ()), *layers]
    credit = {name: origin.inputs[name] for name in _CREDIT if name in origin.inputs}
    return replace(
        inputs,
        targets=inputs.targets or origin.targets,
        study=study | inputs.study,
        description=credit | inputs.description | {"matched_from": origin.inputs},
    )


def _load_joined_cohorts(sources: Sources, manifest: Manifest, check_files: FileCheck | None) -> Inputs:
    """Read each cohort as its own manifest says. What is studied is up to the manifest that lists them."""
    if sources.paths:
        raise InputError("Joined cohorts have only RNA and proteins. Leave out --extra, or study one cohort.")
    if check_files is not None:
        check_files([manifest.path])

    cohorts = {}
    for name, path in manifest.cohorts.items():
        own_manifest = load_manifest(path)
        if own_manifest.cohorts:
            raise InputError(f"The manifest of the cohort {name!r} lists cohorts itself. List them in {manifest.path}.")
        cohorts[name] = load_inputs(replace(sources, manifest=own_manifest), check_files)
    mdata = concat({name: cohort.mdata for name, cohort in cohorts.items()})

    record = input_record(mdata)
    fetch_files(manifest, record)  # it has none, but may be marked as untried
    checksums = {}
    for name, cohort in cohorts.items():
        for role, file_checksum in cohort.checksums.items():
            checksums[f"{name}.{role}"] = file_checksum
        if cohort.study:
            unused = some(cohort.study)
            record.warn(f"Of the cohort {name!r}, {unused} is not used: {manifest.path.name} sets the study.")
    store_record(mdata, record)

    description = _credit(manifest)
    description["cohorts"] = {name: cohort.description for name, cohort in cohorts.items()}
    return Inputs(mdata, checksums, manifest.targets, manifest.study, description)


def _credit(manifest: Manifest) -> dict[str, Any]:
    return {name: getattr(manifest, name) for name in _CREDIT}
