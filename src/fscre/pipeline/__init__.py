"""All that `fscre run` does, callable from Python: load the data, analyse it, and publish the results."""

from fscre.pipeline.running import run

__all__ = ["run"]
