"""Pickles of a released `Model` name this package, so it stays."""
