"""Whether a query holds a passage of a track, judged without peaks or hashes.

NMF learns the track's spectra. The query is factorised with them, shifted in pitch. If it holds the passage, the
spectra come and go in the same order in both, and subsequence DTW finds that order at any tempo.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cratedig.compiled import kernel
from cratedig.features.nmf import Factors, nmf, random_templates
from cratedig.features.spectra import band_weights, log_centres, magnitudes, running_median
from cratedig.settings.studio import ExplainSettings

RATE = 8000  # Hz; chosen
WINDOW = 1024  # samples (128 ms); chosen
HOP = 256  # samples (32 ms); chosen
FRAME_SECONDS = HOP / RATE  # between frames; derived
BANDS_PER_SEMITONE = 3  # also the resolution of the shift; chosen
BANDS = band_weights(log_centres(100, 3800, 12 * BANDS_PER_SEMITONE), RATE, WINDOW)  # from 100 Hz to 3.8 kHz; chosen
SHIFTS = range(-6 * BANDS_PER_SEMITONE, 6 * BANDS_PER_SEMITONE + 1)  # bands; ±6 semitones; chosen
EXCERPT_SECONDS = 10.0  # the approximate length of both excerpts; chosen
TRACK_COMPONENTS = 24  # NMF components learned from the track; chosen
FREE_COMPONENTS = 12  # further components for whatever else the query plays; chosen
TRACK_ITERATIONS = 40  # of NMF on the track; chosen
QUERY_ITERATIONS = 15  # of NMF on the query; chosen
SHIFTS_FACTORISED = 3  # all shifts get a rough score, and this many of the best get the full NMF; chosen
PIECE_FRAMES = 64  # samples are short, so the track is aligned in overlapping pieces of 2 s; chosen
BEND_COST = 0.15  # similarity lost by a step off the diagonal, which keeps DTW from fitting chance; chosen
TREND_FRAMES = 31  # an activation's mean over this time (1 s) is subtracted; chosen
# The least similarity of a match, for each variant. Chosen just above what unrelated music reaches.
THRESHOLDS = {
    "partially_fixed": 0.35,
    "fully_fixed": 0.35,
    "initialised": 0.33,
    "selected_bases": 0.38,
    "harmonic_percussive": 0.40,
}


class _Path(NamedTuple):
    similarity: float
    track_frame: int
    query_frame: int


@dataclass(frozen=True)
class Opinion:
    similarity: float  # the mean cosine between the activations along the best path
    semitones: float
    track_start: float  # seconds into the excerpts
    query_start: float
    threshold: float

    @property
    def match(self) -> bool:
        return self.similarity >= self.threshold


def second_opinion(query: np.ndarray, track: np.ndarray, settings: ExplainSettings) -> Opinion:
    """Compare two excerpts of about EXCERPT_SECONDS, mono at RATE."""
    return compare(query_parts(query, settings), track_parts(track, settings), settings)


def query_parts(samples: np.ndarray, settings: ExplainSettings) -> list[np.ndarray]:
    """The whitened spectrogram, or its harmonic and its percussive part."""
    spectrogram = magnitudes(samples, WINDOW, HOP, bands=BANDS)
    level = ndimage.uniform_filter1d(spectrogram.mean(axis=1), 12 * BANDS_PER_SEMITONE)[:, None]
    spectrogram /= level + 0.02 * level.mean() + 1e-12  # undoes an equaliser
    if settings.nmf != "harmonic_percussive":
        return [spectrogram]
    harmonic, percussive = (np.square(running_median(spectrogram, 9, axis=axis)) for axis in (1, 0))
    share = harmonic / (harmonic + percussive + 1e-12)
    return [spectrogram * share, spectrogram * (1 - share)]


def track_parts(samples: np.ndarray, settings: ExplainSettings) -> list[Factors]:
    parts = query_parts(samples, settings)
    return [nmf(part, random_templates(part, TRACK_COMPONENTS), iterations=TRACK_ITERATIONS) for part in parts]


def compare(query: list[np.ndarray], track: list[Factors], settings: ExplainSettings) -> Opinion:
    paths = []
    for spectrogram, learned in zip(query, track, strict=True):
        roots, partials = np.sqrt(spectrogram), _partials(learned.templates)
        expected = _normalised(partials @ np.sqrt(learned.model()))
        rough = {shift: _align(expected, _normalised(_shifted(partials, shift) @ roots)) for shift in SHIFTS}
        for shift in sorted(SHIFTS, key=rough.__getitem__)[-SHIFTS_FACTORISED:]:
            activations, compared = _factorise(spectrogram, _shifted(learned.templates, shift), settings.nmf)
            own, heard = (_normalised(np.sqrt(each[compared])) for each in (learned.activations, activations))
            paths.append((_align(own, heard), shift))
    best, shift = max(paths)
    return Opinion(
        similarity=best.similarity,
        semitones=shift / BANDS_PER_SEMITONE,
        track_start=best.track_frame * FRAME_SECONDS,
        query_start=best.query_frame * FRAME_SECONDS,
        threshold=THRESHOLDS[settings.nmf],
    )


def _factorise(spectrogram: np.ndarray, templates: np.ndarray, variant: str) -> tuple[np.ndarray, np.ndarray]:
    """The query's activations, and which of the components to compare."""
    count = len(templates)
    templates = templates + 1e-3 * templates.mean()
    start = np.vstack([templates, random_templates(spectrogram, 0 if variant == "fully_fixed" else FREE_COMPONENTS)])
    fixed = 0 if variant in ("initialised", "selected_bases") else count
    found = nmf(spectrogram, start, fixed=fixed, iterations=QUERY_ITERATIONS)
    if variant != "selected_bases":
        return found.activations, np.arange(count)
    moved = np.square(found.templates[:count] - templates).sum(axis=1) / (np.square(templates).sum(axis=1) + 1e-20)
    return found.activations, np.argsort(moved)[: 2 * count // 3]


def _partials(templates: np.ndarray) -> np.ndarray:
    """What stands out from its neighbouring bands, and so tells one pitch from the next."""
    roots = np.sqrt(templates)
    return roots - ndimage.uniform_filter1d(roots, 4 * BANDS_PER_SEMITONE + 1, axis=1)


def _shifted(templates: np.ndarray, bands: int) -> np.ndarray:
    margin = abs(bands)
    return np.pad(templates, ((0, 0), (margin, margin)))[:, margin - bands :][:, : templates.shape[1]]


def _normalised(activations: np.ndarray) -> np.ndarray:
    """Detrend and standardise each component, then scale each frame to length 1, or less if it is nearly empty."""
    change = activations - ndimage.uniform_filter1d(activations, TREND_FRAMES, axis=1)
    change /= change.std(axis=1, keepdims=True) + 1e-3 * activations.std() + 1e-6
    return change / np.sqrt(np.square(change).sum(axis=0) + 0.05 * len(change))


def _align(track: np.ndarray, query: np.ndarray) -> _Path:
    return _Path(*_best_piece(np.ascontiguousarray(track.T @ query, np.float32)))


@kernel
def _best_piece(similarity: np.ndarray) -> tuple[float, int, int]:
    """Subsequence DTW of each piece of rows. A step goes one column on; every second one may go none or two."""
    rows, columns = similarity.shape
    best, best_row, best_column = 0.0, 0, 0
    bend = np.float32(BEND_COST)
    straight, bent = np.empty((2, columns + 2), np.float32), np.empty((2, columns + 2), np.float32)
    for first in range(0, max(rows - PIECE_FRAMES, 0) + PIECE_FRAMES // 4, PIECE_FRAMES // 4):
        straight[:], bent[:] = 0, 0
        length = min(PIECE_FRAMES, rows - first)
        for step in range(length):
            was_straight, was_bent = straight[step % 2], bent[step % 2]
            now_straight, now_bent, row = straight[1 - step % 2], bent[1 - step % 2], similarity[first + step]
            for column in range(columns):
                now_straight[column + 2] = row[column] + max(was_straight[column + 1], was_bent[column + 1])
                now_bent[column + 2] = row[column] - bend + max(was_straight[column], was_straight[column + 2])
        ends = straight[length % 2]
        if ends.max() / PIECE_FRAMES > best:
            best, best_row, best_column = ends.max() / PIECE_FRAMES, first, max(ends.argmax() - 1 - length, 0)
    return best, best_row, best_column
