"""Parameters that several functions share, documented once."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from fscre.core.declaring import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {
    "data": "A MuData, or an AnnData with proteins in `.obsm` or marked in `var['feature_types']`.",
    "proteins": "One name or several; `None` means all.",
    "own_transcript": "`True` finds each protein's own transcript from its name. A column of the proteins' `.var`, or "
    "a mapping from protein to genes, overrules that where it has an entry. With `False` the transcript is not always "
    "included in the model; it can still be selected, and is still a baseline.",
    "use_raw": "Take the RNA from `.raw`. Unlike in scanpy, `.raw` is never used unless this is `True`.",
    "rng": "The seed. A protein's result depends on it, the data, the settings and the protein's name alone.",
    "n_jobs": "Workers, through joblib; -1 means all cores. `joblib.parallel_config` chooses another backend.",
    "progress": "Show progress and notes on standard error.",
    "checkpoints": "A folder for finished pieces of work. The same call, after an interruption, carries on from them.",
    "key_added": "The key in `.uns`.",
    "key": "The `key_added` that the results were stored under.",
    "copy": "Return a copy with the results, and leave `data` as it is.",
}
_TEXT_WIDTH = 112  # what is left of a line after the indentation

# A numpydoc heading is a line that is underlined with hyphens.
_HEADING = r"\n\n\w[\w ]*\n-+$"
_PARAMETERS_SECTION = re.compile(rf"^Parameters\n-+\n(?P<entries>.*?)(?={_HEADING}|\Z)", re.DOTALL | re.MULTILINE)
_END_OF_SUMMARY = re.compile(rf"(?={_HEADING})|\Z", re.MULTILINE)
# An entry is a name, and then indented lines.
_ENTRY = re.compile(r"^(\w+)\n((?:    .*\n?)+)", re.MULTILINE)


def documented(*groups: type[Settings]) -> Callable[[Function], Function]:
    """Complete a numpydoc docstring with the parameters that it leaves out, from `groups` or the common ones."""
    descriptions = dict(_COMMON)
    for group in groups:
        for name, declared in group.declared().items():
            descriptions[name] = f"{declared.help} {declared.more}"

    def complete(function: Function) -> Function:
        if function.__doc__ is not None:  # it is None under python -OO
            docstring = inspect.cleandoc(function.__doc__)
            parameters = list(inspect.signature(function).parameters)
            function.__doc__ = _with_parameters(docstring, parameters, descriptions)
        return function

    return complete


def _with_parameters(docstring: str, parameters: list[str], descriptions: dict[str, str]) -> str:
    """Return the docstring with an entry for each parameter, in order. Its own entries are kept."""
    old_section = _PARAMETERS_SECTION.search(docstring)
    own_entries = dict(_ENTRY.findall(old_section["entries"])) if old_section else {}

    lines = ["Parameters", "----------"]
    for name in parameters:
        entry = own_entries.get(name) or _indented(descriptions[name])
        lines += [name, entry.rstrip()]
    section = "\n".join(lines)

    if old_section:
        return docstring[: old_section.start()] + section + docstring[old_section.end() :]
    summary, other_sections = _END_OF_SUMMARY.split(docstring, maxsplit=1)
    return f"{summary}\n\n{section}{other_sections}"


def _indented(description: str) -> str:
    return textwrap.indent(textwrap.fill(description, _TEXT_WIDTH), "    ")
