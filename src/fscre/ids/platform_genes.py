"""The genes whose counts in single cells follow the platform and the handling more than the cell."""

from __future__ import annotations

import numpy as np
import pandas as pd

# Case is ignored, so these serve mouse and rat too. The kinases RPS6KA1 and their like do not match.
_RIBOSOMAL = r"RP[LS]\d+[AXY]?\d?L?\d?|RPLP\d|RPSA"
_MITOCHONDRIAL = r"MT[-.].+|MTRNR2L\d+"
_NUCLEAR = r"MALAT1|NEAT1|GM42418|GM26917|AY036118"  # the last three collect ribosomal RNA in the mouse genome


def are_ribosomal(symbols: pd.Index) -> np.ndarray:
    """Mark the genes of the ribosome's proteins."""
    return _matching(symbols, _RIBOSOMAL)


def follow_platform(symbols: pd.Index) -> np.ndarray:
    """Mark the ribosomal and the mitochondrial genes, and the abundant RNAs that stay in the nucleus.

    >>> follow_platform(pd.Index(["RPL13A", "mt-Co1", "Malat1", "RPS6KA1", "MT2A"])).tolist()
    [True, True, True, False, False]
    """
    return _matching(symbols, f"{_RIBOSOMAL}|{_MITOCHONDRIAL}|{_NUCLEAR}")


def _matching(symbols: pd.Index, pattern: str) -> np.ndarray:
    return np.asarray(symbols.astype(str).str.fullmatch(f"(?:{pattern})", case=False), dtype=bool)
