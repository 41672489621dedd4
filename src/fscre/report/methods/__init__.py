"""The methods for a paper, written from the settings that were really used."""

from fscre.report.methods.paragraphs import Methods, write_methods

__all__ = ["Methods", "write_methods"]
