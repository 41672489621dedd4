"""The HTML report: one self-contained page that works offline."""

from fscre.report.page import render_report

__all__ = ["render_report"]
