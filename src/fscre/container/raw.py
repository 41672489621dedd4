"""Moved."""

from fscre.container.modalities import raw_advice

__all__ = ["raw_advice"]
