"""Errors, notes, settings, format versions, and the types that cross boundaries."""
