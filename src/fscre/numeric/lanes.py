"""The lanes of `lane_type`, which rest on the internals of numba, or a clear message if those have changed."""

from __future__ import annotations

import numba
import numpy as np

from fscre.core.errors import InputError

_NEWEST_TESTED = "0.68"


class IncompatibleNumbaError(ImportError, InputError):
    """The installed numba cannot compile the lanes."""

    def __init__(self, cause: object) -> None:
        summary = str(cause).splitlines()[0][:200]
        super().__init__(
            f"fscre's kernels do not work with numba {numba.__version__} ({summary}). "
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

    def trial(values: np.ndarray) -> float:
        x = load(values, 0)
        if_negative = sqrt(absolute(x))
        otherwise = minimum(x, splat(2.0)) * maximum(x, 1.0) - x / 2.0
        store(values, (1,), where(x < 0.0, if_negative, otherwise))
        return lane(x, 3) + any_lane(x > 3.0)

    x = np.arange(WIDTH) - 2.0
    values = np.array([x, x])
    try:
        returned = numba.njit(trial)(values)
    except Exception as error:
        raise IncompatibleNumbaError(repr(error)) from error

    expected = np.where(x < 0, np.sqrt(np.abs(x)), x.clip(max=2) * x.clip(min=1) - x / 2)
    if returned != x[3] + 1 or not np.allclose(values[1], expected):
        raise IncompatibleNumbaError("a trial calculation came out wrong")
