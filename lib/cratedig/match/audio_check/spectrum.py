"""Whether the grain of the two spectrograms agrees. Unlike the waveform, it survives a phase vocoder.

The grain is what is left of the magnitudes without the timbre and the held notes: the chance ripple of one take.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from cratedig.compiled import kernel
from cratedig.match.audio_check.claim import RATE, SPEEDS, Aligned
from cratedig.match.audio_check.framing import spectra_at

WINDOW = 1024  # samples (64 ms); chosen
HOP = WINDOW // 2  # samples between the query's frames; chosen
FINER = 2  # the track is oversampled by this factor in time and frequency; chosen
LOW_HZ = 100.0  # the song's own kick and bass lie below this; chosen
HIGH_HZ = 7400.0  # the resampler's filter begins above this; chosen
TIMBRE_BINS = 9  # magnitudes are divided by their mean over this width (140 Hz); chosen
HELD_FRAMES = 7  # their mean over this time (0.2 s) is then subtracted, to remove held notes; chosen
FLOOR = 3e-4  # share of the mean magnitude below which a cell is silent; chosen
TEMPO_ERROR = 0.025  # the share by which a row's tempo may be wrong; chosen
PIECE_FRAMES = 16  # a line begins and ends at multiples of this (0.5 s); chosen
LEAST_PIECES = 4  # per line, as a shorter one may be a single sung note; chosen
MOST_DEVIATIONS = 3.0  # cap on one frame, which may hold a drum hit that unrelated tracks share; chosen


def best_agreement(pair: Aligned) -> tuple[float, float]:
    """The standard deviations by which the best straight line through the two exceeds chance, and its speed."""
    bins = np.arange(int(LOW_HZ * WINDOW / RATE), int(HIGH_HZ * WINDOW / RATE))
    query = _grain(pair.query, HOP, 1).take(bins, axis=1)
    track = np.ascontiguousarray(_grain(pair.track, HOP * pair.stretch / FINER, FINER).T)
    lengths = np.linalg.norm(track[FINER * bins], axis=0)  # of the frames, which the speed hardly changes
    track /= np.maximum(lengths, 1)
    sounding = max(1, np.count_nonzero(lengths > 1))
    # Neighbouring slopes diverge by one track frame at each end of the query.
    reach = round(TEMPO_ERROR * FINER * len(query) / 2)
    slopes = FINER + np.arange(-reach, reach + 1) * 2 / len(query)

    def agreement(step: int) -> tuple[float, int]:
        cells = query @ track[np.rint(FINER * bins / SPEEDS[step]).astype(np.int64)]
        cells /= np.sqrt(np.einsum("ij,ij->i", cells, cells) / sounding + 1e-6)[:, None]
        return _best_line(cells.clip(max=MOST_DEVIATIONS), slopes), step

    # Most of the band still agrees one step from the true speed, so try every second step first.
    rough = max(map(agreement, range(1, len(SPEEDS), 2)))
    deviations, step = max(rough, agreement(rough[1] - 1), agreement(rough[1] + 1))
    return deviations, float(SPEEDS[step])


def _grain(samples: np.ndarray, hop: float, finer: int) -> np.ndarray:
    """(frames, bins) from -1 to 1, and 0 in silence."""
    magnitudes = np.abs(spectra_at(samples, np.arange(0, len(samples), hop), WINDOW, padding=finer))
    timbre = uniform_filter1d(magnitudes, TIMBRE_BINS * finer | 1, axis=1)
    floor = FLOOR * magnitudes.mean() + np.float32(1e-12)
    ripple = (magnitudes + floor) / (timbre + floor)
    return np.clip(ripple - uniform_filter1d(ripple, HELD_FRAMES * finer - finer + 1, axis=0), -1, 1)


@kernel
def _best_line(cells: np.ndarray, slopes: np.ndarray) -> float:
    """The largest sum along a stretch of any line through (query frames, track frames), over the root of its length."""
    frames, places = cells.shape
    pieces = frames // PIECE_FRAMES
    lead = int(slopes.max() * frames) + 1  # a line may enter the track late
    sums = np.zeros((pieces + 1, lead + places), np.float32)
    best = np.zeros(lead + places, np.float32)
    for slope in slopes:
        for piece in range(pieces):
            running, earlier = sums[piece + 1], sums[piece]
            for line in range(len(running)):
                running[line] = earlier[line]
            for frame in range(piece * PIECE_FRAMES, (piece + 1) * PIECE_FRAMES):
                crossing, row = running[lead - int(slope * frame + 0.5) :], cells[frame]
                for place in range(places):
                    crossing[place] += row[place]
            for first in range(piece + 2 - LEAST_PIECES):
                scale, start = np.float32(1 / np.sqrt((piece + 1 - first) * PIECE_FRAMES)), sums[first]
                for line in range(len(best)):
                    best[line] = max(best[line], (running[line] - start[line]) * scale)
    return float(best.max())
