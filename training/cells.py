"""Train the centres of the patches' cells: python -m training.cells OUT.npy. It takes a few minutes."""

import sys

import numpy as np
import scipy.sparse

from cratedig.features.frames import find_peaks_and_frames
from cratedig.features.patches import nearest_cells, patches_of
from cratedig.settings import FingerprintSettings
from training import productions

SEED = 23
RECORDS = 1080
CELLS = 2048
ROUNDS = 14


def patches() -> np.ndarray:
    records = (productions.record(SEED, number).astype(np.float32) for number in range(RECORDS))
    frames = (find_peaks_and_frames([record], FingerprintSettings())[1] for record in records)
    return np.concatenate([patches_of(one.outlines)[1] for one in frames])


def train(words: np.ndarray) -> np.ndarray:
    """(CELLS, 128) uint8, by k-means with a majority vote for each bit.

    The vote is on the patches less their mean. A centre that is near the mean would be near everything, and crowded.
    """
    bits = np.unpackbits(words.view(np.uint8), axis=1)
    centred = bits - bits.mean(axis=0, dtype=np.float32)
    cells = np.random.default_rng(SEED).integers(CELLS, size=len(words))
    for _ in range(ROUNDS):
        members = scipy.sparse.csr_array(
            (np.ones(len(words), np.float32), (cells, np.arange(len(words)))), (CELLS, len(words))
        )
        centres = np.packbits(members @ centred > 0, axis=1)
        cells = nearest_cells(words, 1, centres.view(np.uint64))[:, 0]
    return centres


if __name__ == "__main__":
    np.save(sys.argv[1], train(patches()))
