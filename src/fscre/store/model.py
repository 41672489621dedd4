"""The name under which pickles of a released `Model` look for their loader."""

from fscre.model.saved import _from_bytes

__all__ = ["_from_bytes"]
