"""A page for every name in an `__all__` of the package, their list in `api.md`, and the captions in `plots.md`."""

from __future__ import annotations

import inspect
import re
import shutil
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

import fscre

_FOLDER = Path(__file__).parents[1] / "generated" / "python"
_MARKER = "<!-- the public names -->"
_IN_ORDER_OF_USE = ("datasets", "pp", "tl", "get", "pl")  # any other module follows these


def _modules() -> list[ModuleType]:
    names = [name for name in fscre.__all__ if inspect.ismodule(getattr(fscre, name))]
    return [fscre, *(getattr(fscre, name) for name in dict.fromkeys([*_IN_ORDER_OF_USE, *names]))]


def _members(module: ModuleType) -> dict[str, Any]:
    return {name: member for name in module.__all__ if callable(member := getattr(module, name))}


def _page(module: str, name: str, member: Any) -> str:
    title = f"{module}.{name}"
    lines = [title, "=" * len(title), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(member):
        lines += [f".. autofunction:: {name}"]
    elif issubclass(member, BaseException):
        lines += [f".. autoexception:: {name}", "   :show-inheritance:"]
    else:
        lines += [f".. autoclass:: {name}", "   :members:", "   :undoc-members:"]
    return "\n".join([*lines, ""])


def _write_pages(app: Sphinx, config: Config) -> None:
    shutil.rmtree(_FOLDER, ignore_errors=True)
    _FOLDER.mkdir(parents=True)
    for module in _modules():
        for name, member in _members(module).items():
            page = _page(module.__name__, name, member)
            (_FOLDER / f"{module.__name__}.{name}.rst").write_text(page, encoding="utf-8")


def _section(module: ModuleType) -> str:
    lines = [f"## `{module.__name__}`", "", "```{eval-rst}", f".. automodule:: {module.__name__}", ""]
    lines += [".. autosummary::", "   :toctree: generated/python", "   :signatures: none", ""]
    # Functions before classes, since most users need only those.
    members = _members(module)
    lines += [f"   {name}" for name in sorted(members, key=lambda name: inspect.isclass(members[name]))]
    return "\n".join([*lines, "```", ""])


def _with_caption(heading: re.Match[str]) -> str:
    described = (inspect.getdoc(getattr(fscre.pl, heading[1])) or "").split("\nParameters\n")[0]
    link = f"Options: :func:`fscre.pl.{heading[1]}`."
    return "\n".join([heading[0], "", "```{eval-rst}", ".. currentmodule:: fscre.pl", "", described, "", link, "```"])


def _list_names(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "api":
        source[0] = source[0].replace(_MARKER, "\n".join(map(_section, _modules())))
    elif name == "plots":
        source[0] = re.sub(r"^## ([a-z_]+)$", _with_caption, source[0], flags=re.MULTILINE)


def _skip_routing(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """scikit-learn adds methods such as `set_score_request` to every estimator."""
    return True if name.startswith("set_") and name.endswith("_request") else None


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _write_pages)
    app.connect("source-read", _list_names)
    app.connect("autodoc-skip-member", _skip_routing)
