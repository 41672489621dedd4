"""AnnData and MuData: finding the RNA and the proteins in them, normalising both, and extracting a cohort."""
