"""Locality-sensitive hashing of MinHash signatures."""

import numpy as np

from cratedig.features.gridhash import combine
from cratedig.match.ranges import joined_ranges


def band_keys(signatures: np.ndarray, *, bands: int, rows: int) -> np.ndarray:
    """int64[tracks, bands]. Two tracks share a band's key with probability Jaccard ** rows.

    Bands overlap: each takes `rows` values at a stride, and the stride grows once every value has led a band. A short
    signature thus gives as many chances to collide as a long one that is cut into slices.
    """
    band, length = np.arange(bands), signatures.shape[1]
    keys = band[None, :]
    for row in range(rows):
        keys = combine(keys, signatures[:, (band + row * (1 + band // length)) % length])
    return keys.view(np.int64)


def jaccard(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The estimate from signatures along the last axis."""
    return (one == other).mean(axis=-1)


class SignatureTable:
    """Finds the tracks that share a MinHash value with a query, without looking at the others."""

    def __init__(self, signatures: np.ndarray) -> None:
        keys = self._keys(signatures).ravel()
        order = np.argsort(keys)
        self._sorted_keys, self._tracks = keys[order], order // signatures.shape[1]

    def nearest(self, signature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row numbers and estimated Jaccard indexes, best first."""
        keys = self._keys(signature)
        firsts, lasts = np.searchsorted(self._sorted_keys, keys), np.searchsorted(self._sorted_keys, keys, "right")
        counts = lasts - firsts
        hits = joined_ranges(firsts, counts)
        tracks, shared = np.unique(self._tracks[hits], return_counts=True)
        order = np.argsort(-shared, kind="stable")
        return tracks[order], shared[order] / len(signature)

    @staticmethod
    def _keys(signatures: np.ndarray) -> np.ndarray:
        return np.arange(signatures.shape[-1], dtype=np.int64) << 32 | signatures
