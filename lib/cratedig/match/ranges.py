"""Many ranges of indices as one array."""

import numpy as np


def joined_ranges(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`counts[n]` indices from each `firsts[n]`: firsts 4 and 9 with counts 2 and 3 give 4, 5, 9, 10, 11."""
    return np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
