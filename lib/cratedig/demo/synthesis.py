"""Seeded music for the demo and the tests.

Each seed has its own key, tuning, tempo, instruments and drum kit, and improvises every bar anew. So two seeds share
no audio, and a passage has exactly one place in its piece.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 9, 10), (0, 2, 4, 5, 7, 9, 10))
STEPS_PER_BAR = 16
PARTIALS = 10
# As in bells and stiff strings, each instrument's overtones lie off the whole multiples, by up to this much.
# Exact ones coincide between any two pieces wherever a note does, once key and tempo are matched.
OVERTONE_SEMITONES = 0.5
HIGHEST_PARTIAL_HZ = 3900  # under the Nyquist frequency of 8 kHz audio
INTONATION_SEMITONES, LATENESS_SECONDS = 0.06, 0.015  # how far a good player strays
RELEASE_SECONDS = 0.03
LOUDNESS_RMS = 0.12
CEILING = 0.95


class _Note(NamedTuple):
    step: int  # sixteenths from the start of the piece
    steps: int
    degree: int  # scale steps above the tonic


@dataclass(frozen=True)
class _Style:
    tonic_midi: float  # fractional, because each piece has its own tuning
    scale: tuple[int, ...]
    step_seconds: float
    swing: float  # how late every second sixteenth is, in steps
    looseness: float

    def seconds(self, step: int) -> float:
        return (step + self.swing * (step % 2)) * self.step_seconds

    def hertz(self, degree: int) -> float:
        octave, place = divmod(degree, len(self.scale))
        return 440 * 2 ** ((self.tonic_midi + 12 * octave + self.scale[place] - 69) / 12)


def compose(seed: int, seconds: float, rate: int = 22050, *, looseness: float = 1.0) -> np.ndarray:
    """A piece with melody, chords, bass and drums: mono float32, shape (round(seconds × rate),).

    `looseness` scales how far notes stray in pitch and time: 1 is a tight band and 3 a casual one.
    """
    rng, lead, keys, bass, kit = np.random.default_rng(seed).spawn(5)
    style = _Style(
        tonic_midi=rng.uniform(50, 62),
        scale=SCALES[rng.integers(len(SCALES))],
        step_seconds=15 / rng.uniform(82, 134),
        swing=rng.uniform(0, 0.25),
        looseness=looseness,
    )
    bars = int(seconds / style.step_seconds / STEPS_PER_BAR) + 1
    roots = [int(root) for root in np.cumsum(rng.choice([1, 2, 3, 3, 4, 5, 5], bars)) % 7]
    mix = np.zeros(round(seconds * rate), np.float32)
    _play(mix, _melody(lead, roots), style, lead, rate, gain=1.0)
    _play(mix, _chords(keys, roots), style, keys, rate, gain=0.45)
    _play(mix, _bass_line(bass, roots), style, bass, rate, gain=0.8)
    _drum(mix, bars, style, kit, rate)
    return _master(mix)


def repitch(samples: np.ndarray, semitones: float) -> np.ndarray:
    """The samples as a turntable plays them: higher is also faster, by 2 ** (semitones / 12)."""
    length = round(len(samples) / 2 ** (semitones / 12))
    return (np.fft.irfft(np.fft.rfft(samples), length) * (length / len(samples))).astype(np.float32)


def produce(
    seed: int, sample: np.ndarray, starts: Sequence[float], seconds: float, level_db: float = 0.0, rate: int = 22050
) -> np.ndarray:
    """The piece `seed` with `sample` mixed in at each of `starts` (seconds), `level_db` louder than the piece."""
    return overlay(compose(seed, seconds, rate), sample, starts, level_db, rate)


def overlay(
    backing: np.ndarray, sample: np.ndarray, starts: Sequence[float], level_db: float = 0.0, rate: int = 22050
) -> np.ndarray:
    """Like `produce`, over any backing."""
    mix = backing.astype(np.float32)
    scaled = sample * np.float32(_rms(backing) / _rms(sample) * 10 ** (level_db / 20))
    for start in starts:
        _add(mix, scaled, round(start * rate))
    return mix * np.float32(CEILING / max(CEILING, np.abs(mix).max(initial=0)))


def _rhythm(rng: np.random.Generator, bar: int, lengths: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The start and length in steps of notes that fill one bar."""
    step = 0
    while step < STEPS_PER_BAR:
        steps = min(lengths[int(rng.integers(len(lengths)))], STEPS_PER_BAR - step)
        yield bar * STEPS_PER_BAR + step, steps
        step += steps


def _melody(rng: np.random.Generator, roots: list[int]) -> Iterator[_Note]:
    degree = 10
    for bar, root in enumerate(roots):
        for step, steps in _rhythm(rng, bar, (1, 1, 2, 2, 2, 3, 4)):
            degree += round(rng.normal(0.2 * (10 - degree), 2.2))
            if step % 4 == 0:  # beats land on a tone of the chord
                degree -= (degree - root) % 7 not in (0, 2, 4)
            if rng.random() > 0.08:
                yield _Note(step, steps, degree)


def _chords(rng: np.random.Generator, roots: list[int]) -> Iterator[_Note]:
    for bar, root in enumerate(roots):
        for step, steps in _rhythm(rng, bar, (3, 4, 6, 8)):
            lowest = int(rng.integers(-2, 3))
            for tone in rng.permutation((0, 2, 4, 6))[:3]:
                yield _Note(step, steps, lowest + (root + int(tone) - lowest) % 7)


def _bass_line(rng: np.random.Generator, roots: list[int]) -> Iterator[_Note]:
    for bar, root in enumerate(roots):
        for step, steps in _rhythm(rng, bar, (2, 3, 4, 6)):
            yield _Note(step, steps, (root + 3) % 7 - 10 + (0, 0, 0, -3, 2, 4)[rng.integers(6)])


def _play(
    mix: np.ndarray, notes: Iterator[_Note], style: _Style, rng: np.random.Generator, rate: int, *, gain: float
) -> None:
    """Add the notes on an instrument drawn from `rng`: partials under a plucked envelope."""
    harmonics = np.arange(1, PARTIALS + 1)
    strengths = rng.uniform(0.15, 1, PARTIALS) / harmonics ** rng.uniform(0.7, 1.5)
    strengths = (gain * strengths / np.linalg.norm(strengths)).astype(np.float32)
    ratios = harmonics * 2 ** (rng.uniform(-OVERTONE_SEMITONES, OVERTONE_SEMITONES, PARTIALS) * (harmonics > 1) / 12)
    seconds = np.arange(round((STEPS_PER_BAR * style.step_seconds + RELEASE_SECONDS) * rate), dtype=np.float32) / rate
    envelope = -np.expm1(-seconds / rng.uniform(0.003, 0.02)) * np.exp(-seconds / rng.uniform(0.15, 0.6))
    release = np.linspace(1, 0, round(RELEASE_SECONDS * rate), dtype=np.float32)
    for note in notes:
        hertz = ratios * style.hertz(note.degree) * 2 ** (rng.normal(0, style.looseness * INTONATION_SEMITONES) / 12)
        audible = hertz < HIGHEST_PARTIAL_HZ
        length = round(note.steps * style.step_seconds * rate) + len(release)
        waves = np.sin(np.outer((2 * np.pi * hertz[audible]).astype(np.float32), seconds[:length]))
        tone = np.einsum("p,pn->n", strengths[audible], waves) * envelope[:length] * rng.uniform(0.55, 1)
        tone[-len(release) :] *= release
        _add(mix, tone, round((style.seconds(note.step) + rng.uniform(0, style.looseness * LATENESS_SECONDS)) * rate))


def _drum(mix: np.ndarray, bars: int, style: _Style, rng: np.random.Generator, rate: int) -> None:
    """Add a groove. Every hit has fresh noise, as a drummer's would, so no two are the same audio."""
    seconds = np.arange(round(0.25 * rate), dtype=np.float32) / rate
    sweep_hertz = rng.uniform(42, 62) + rng.uniform(60, 140) * np.exp(-seconds / rng.uniform(0.015, 0.04))
    kick = np.sin(2 * np.pi * np.cumsum(sweep_hertz) / rate) * np.exp(-seconds / rng.uniform(0.04, 0.07))
    shell = np.sin(2 * np.pi * rng.uniform(150, 260) * seconds) * np.exp(-seconds / rng.uniform(0.02, 0.04))
    snares, hat = np.exp(-seconds / rng.uniform(0.03, 0.06)), np.exp(-seconds / rng.uniform(0.008, 0.025))
    kick_chances = np.where(rng.random(STEPS_PER_BAR) < 0.2, 0.7, 0.04)
    kick_chances[0] = 1
    for step in range(bars * STEPS_PER_BAR):
        at = round((style.seconds(step) + rng.uniform(0, 0.008)) * rate)
        if rng.random() < kick_chances[step % STEPS_PER_BAR]:
            _add(mix, rng.uniform(1.1, 1.5) * kick, at)
        if step % 8 == 4 or rng.random() < 0.04:
            noise = rng.standard_normal(len(seconds), np.float32)
            _add(mix, rng.uniform(0.5, 0.8) * (shell + 0.5 * snares * noise), at)
        if step % 2 == 0 or rng.random() < 0.2:
            hiss = np.diff(rng.standard_normal(len(seconds) + 1, np.float32))
            _add(mix, rng.uniform(0.05, 0.12) * hat * hiss, at)


def _add(mix: np.ndarray, sound: np.ndarray, at: int) -> None:
    part = sound[max(0, -at) : max(0, len(mix) - at)]
    mix[max(0, at) : max(0, at) + len(part)] += part


def _rms(samples: np.ndarray) -> float:
    return float(np.linalg.norm(samples)) / max(len(samples), 1) ** 0.5 + 1e-9


def _master(mix: np.ndarray) -> np.ndarray:
    return np.clip(mix * np.float32(LOUDNESS_RMS / _rms(mix)), -CEILING, CEILING)
