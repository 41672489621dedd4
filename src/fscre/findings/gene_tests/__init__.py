"""Which genes predict a protein beyond its own transcript, the covariates and broad expression."""
