"""The version of everything that is stored, and the migrations from earlier ones."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from fscre.core.errors import InputError


class StoredFormat(NamedTuple):
    """Something that fscre stores, with the migrations that bring its earlier versions up to today's.

    The first migration leads from version 1 to version 2, and so on. None changes the content that it is given.
    """

    migrations: tuple[Callable[[Any], Any], ...] = ()

    @property
    def version(self) -> int:
        """The version that is written today."""
        return len(self.migrations) + 1

    def upgraded(self, content: Any, version: Any, where: str) -> Any:
        """Return `content`, which was stored at `where` as `version`, in today's form."""
        if int(version) > self.version:
            raise InputError(f"{where} was written by a newer fscre. Upgrade fscre to read it.")
        for migrate in self.migrations[int(version) - 1 :]:
            content = migrate(content)
        return content


def _unchanged(content: Any) -> Any:
    """The migration to a version that only adds tables or parts."""
    return dict(content)


def _with_tagged_kernels(fit: Any) -> Any:
    """Version 2 told its two kinds of kernels apart by their fields."""
    if "kernels" not in fit:
        return fit
    kind = "exact" if "reference" in fit["kernels"] else "low rank"
    return {**fit, "kernels": {**fit["kernels"], "kind": [kind]}}


def _results_with_tagged_kernels(results: Any) -> Any:
    if "fit" not in results:
        return results
    return {**results, "fit": _with_tagged_kernels(results["fit"])}


RESULTS = StoredFormat((_unchanged, _results_with_tagged_kernels, _unchanged))  # in `.uns`
MODEL = StoredFormat((_unchanged, _with_tagged_kernels, _unchanged))  # its parts by name
RUN = StoredFormat()  # run.json, and the layout of its folder
INPUT_RECORD = StoredFormat()
INSPECTED = StoredFormat()  # what `fscre inspect` saves
CHECKPOINT = StoredFormat()
MANIFEST = StoredFormat()
