"""Per-protein fits over many splits, on arrays and DataFrames."""
