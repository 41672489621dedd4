"""How much a layer's kernel is worth before any one protein is seen: judged by many proteins, on training rows."""

from __future__ import annotations

import numpy as np
from scipy import special

from fscre.lmm.spectra import ExactSpectra
from fscre.methods.layers.terms import KERNEL_SHARES

_ODDS = np.linspace(-4, 4, 17)  # logs, that a protein is better off with the kernel


def kernel_penalty(of_rna: np.ndarray, of_layer: np.ndarray, probes: np.ndarray) -> float:
    """The deviance by which a background with the layer must fit better; it is negative if most `probes` want it.

    `probes` are standardised proteins × samples. Copy number fits some protein by chance, and a proteome tells about
    nearly every site, but one protein's likelihood is too flat to show either.
    """
    spectra = ExactSpectra(np.array([(1 - it) * of_rna + it * of_layer for it in (0, *KERNEL_SHARES)]))
    inverses = spectra.excess + 1 / spectra.grid[1, :, None]
    squares = inverses @ np.square(spectra.rotate(probes)).transpose(0, 2, 1)
    of_constant = inverses @ np.square(spectra.rotate(np.ones((1, len(of_rna))))).transpose(0, 2, 1)
    deviance = spectra.log_dets[..., None] + np.log(of_constant) + (len(of_rna) - 1) * np.log(squares.clip(1e-12))
    evidence = special.logsumexp(-deviance / 2, axis=1)
    ratios = special.logsumexp(evidence[1:], axis=0) - np.log(len(KERNEL_SHARES)) - evidence[0]
    likelihood = (np.logaddexp(0, _ODDS[:, None] + ratios) - np.logaddexp(0, _ODDS[:, None])).sum(axis=1)
    return float(-2 * special.softmax(likelihood) @ _ODDS)
