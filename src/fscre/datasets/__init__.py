"""Data to try fscre on."""

from fscre.datasets.bundled import cptac_ucec
from fscre.datasets.simulation import simulate

__all__ = ["cptac_ucec", "simulate"]
