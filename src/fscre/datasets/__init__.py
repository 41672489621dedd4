"""Data to try fscre on."""

from fscre.datasets.bundled import cptac_ucec

__all__ = ["cptac_ucec"]
