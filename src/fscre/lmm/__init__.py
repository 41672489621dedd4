"""The one linear mixed model and its kernels, on arrays."""
