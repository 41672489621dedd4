"""Compiled helpers for medians, scales and small solves, which know nothing of genes or proteins."""
