"""A protein can confirm a second mode of its own transcript.

Cleaning asks correlated genes, which know nothing of one gene that is silenced or amplified.
"""

from __future__ import annotations

import numpy as np

from fscre.methods.training import Standardized, Training
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import reciprocal, unit_length

_CLEAR_GAIN = 2.0  # standard errors of Fisher's z


def supported_transcripts(training: Training, genes: np.ndarray) -> Standardized:
    """The cleaned transcripts, but as measured wherever the protein supports that."""
    cleaned, raw = (training.gathered(genes, cleaned=it) for it in (True, False))
    if cleaned.mean.tobytes() == raw.mean.tobytes():
        return cleaned
    y, ordinary = training.y, training.pool.ordinary[training.pool.rows]
    values, measured = cleaned.values(), raw.values()
    changed = (np.abs(measured - values) > 1e-3 * raw.sd[:, None]) & ordinary
    if not changed.any():
        return cleaned
    deviations = measured - find_limits(measured).mean[:, None]
    for gene in np.flatnonzero(changed.any(axis=1)):
        # A second mode comes back whole, if the protein follows the transcript clearly better with it.
        for side in (deviations[gene] < 0, deviations[gene] > 0):
            restored = np.where(changed[gene] & side, measured[gene], values[gene])
            if (_agreement(restored, y) - _agreement(values[gene], y)) * np.sqrt(len(y)) > _CLEAR_GAIN:
                values[gene] = restored
    mean, sd = values.mean(axis=1), values.std(axis=1)
    return Standardized(cleaned.genes, (values - mean[:, None]) * reciprocal(sd)[:, None], mean, sd)


def _agreement(x: np.ndarray, y: np.ndarray) -> float:
    unit = unit_length(np.vstack([x, y]))
    return float(np.arctanh(np.clip(unit[0] @ unit[1], 0, 0.999)))
