"""The steps that `tl` and the pipeline share, their tables, and how these are stored in `.uns`."""
