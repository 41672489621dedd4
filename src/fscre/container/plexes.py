"""Moved."""

from fscre.container.covariates import PLEXES_KEY, plex_advice

__all__ = ["PLEXES_KEY", "plex_advice"]
