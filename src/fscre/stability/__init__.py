"""Fits on many splits: held-out accuracy, selection frequencies, their gene sets, and verdicts."""
