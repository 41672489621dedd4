"""Predict proteins from matched RNA, and see which few genes do it and how stably."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fscre._version import __version__
from fscre.core.errors import FscreWarning, InputError

if TYPE_CHECKING:
    from fscre import datasets, get, pipeline, pl, pp, report, tl
    from fscre.io.reading import read
    from fscre.model.concat import concat
    from fscre.model.estimator import MixedRegressor
    from fscre.model.saved import Model, load_model
    from fscre.pipeline.loading import read_manifest
    from fscre.published.estimator import FSCRERegressor, FSCRERegressorCV
    from fscre.published.robust_estimators import DDC, MMRegressor

__all__ = [
    "DDC",
    "FSCRERegressor",
    "FSCRERegressorCV",
    "FscreWarning",
    "InputError",
    "MMRegressor",
    "MixedRegressor",
    "Model",
    "__version__",
    "concat",
    "datasets",
    "get",
    "load_model",
    "pipeline",
    "pl",
    "pp",
    "read",
    "read_manifest",
    "report",
    "tl",
]

# Everything heavy is imported on first use, so that `fscre --help` answers at once.
_SUBMODULES = {"datasets", "get", "pipeline", "pl", "pp", "report", "tl"}
_MODULE_OF = {
    "DDC": "fscre.published.robust_estimators",
    "FSCRERegressor": "fscre.published.estimator",
    "FSCRERegressorCV": "fscre.published.estimator",
    "MMRegressor": "fscre.published.robust_estimators",
    "MixedRegressor": "fscre.model.estimator",
    "Model": "fscre.model.saved",
    "concat": "fscre.model.concat",
    "load_model": "fscre.model.saved",
    "read": "fscre.io.reading",
    "read_manifest": "fscre.pipeline.loading",
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"fscre.{name}")
    if name in _MODULE_OF:
        module = import_module(_MODULE_OF[name])
        return getattr(module, name)
    raise AttributeError(f"module 'fscre' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
