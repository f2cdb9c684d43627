"""The song with the sample taken out, which lets a listener hear that it is the very recording."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d

from cratedig.match.audio_check.check import AudioEvidence, is_confirmed, spans
from cratedig.match.audio_check.claim import RATE, Claim, Span, align, resample
from cratedig.match.audio_check.clearest import looks
from cratedig.match.audio_check.framing import overlap_add, power, spectra_at
from cratedig.match.audio_check.waveform import LOWER, Correlator, Path

DELAYS = np.arange(-10, 10.01, 1 / 8)  # samples; cancelling needs finer offsets than a path gives; chosen
PHASE_BINS = 31  # an equaliser's phase is about constant over this width (240 Hz); chosen
WINDOW = 1024  # samples (64 ms); chosen
HOP = WINDOW // 4  # samples; chosen
FILTER_BINS = 3  # the filter has a gain and a phase for each stretch of this width (47 Hz); chosen
GAIN_CELLS = (5, 65)  # frames and bins (80 ms, 1 kHz) of the gains that follow a compressor or a sweep; chosen
MOST_GAIN = 2.0  # cap on those gains, relative to the filter; chosen
ROUNDS = 3  # iterations of each alternating fit; chosen


class Subtraction(NamedTuple):
    song: np.ndarray  # (samples,) at RATE: an excerpt of the query
    remainder: np.ndarray  # the same, less the source
    start: float  # seconds of the query
    decibels: float  # by which the remainder is quieter


def without_source(claim: Claim, query: np.ndarray, track: np.ndarray) -> Subtraction | None:
    """The clearest few seconds, from both whole files (samples,) at RATE. None unless their waveforms agree."""
    query_spans, track_spans = spans(claim)
    found = looks(claim, [_cut(query, span) for span in query_spans], [_cut(track, span) for span in track_spans])
    if not found:
        return None
    look, song = found[0], _cut(query, found[0].window.query).astype(np.float32)
    sliced = Correlator(look.white, LOWER, anywhere=True).best_path(look.speeds)
    if not is_confirmed(AudioEvidence(waveform=look.path.nats, slices=sliced.nats)):
        return None
    path = sliced if sliced.nats > look.path.nats else look.path
    speed = _exact_speed(path)
    source = resample(align(claim, look.window, song, _cut(track, look.window.track)).track, speed)
    offsets = _exact_offsets(song, source, path.centres, np.rint(path.places / speed - path.centres))
    times = np.arange(0, len(song) + HOP, HOP)
    mixed = spectra_at(song, times, WINDOW)
    sampled = _spectra_between(source, times + offsets[np.minimum(times // LOWER.block, len(offsets) - 1)], WINDOW)
    remainder = song - overlap_add(_fitted(sampled, mixed), HOP, len(song))
    decibels = 10 * np.log10(float(song @ song) / max(float(remainder @ remainder), 1e-20))
    return Subtraction(song, remainder, look.window.query[0], float(decibels))


def _cut(samples: np.ndarray, span: Span) -> np.ndarray:
    return samples[round(span[0] * RATE) : round(span[1] * RATE)]


def _exact_speed(path: Path) -> float:
    """A path's drift between its jumps gives the speed more finely than the steps that were tried."""
    steps = np.diff(path.places)
    unbroken = steps[np.abs(steps - path.speed * LOWER.block) <= 2 * LOWER.lag]
    return float(unbroken.mean()) / LOWER.block if len(unbroken) else path.speed


def _exact_offsets(song: np.ndarray, source: np.ndarray, centres: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """(blocks,): by how many samples the source is ahead, such that all blocks show the same filter."""
    length = 2 * LOWER.block
    cross = spectra_at(song, centres, length) * np.conj(spectra_at(source, centres + rough, length))
    cross /= np.abs(cross) + np.float32(1e-20)
    turns = np.conj(_advancing(DELAYS, length))
    smooth = uniform_filter1d(cross, PHASE_BINS, axis=1)
    phases = smooth[power(smooth).sum(axis=1).argmax()]  # those of the clearest block, to begin with
    for _ in range(ROUNDS):
        best = ((cross * np.conj(phases)) @ turns.T).real.argmax(axis=1)
        phases = uniform_filter1d((cross * turns[best]).mean(axis=0), PHASE_BINS)
    return rough + DELAYS[best]


def _spectra_between(samples: np.ndarray, centres: np.ndarray, length: int) -> np.ndarray:
    """Like `spectra_at`, for centres that lie between samples."""
    return spectra_at(samples, centres, length) * _advancing(centres - np.rint(centres), length)


def _advancing(samples: np.ndarray, length: int) -> np.ndarray:
    """(samples, bins): the factors that make a spectrum's sound come so many samples earlier."""
    return np.exp(2j * np.pi * samples[:, None] * np.fft.rfftfreq(length)).astype(np.complex64)


def _fitted(sampled: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """The sample's spectra (frames, bins) as they sound in the mix: through one filter, and under moving gains."""
    gains = np.ones(sampled.shape, np.float32)
    for _ in range(ROUNDS):
        faded = gains * sampled
        shared = uniform_filter1d((mixed * np.conj(faded)).sum(axis=0), FILTER_BINS)
        filtered = sampled * _ratio(shared, uniform_filter1d(power(faded).sum(axis=0), FILTER_BINS))
        shared = uniform_filter((mixed * np.conj(filtered)).real, GAIN_CELLS)
        gains = np.clip(_ratio(shared, uniform_filter(power(filtered), GAIN_CELLS)), 0, MOST_GAIN)
    return gains * filtered


def _ratio(shared: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The least-squares gain, which is 0 where the sample is silent."""
    return shared / (np.maximum(powers, 0) + np.float32(1e-7) * powers.mean() + np.float32(1e-20))
