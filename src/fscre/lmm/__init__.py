"""The one linear mixed model and its kernels, on arrays.

    y = F·b + g + e,    g ~ N(0, σ²·h·K),    e ~ N(0, σ²·(1 − h)·R).

F holds the fixed terms. The kernel K says how alike two samples are, and h is the share of the variance that follows
it. R is the identity, unless a covariate has many levels.

- `fit` has the model, with an example, and `likelihood` its compiled inner loop.
- `spectra` decomposes K and R once, for all the proteins that share their samples.
- `background` says what a kernel of broad expression offers: `kernels` has the exact ones, and `low_rank` those for
  many cells. Both build on `components`.
- `covariates`, `single_effects`, `diffuse` and `stand_ins` are uses of the model.
"""
