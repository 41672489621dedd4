"""The steps that `tl` and the pipeline share, their tables, and how these are stored in `.uns`.

Start at `analysis.py`, which turns a container into a cohort, and go on to `steps/`, which has a module for each step.
"""
