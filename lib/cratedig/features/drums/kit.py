"""Learning the kick, the snare and the hi-hat of a break by NMFD, and finding their hits in a whole track."""

from dataclasses import dataclass

import librosa
import numpy as np
import soxr
from scipy import ndimage

from cratedig.errors import UnusableAudioError
from cratedig.features.drums import timbre
from cratedig.features.drums.onsets import find_onsets
from cratedig.features.nmf import Factors, nmfd, random_templates
from cratedig.features.spectra import band_weights, log_centres, magnitudes

RATE = 44100  # Hz; chosen
WINDOW = 1024  # samples (23 ms); chosen
HOP = 256  # samples (6 ms); chosen
CENTRES_HZ = log_centres(RATE / WINDOW, RATE / 2, 6, least_step_hz=RATE / WINDOW)  # 6 bands an octave; chosen
BANDS = band_weights(CENTRES_HZ, RATE, WINDOW)  # (bands, bins) weights; derived
# Each drum's initial template: its centre in Hz, its width in octaves and its decay in seconds. Chosen.
DRUMS = {"kick": (60, 0.8, 0.08), "snare": (900, 1.8, 0.07), "hi-hat": (9000, 0.9, 0.04)}
LAGS = 52  # frames in a template (0.3 s); chosen
LEAD_FRAMES = WINDOW // HOP // 2  # a template starts where the window first touches the hit; derived
BACKGROUND_COMPONENTS = 12  # NMF components for the other instruments; chosen
ITERATIONS = 30  # of NMFD; chosen
LEAST_HITS = 3  # needed to learn a kit; chosen
KICK_SHARE = 0.04  # a kit with a kick has at least this share of its power below KICK_HZ; chosen
KICK_HZ = 110  # upper edge of the kick's band; chosen
FADE_IN = 44  # samples (1 ms) at the start of a single hit; chosen
FADE_OUT = 2205  # samples (50 ms) at its end; chosen
BLOCK_FRAMES = 4096  # masked at once, which bounds memory; chosen


@dataclass(frozen=True)
class Drumming:
    """A recording, factorised into its drums and the rest."""

    hits: np.ndarray  # the sample of each onset
    frames: np.ndarray  # the frame at which its templates start
    drums: Factors
    rest: np.ndarray  # (bands, frames): the model of everything else

    @property
    def strengths(self) -> np.ndarray:
        """(drums, hits)"""
        return self.drums.activations[:, self.frames]

    @property
    def has_kick(self) -> bool:
        """Whether the kit has a kick. Without one, the first template has learned a part of the snare."""
        power = np.square(self.drums.templates).sum(axis=(0, 2))
        return bool(power[CENTRES_HZ < KICK_HZ].sum() >= KICK_SHARE * power.sum())


def learn_kit(samples: np.ndarray) -> Drumming:
    """The drums of a break, given as mono samples at RATE. A drum's typical hit has strength 1."""
    hits, frames, spectrogram, allowed = _analyse(samples)
    if len(hits) < LEAST_HITS:
        raise UnusableAudioError(f"the break has fewer than {LEAST_HITS} drum hits")
    seconds = np.abs(np.arange(LAGS) - LEAD_FRAMES) * HOP / RATE
    shapes = [
        np.outer(np.exp(-0.5 * np.square(np.log2(CENTRES_HZ / hz) / octaves)) + 0.003, np.exp(-seconds / decay))
        for hz, octaves, decay in DRUMS.values()
    ]
    templates = np.stack(shapes) * spectrogram.mean(axis=1, keepdims=True)
    first, _ = nmfd(spectrogram, templates, activations=allowed, iterations=ITERATIONS // 3)
    drums, _ = nmfd(spectrogram, templates, learn=True, activations=first.activations, iterations=ITERATIONS)
    typical = np.square(drums.activations).sum(axis=1) / (drums.activations.sum(axis=1) + 1e-20) + 1e-12
    scaled = Factors(drums.templates * typical[:, None, None], drums.activations / typical[:, None])
    return Drumming(hits, frames, scaled, np.zeros_like(spectrogram))


def follow_kit(samples: np.ndarray, kit: Drumming) -> Drumming:
    """Where the drums of `kit` play among other instruments, in mono samples at RATE."""
    hits, frames, spectrogram, allowed = _analyse(samples)
    background = random_templates(spectrogram, BACKGROUND_COMPONENTS)
    drums, rest = nmfd(
        spectrogram, kit.drums.templates, activations=allowed, background=background, iterations=ITERATIONS
    )
    return Drumming(hits, frames, drums, rest.model())


def single_hits(samples: np.ndarray, kit: Drumming) -> list[np.ndarray]:
    """Each drum's cleanest hit in the break, freed from the other drums and scaled to strength 1."""
    whole, sounds = kit.drums.model() + 1e-12, []
    for drum, strengths in enumerate(kit.strengths):
        template = kit.drums.templates[drum]
        spans = [whole[:, frame : frame + LAGS] for frame in kit.frames]
        purity = strengths * [(template[:, : span.shape[1]] ** 2 / span).sum() for span in spans]
        best = int((purity * np.minimum(strengths, 1)).argmax())
        frame, length = kit.frames[best], spans[best].shape[1]
        share = np.zeros_like(whole)
        share[:, frame : frame + length] = strengths[best] * _decaying(template)[:, :length] / spans[best]
        sound = masked(samples, share)[max(kit.hits[best] - FADE_IN, 0) :][: (LAGS - 2 * LEAD_FRAMES) * HOP]
        places = np.arange(len(sound))
        fades = np.minimum(np.minimum(places / FADE_IN, places[::-1] / FADE_OUT), 1)
        sounds.append((sound * fades / max(strengths[best], 1e-6)).astype(np.float32))
    return sounds


def masked(samples: np.ndarray, share: np.ndarray) -> np.ndarray:
    """One channel with each band and frame scaled by `share`, which is laid out like a Drumming's model."""
    to_bins = np.stack([np.interp(np.fft.rfftfreq(WINDOW, 1 / RATE), CENTRES_HZ, row) for row in np.eye(len(BANDS))])
    padded = np.pad(samples, (LEAD_FRAMES * HOP, 0))
    result, margin = np.empty_like(padded), 2 * WINDOW // HOP
    for own in range(0, share.shape[1], BLOCK_FRAMES):
        first = max(own - margin, 0)
        part = padded[first * HOP : (own + BLOCK_FRAMES + margin) * HOP]
        spectrum = librosa.stft(part, n_fft=WINDOW, hop_length=HOP)
        spectrum *= to_bins.T.astype(np.float32) @ share[:, first : first + spectrum.shape[1]]
        part = librosa.istft(spectrum, hop_length=HOP, length=len(part))
        result[own * HOP : (own + BLOCK_FRAMES) * HOP] = part[(own - first) * HOP :][: BLOCK_FRAMES * HOP]
    return result[LEAD_FRAMES * HOP :]


def _decaying(template: np.ndarray) -> np.ndarray:
    """The template without any second attack, which it learns from whatever usually follows its drum."""
    attack = 2 * LEAD_FRAMES
    envelope = ndimage.maximum_filter(template, (3, 5))[:, attack:]
    return np.hstack([template[:, :attack], np.minimum(template[:, attack:], np.minimum.accumulate(envelope, axis=1))])


def _analyse(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The hits, their frames, the spectrogram, and starting activations that allow a drum only at a hit."""
    hits = np.round(find_onsets(soxr.resample(samples, RATE, timbre.RATE)).seconds * RATE).astype(int)
    hits = hits[hits < len(samples) - WINDOW]
    frames = np.round(hits / HOP).astype(int)
    spectrogram = magnitudes(np.pad(samples, (LEAD_FRAMES * HOP, 0)), WINDOW, HOP, bands=BANDS)
    allowed = np.zeros((len(DRUMS), spectrogram.shape[1]), np.float32)
    allowed[:, frames] = 1
    return hits, frames, spectrogram, allowed
