"""Filling the templates, and the filters that they use to turn values into text."""

from __future__ import annotations

import base64
import hashlib
import math
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup, escape

from fscre.core.notes import count

# Each uses those before it.
_SCRIPTS = (
    "data",
    "elements",
    "charts",
    "verdict",
    "findings",
    "genes",
    "protein",
    "cohort",
    "maps",
    "columns",
    "search",
    "address",
    "download",
    "table",
    "printing",
)
# A quoted name comes from the data, so backticks within it are its own.
_NAME_OR_CODE = re.compile(r"((?<!\w)'[^']*'(?!\w)|`[^`]+`)")


def filled_page(name: str, /, **values: Any) -> str:
    """Return the template of this `name` with these values, and with its style and its script inside it."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read_template),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    environment.filters.update(
        counted=count,
        whole="{:,}".format,
        tenths=_tenths,
        with_code=_with_code,
        flattened=_flattened,
    )

    script = "\n".join(_read_template(f"{part}.js") for part in _SCRIPTS)
    # The page's policy lets this one script run, so that a name in the data never can.
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = environment.get_template(name)
    return template.render(style=_read_template("report.css"), script=script, script_hash=script_hash, **values)


def _read_template(name: str) -> str:
    return (files("fscre.report") / "templates" / name).read_text(encoding="utf-8")


def _tenths(number: float) -> str:
    if not math.isfinite(number):
        return "–"
    return f"{number:z.1f}".replace("-", "−")


def _with_code(message: str) -> Markup:
    """Turn a message for the terminal into HTML: what stands between backticks is set as code."""
    html = Markup()
    for place, piece in enumerate(_NAME_OR_CODE.split(message)):
        is_match = place % 2 == 1
        if is_match and piece.startswith("`"):
            html += Markup("<code>{}</code>").format(piece[1:-1])
        else:
            html += escape(piece)
    return html


def _flattened(value: Any, path: str = "") -> list[tuple[str, str]]:
    """Turn nested JSON into rows of a name and a text, without the entries that are not set.

    >>> _flattened({"files": [{"name": "rna.tsv"}], "seed": None})
    [('files 1 name', 'rna.tsv')]
    """
    if value is None:
        return []
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, start=1))

    if isinstance(value, Mapping):
        rows = []
        for name, item in value.items():
            rows += _flattened(item, f"{path} {name}".strip())
        return rows
    if isinstance(value, list):
        return [(path, ", ".join(map(str, value)) or "none")]
    return [(path, str(value))]
