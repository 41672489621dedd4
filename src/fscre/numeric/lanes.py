"""The lanes of `lane_type`, or a clear message if this numba cannot give them: they rest on its internals."""

from __future__ import annotations

import numba
import numpy as np

from fscre.core.errors import InputError

_NEWEST_TESTED = "0.68"


class IncompatibleNumbaError(ImportError, InputError):
    def __init__(self, cause: object) -> None:
        super().__init__(
            f"fscre's kernels do not work with numba {numba.__version__} ({str(cause).splitlines()[0][:200]}). "
            f'Upgrade fscre, or go back to a numba that it knows: pip install "numba=={_NEWEST_TESTED}.*"'
        )


try:
    from fscre.numeric.lane_type import (
        WIDTH,
        Lanes,
        absolute,
        any_lane,
        lane,
        load,
        maximum,
        minimum,
        splat,
        sqrt,
        store,
        where,
    )
except Exception as error:
    raise IncompatibleNumbaError(repr(error)) from error

__all__ = [
    "WIDTH",
    "Lanes",
    "absolute",
    "any_lane",
    "lane",
    "load",
    "maximum",
    "minimum",
    "splat",
    "sqrt",
    "store",
    "where",
]


def check_lanes() -> None:
    """Compile every operation once, and compare the result with NumPy's."""

    def probe(values: np.ndarray) -> float:
        x = load(values, 0)
        store(values, (1,), where(x < 0.0, sqrt(absolute(x)), minimum(x, splat(2.0)) * maximum(x, 1.0) - x / 2.0))
        return lane(x, 3) + any_lane(x > 3.0)

    x = np.arange(WIDTH) - 2.0
    values, expected = np.array([x, x]), np.where(x < 0, np.sqrt(np.abs(x)), x.clip(max=2) * x.clip(1) - x / 2)
    try:
        found = numba.njit(probe)(values)
    except Exception as error:
        raise IncompatibleNumbaError(repr(error)) from error
    if found != x[3] + 1 or not np.allclose(values[1], expected):
        raise IncompatibleNumbaError("a trial calculation came out wrong")
