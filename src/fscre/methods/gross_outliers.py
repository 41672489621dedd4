"""Protein values that are so far out, and so unlike each other, that they are no second mode but errors.

The ensemble's cleaning lets the leading genes vouch for an extreme value. Samples that are wrong in RNA and protein
alike can then vouch for themselves, so the whole model's errors on the other samples get the last word.
"""

from __future__ import annotations

import numpy as np

from fscre.lmm.fit import LinearMixedModel
from fscre.numeric.scales import MAD_TO_SD, location_scale, mad
from fscre.numeric.small import mean_sd

# All in robust sd of the protein.
_EXTREME = 2.5
_DOMINANT_VARIANCE, _WIDEST_MODE, _HARM, _GROSS_HARM = 9.0, 4.0, 1.3, 5.0
# A wide, distant mode is ordinary in dsb values. It is believed if many samples show it, or if it is predicted well.
_MOST_OUTLIERS, _WELL_PREDICTED = 15, 0.7


def gross_excess(y: np.ndarray, cleaned: np.ndarray, model: LinearMixedModel) -> np.ndarray | None:
    """What to take off `y` to bring its gross outliers to the centre, or `None` if it has none.

    `model` was fitted to `cleaned`, in units of its sd.
    """
    (location,), (scale,) = location_scale(y[None])
    if scale == 0 or mean_sd(cleaned)[1] ** 2 < _DOMINANT_VARIANCE * scale**2:
        return None
    extreme = np.abs(y - location) > _EXTREME * scale
    # By medians, so that a few doublets or misjudged cells do not condemn a real mode.
    if extreme.sum() > _MOST_OUTLIERS or mad(y[extreme]) <= _WIDEST_MODE * scale:
        return None
    left_out_errors = cleaned.std() * model.left_out()[0]
    is_predicted = np.square(left_out_errors).mean() < (1 - _WELL_PREDICTED) * cleaned.var()
    harm = MAD_TO_SD * np.median(np.abs(left_out_errors[~extreme])) / scale
    return (y - location) * extreme if harm > (_GROSS_HARM if is_predicted else _HARM) else None
