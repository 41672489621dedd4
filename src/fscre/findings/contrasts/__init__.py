"""Comparisons between groups of samples: which proteins change, and which of them beyond their RNA."""

from fscre.findings.contrasts.design import LEAST_SAMPLES
from fscre.findings.contrasts.table import CHANGES, Contrasts

__all__ = ["CHANGES", "LEAST_SAMPLES", "Contrasts"]
