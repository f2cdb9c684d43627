"""When known loops play in a track, by peak-map matching and by NMFD with fixed templates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from cratedig.features.nmf import correlate, nmfd, random_templates
from cratedig.features.spectra import band_weights, log_centres, magnitudes
from cratedig.settings.studio import LoopSettings

RATE = 16000  # Hz; chosen
WINDOW = 1024  # samples (64 ms); chosen
HOP = 384  # samples (24 ms); chosen
FRAME_SECONDS = HOP / RATE  # between frames; derived
BANDS = band_weights(log_centres(40, 7500, 18, least_step_hz=RATE / WINDOW), RATE, WINDOW)  # 18 bands an octave; chosen
BACKGROUND_COMPONENTS = 4  # NMF components for whatever plays beside the given loops; chosen
ITERATIONS = 25  # of NMFD; chosen
SPREAD_FRAMES = 3  # activations are summed over this many, as a loop need not start on a frame; chosen
PEAK_WINDOW = 2048  # samples; peak maps need finer bands than NMFD, to tell loops' notes apart; chosen
# 72 bands an octave; chosen.
PEAK_BANDS = band_weights(log_centres(40, 7500, 72, least_step_hz=RATE / PEAK_WINDOW), RATE, PEAK_WINDOW)
PEAK_AREA = (5, 7)  # bands and frames within which a peak is the maximum; chosen
PEAK_RANGE = 10 ** (-50 / 20)  # amplitude ratio; a loop's peaks lie within 50 dB of its loudest; chosen
LEAST_INCLUSION = 0.05  # share of its loop's peaks that a play needs beyond chance; chosen
LEAST_DEVIATIONS = 5.0  # standard deviations above chance that a play needs; chosen
LEAST_SHARE = 0.2  # a play needs this share of the evidence for its loop's best play; chosen
LEAST_PEAK_SHARE = 0.1  # the same for peak maps; lower, since other loops hide many peaks; chosen
LEAST_ACTIVATION = 0.05  # below this gain, NMFD is only using a loop to explain some other sound; chosen
TAIL_ENERGY = 0.005  # the next play may overlap a loop's decay: the tail with this share of its energy; chosen
SAME_AUDIO_DEVIATIONS = 8.0  # whitened waveforms that correlate this far above noise are the same audio; chosen
NOISE_FRAMES = 21  # that noise is a median over this many frames; chosen
SINC_REACH = 12  # samples on either side for interpolating the correlation's peak; chosen
CONFIRMED_SHARE = 0.75  # the waveform places the plays only if it confirms this share, as effects alter it; chosen
FAINTEST_GAIN = 0.003  # amplitude ratio that a copy needs above the noise threshold; chosen


@dataclass(frozen=True)
class Play:
    loop: int  # its place among the loops
    start: float  # seconds
    gain: float  # amplitude in the track relative to the loop's own


@dataclass(frozen=True)
class Arrangement:
    plays: list[Play]  # by start
    curves: np.ndarray  # (loops, frames of FRAME_SECONDS): the evidence that a loop starts there
    loop_seconds: list[float]


@dataclass(frozen=True)
class _Copies:
    """For each frame, the best copy of a loop's waveform that starts in it."""

    first_sample: np.ndarray
    gain: np.ndarray  # 0 where there is none


def loop_spectrogram(samples: np.ndarray) -> np.ndarray:
    """(bands, frames) magnitudes of mono samples at RATE."""
    return magnitudes(samples, WINDOW, HOP, bands=BANDS)


def find_loops(track: np.ndarray, loops: Sequence[np.ndarray], settings: LoopSettings) -> Arrangement:
    """Every play of each loop, at its own pitch and tempo. All audio is mono at RATE, and no loop is silent."""
    spectrogram, patterns = loop_spectrogram(track), [loop_spectrogram(loop) for loop in loops]
    if settings.method == "peaks":
        curves = _peak_inclusions(track, loops)
        gains = np.stack([_projection(spectrogram, pattern) for pattern in patterns])
    else:
        prior = spread(_peak_inclusions(track, loops)) if settings.method == "combined" else None
        curves = _activations(spectrogram, patterns, prior)
        gains = spread(curves)
        curves[gains < LEAST_ACTIVATION] = 0
    plays, least_share = [], LEAST_PEAK_SHARE if settings.method == "peaks" else LEAST_SHARE
    for number, loop in enumerate(loops):
        copies = _copies(track, loop)
        frames = pick_starts(spread(curves[number]), _sounding_frames(loop), least_share=least_share)
        if settings.method == "combined" and frames and (spread(copies.gain)[frames] > 0).mean() >= CONFIRMED_SHARE:
            # The track holds the loop's very waveform, which also shows the plays that are buried in a spectrogram.
            frames = pick_starts(copies.gain, _sounding_frames(loop))
        for frame in frames:
            near = slice(max(frame - SPREAD_FRAMES, 0), frame + SPREAD_FRAMES + 1)
            best = near.start + int(copies.gain[near].argmax())
            if copies.gain[best]:
                plays.append(Play(number, float(copies.first_sample[best] / RATE), float(copies.gain[best])))
            else:
                plays.append(Play(number, frame * FRAME_SECONDS, float(gains[number, frame])))
    return Arrangement(sorted(plays, key=lambda play: play.start), curves, [len(loop) / RATE for loop in loops])


def spread(activations: np.ndarray) -> np.ndarray:
    """Each activation summed with its neighbours."""
    return ndimage.convolve1d(activations, np.ones(SPREAD_FRAMES), mode="constant")


def pick_starts(evidence: np.ndarray, loop_frames: float, *, least_share: float = LEAST_SHARE) -> list[int]:
    """The starts with the most evidence in all, given that a loop never overlaps itself."""
    frames = signal.find_peaks(np.pad(evidence, 1))[0] - 1
    frames = frames[frames < max(len(evidence) - loop_frames / 4, 1)]  # a shorter stub proves nothing
    worth = evidence[frames] - least_share * evidence[frames].max(initial=0)
    frames, worth = frames[worth > 0], worth[worth > 0]
    earlier = np.searchsorted(frames, frames - max(loop_frames - SPREAD_FRAMES, 1), side="right")
    best = np.zeros(len(frames) + 1)
    for place in range(len(frames)):
        best[place + 1] = max(best[place], best[earlier[place]] + worth[place])
    starts, place = [], len(frames)
    while place:
        if best[place] > best[place - 1]:
            starts.append(int(frames[place - 1]))
            place = earlier[place - 1]
        else:
            place -= 1
    return starts[::-1]


def _peak_map(samples: np.ndarray, least_share: float) -> np.ndarray:
    spectrogram = magnitudes(samples, PEAK_WINDOW, HOP, bands=PEAK_BANDS)
    highest = spectrogram == ndimage.maximum_filter(spectrogram, PEAK_AREA, mode="constant")
    return (highest & (spectrogram > least_share * spectrogram.max())).astype(np.float32)


def _peak_inclusions(track: np.ndarray, loops: Sequence[np.ndarray]) -> np.ndarray:
    """(loops, frames): the share of a loop's peaks that the track holds beyond chance, where that is significant."""
    held = ndimage.maximum_filter1d(_peak_map(track, 0), SPREAD_FRAMES, axis=1)
    return np.stack([_inclusion(_peak_map(loop, PEAK_RANGE), held) for loop in loops])


def _inclusion(wanted: np.ndarray, held: np.ndarray) -> np.ndarray:
    # Chance is the higher of the peak densities in the band and at the instant: held notes and drums match any loop.
    by_band = ndimage.uniform_filter1d(held, wanted.shape[1], axis=1)
    by_instant = ndimage.uniform_filter1d(held, len(held) // 3, axis=0)
    chance = np.maximum(by_band, by_instant)
    hits, expected = correlate(wanted[None], held)[0], correlate(wanted[None], chance)[0]
    inclusion = (hits - expected) / np.maximum(wanted.sum() - expected, 1)
    significant = (inclusion >= LEAST_INCLUSION) & (hits - expected >= LEAST_DEVIATIONS * np.sqrt(expected + 1))
    return np.where(significant, inclusion, 0)


def _activations(spectrogram: np.ndarray, patterns: list[np.ndarray], prior: np.ndarray | None) -> np.ndarray:
    """(loops, frames) NMFD activations; with a prior, only where it is not zero."""
    lags = max(pattern.shape[1] for pattern in patterns)
    templates = np.stack([np.pad(pattern, ((0, 0), (0, lags - pattern.shape[1]))) for pattern in patterns])
    balance = band_balance(spectrogram)
    target = spectrogram * balance
    background = random_templates(target, BACKGROUND_COMPONENTS)
    found, _ = nmfd(target, templates * balance, activations=prior, background=background, iterations=ITERATIONS)
    return found.activations


def band_balance(spectrogram: np.ndarray) -> np.ndarray:
    """(bands, 1) weights that keep a loud bass from deciding everything."""
    level = spectrogram.mean(axis=1, keepdims=True)
    return 1 / np.sqrt(level + 0.01 * level.mean() + 1e-12)


def _projection(spectrogram: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    return correlate(pattern[None], spectrogram)[0] / np.square(pattern).sum()


def _sounding_frames(loop: np.ndarray) -> float:
    energy = np.cumsum(np.square(loop, dtype=np.float64))
    return float(np.searchsorted(energy, (1 - TAIL_ENERGY) * energy[-1]) / HOP)


def _copies(track: np.ndarray, loop: np.ndarray) -> _Copies:
    """A matched filter that gives all of the track's frequencies equal weight."""
    power = np.square(magnitudes(track, WINDOW, WINDOW)).mean(axis=1)
    whitener = np.fft.fftshift(np.fft.irfft(1 / (power + 1e-4 * power.mean() + 1e-20))) * np.hanning(WINDOW + 1)[:-1]
    weighted = signal.fftconvolve(loop, whitener)
    lead, frames = WINDOW // 2, len(track) // HOP + 1
    weighted = (weighted / (weighted[lead : lead + len(loop)] @ loop)).astype(np.float32)
    padded = np.pad(track, (lead + HOP // 2, len(weighted) + HOP))
    response = signal.oaconvolve(padded, weighted[::-1], mode="valid")[: frames * HOP]
    fit = np.abs(response).reshape(frames, HOP)
    # The noise is judged close by, where a loud chorus or a held note raises it.
    deviation = ndimage.median_filter(1.48 * np.median(fit, axis=1), NOISE_FRAMES)
    best = np.arange(frames) * HOP + fit.argmax(axis=1)
    # A copy that starts between two samples would read up to a third too low.
    taps = np.arange(-SINC_REACH, SINC_REACH + 1)
    around = np.pad(response, SINC_REACH)[best[:, None] + taps + SINC_REACH]
    gain = np.abs(around @ np.sinc(taps[:, None] - np.linspace(-2.5, 2.5, 41))).max(axis=1)
    first_sample = np.maximum(best - HOP // 2, 0)
    return _Copies(first_sample, np.where(fit.max(axis=1) > SAME_AUDIO_DEVIATIONS * deviation + FAINTEST_GAIN, gain, 0))
