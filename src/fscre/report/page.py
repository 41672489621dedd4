"""Putting the page together."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

from fscre import get
from fscre.io.record import input_record
from fscre.study.settings import DEFAULT_KEY


def render_report(data: Any, *, key: str = DEFAULT_KEY, run: Mapping[str, Any] | None = None) -> str:
    """The results under `key` as one HTML page."""
    record = input_record(data)
    sentences = dict.fromkeys([*record.warnings, *(run or {}).get("warnings", []), *record.lines])
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    table = get.summary(data, key=key).to_html(index=False)
    return f'<!doctype html><meta charset="utf-8"><title>fscre report</title><ul>{items}</ul>{table}'
