"""Telling a second mode from errors, where the cleaning of single values cannot.

Cleaning asks correlated genes. Those know nothing of one gene that is silenced or amplified, and they vouch for a
sample that is wrong in RNA and protein alike. So the protein gets the last word on its own transcript, and the whole
model's errors get it on the protein.
"""

from __future__ import annotations

import numpy as np

from fscre.lmm.fit import LinearMixedModel
from fscre.methods.training import Standardized, Training
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import MAD_TO_SD, mad, reciprocal, unit_length
from fscre.numeric.small import mean_sd
from fscre.published.wrapping import location_scale

# These are in robust sd of the protein.
_EXTREME = 2.5  # from the centre
_DOMINANT_SD = 3.0  # an ordinary sd that only the extreme values can have caused
_WIDEST_MODE = 4.0  # extreme values that scatter more are too unlike each other to be a mode
_HARM = 1.3  # a typical error of the other samples that is worse than predicting their centre
_GROSS_HARM = 5.0  # the same, if the model predicts the protein well as a whole
# A wide, distant mode is ordinary in dsb values. It is believed if many samples show it, or if it is predicted well.
_MOST_OUTLIERS = 15
_WELL_PREDICTED = 0.7  # leave-one-out R²

_CLEAR_GAIN = 2.0  # standard errors of Fisher's z
_ROUNDING = 1e-3  # sd; a smaller change was not made by the cleaning


def may_have_gross_outliers(y: np.ndarray) -> bool:
    """Say, without a model, whether `gross_excess` could find anything. Cleaning only draws values to the centre."""
    (location,), (scale,) = location_scale(y[None])
    mean, sd = mean_sd(y)
    if scale == 0 or sd**2 + (mean - location) ** 2 < _DOMINANT_SD**2 * scale**2:
        return False
    return not _is_a_mode(y[np.abs(y - location) > _EXTREME * scale], scale)


def _is_a_mode(extreme_values: np.ndarray, scale: float) -> bool:
    """This goes by medians, so that a few doublets or misjudged cells do not condemn a real mode."""
    return bool(len(extreme_values) > _MOST_OUTLIERS or mad(extreme_values) <= _WIDEST_MODE * scale)


def gross_excess(y: np.ndarray, cleaned: np.ndarray, model: LinearMixedModel) -> np.ndarray | None:
    """Return what to take off `y` to bring its gross outliers to the centre, or `None` if it has none.

    `model` was fitted to `cleaned`, in units of its sd.
    """
    (location,), (scale,) = location_scale(y[None])
    variance = mean_sd(cleaned)[1] ** 2
    if scale == 0 or variance < _DOMINANT_SD**2 * scale**2:
        return None

    extreme = np.abs(y - location) > _EXTREME * scale
    if _is_a_mode(y[extreme], scale):
        return None

    errors = cleaned.std() * model.left_out()[0]
    is_predicted = np.square(errors).mean() < (1 - _WELL_PREDICTED) * cleaned.var()
    tolerated = _GROSS_HARM if is_predicted else _HARM
    harm = MAD_TO_SD * np.median(np.abs(errors[~extreme])) / scale
    if harm > tolerated:
        return np.where(extreme, y - location, 0)
    return None


def supported_transcripts(training: Training, genes: np.ndarray) -> Standardized:
    """Return the cleaned own transcripts, but as measured wherever the protein supports that."""
    cleaned = training.gathered(genes, cleaned=True)
    raw = training.gathered(genes, cleaned=False)
    if cleaned.mean.tobytes() == raw.mean.tobytes():
        return cleaned

    values = cleaned.values()
    measured = raw.values()
    changed = np.abs(measured - values) > _ROUNDING * raw.sd[:, None]
    changed &= training.pool.ordinary[training.pool.rows]
    if not changed.any():
        return cleaned

    y = training.y
    deviations = measured - find_limits(measured).mean[:, None]
    for gene in np.flatnonzero(changed.any(axis=1)):
        # A second mode comes back whole, if the protein follows the transcript clearly better with it.
        for side in (deviations[gene] < 0, deviations[gene] > 0):
            restored = np.where(changed[gene] & side, measured[gene], values[gene])
            gain = _fisher_z(restored, y) - _fisher_z(values[gene], y)
            if gain * np.sqrt(len(y)) > _CLEAR_GAIN:
                values[gene] = restored

    mean, sd = values.mean(axis=1), values.std(axis=1)
    z = (values - mean[:, None]) * reciprocal(sd)[:, None]
    return Standardized(cleaned.genes, z, mean, sd)


def _fisher_z(x: np.ndarray, y: np.ndarray) -> float:
    """Return Fisher's z of the correlation, where a negative one counts as none."""
    unit_x, unit_y = unit_length(np.vstack([x, y]))
    return float(np.arctanh(np.clip(unit_x @ unit_y, 0, 0.999)))
