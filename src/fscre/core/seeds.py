"""Random numbers that depend on the seed and on names, never on position or on what else is in the run."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from functools import lru_cache

import numpy as np


def generator_for(seed: int, *purpose: str | int) -> np.random.Generator:
    """Return a generator of its own for each seed and purpose, such as a protein's name and a split's number."""
    text = "\0".join(str(part) for part in (seed, *purpose))
    digest = hashlib.sha256(text.encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


def name_keys(names: Iterable[str]) -> np.ndarray:
    """Return a 64-bit hash of each name."""
    return _keys_of(tuple(names))


@lru_cache(maxsize=4)  # a cohort's genes are hashed several times in each call; the array is read-only
def _keys_of(names: tuple[str, ...]) -> np.ndarray:
    digests = (hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), dtype="<u8")


def shuffled(keys: np.ndarray, seed: int, *purpose: str | int) -> np.ndarray:
    """Return a random order of things with these `name_keys`, in which any two compare alike whatever the others."""
    offset = generator_for(seed, *purpose).integers(2**64, dtype=np.uint64)
    return np.argsort(_scrambled(keys + offset), kind="stable")


def _scrambled(keys: np.ndarray) -> np.ndarray:
    """Apply the finaliser of SplitMix64 (Steele, Lea and Flood 2014), whose constants these are."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))
