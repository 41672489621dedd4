"""The methods and baselines. Each turns a training set into a fitted model."""
