"""Robust building blocks on arrays: scales, wrapping, DDC and MM regression."""
