"""The ensemble on arrays: propose, arbitrate, update."""
